"""The general speech model's weights file: HDF5, with an array for each weight and no code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.io.atomic import replacing
from sepcore.io.cache import FORMAT_VERSION
from sepcore.io.model import read_part
from sepcore.io.seals import append_seal

# Of the cues and the network together. A change to either that alters a mask needs a new number.
VERSION = 1


def write_weights(
    path: Path, weights: Mapping[str, Array], dilations: tuple[int, ...], card: Mapping[str, Any]
) -> None:
    """`card` is for people: how it was trained, its credits and its licence."""
    with replacing(path) as partial:
        with h5py.File(partial, "w", locking=False) as file:
            file.attrs.update(format_version=FORMAT_VERSION, card=json.dumps(card))
            file["speech_version"] = [VERSION]
            file["dilations"] = dilations
            for name, values in weights.items():
                file[name] = values.astype(np.float16)
        append_seal(partial, timed=False)


def read_weights(path: Path | str, group: str = "/") -> dict[str, Array]:
    """From a weights file, or from a group of a model."""
    weights = read_part(path, group)
    if "speech_version" not in weights:
        raise SepcoreError(f"{path}: holds no weights of a speech model; `sepcore train-speech` makes those")
    if (version := int(weights["speech_version"][0])) != VERSION:
        raise SepcoreError(
            f"{path}: its speech model has version {version}, and this sepcore {VERSION}; upgrade sepcore"
        )
    return weights
