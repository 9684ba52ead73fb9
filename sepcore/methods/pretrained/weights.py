"""A pretrained network's weights file: HDF5, with an array for each weight and no code."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.settings import Pretrained
from sepcore.store.artefact import read_part
from sepcore.store.cache import FORMAT_VERSION, Part
from sepcore.store.checksums import append_checksum
from sepcore.store.files import replacing


def write_weights(network: Pretrained, path: Path, arrays: Mapping[str, Array], card: Mapping[str, Any]) -> None:
    """Write a weights file. Integer `arrays` give sizes. `card` is for people: its training, credits and licence."""
    with replacing(path) as partial:
        with h5py.File(partial, "w", locking=False) as file:
            file.attrs.update(format_version=FORMAT_VERSION, card=json.dumps(card))
            file[f"{network.name}_version"] = [network.version]
            for name, values in arrays.items():
                file[name] = values.astype(np.float16) if values.dtype.kind == "f" else values
        append_checksum(partial, timed=False)


def read_weights(network: Pretrained, path: Path | str, group: str = "/") -> dict[str, Array]:
    """Read a network's weights from a weights file, or from a group of a model file."""
    weights, name = read_part(path, group), network.name
    if f"{name}_version" not in weights:
        raise SepcoreError(f"{path}: holds no weights of a {name} model; `sepcore train-{name}` makes those")
    if (version := int(weights[f"{name}_version"][0])) != network.version:
        remedy = "upgrade sepcore" if version > network.version else "train it anew"
        raise SepcoreError(
            f"{path}: its {name} model has version {version}, and this sepcore {network.version}; {remedy}"
        )
    return weights


def read_card(path: Path | str) -> dict[str, Any]:
    with h5py.File(path, "r", locking=False) as file:
        card: dict[str, Any] = json.loads(file.attrs.get("card", "{}"))
    return card


def weights_in(network: Pretrained, inputs: Sequence[Part | None]) -> dict[str, Array]:
    """Read the weights that are a task's input."""
    (part,) = inputs
    assert part
    return read_weights(network, part.path, part.group)
