"""Model files: a header, and the arrays of each trained part, such as `bases/0/1`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.names import checked_name
from sepcore.store.artefact import arrays_in, open_hdf5, read_part
from sepcore.store.cache import FORMAT_VERSION, Part
from sepcore.store.checksums import append_checksum
from sepcore.store.manifest import ModelHeader
from sepcore.store.refiner import REFINER_VERSIONS, check_refiner_versions, has_several_voices

Parts = dict[str, dict[str, Array]]


def write_model(path: Path, header: Mapping[str, Any], parts: Parts) -> None:
    with h5py.File(path, "w", locking=False) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        if "refiner" in parts:
            file.attrs.update({f"{name}_version": version for name, version in REFINER_VERSIONS.items()})
        file["model"] = json.dumps(header)
        file["part_names"] = json.dumps(list(parts))
        for part, arrays in parts.items():
            for name, values in arrays.items():
                file[f"parts/{part}/{name}"] = values
    append_checksum(path, timed=False)


def gathered(parts: Mapping[str, Part]) -> Parts:
    """Read the arrays for a model file. A refiner needs only those pretrained models that its examples call for."""
    arrays = {name: read_part(part.path, part.group) for name, part in parts.items()}
    if "refiner" in arrays and "voices" not in arrays["refiner"]:
        arrays.pop("speech", None)
    if not has_several_voices(arrays.get("refiner", {})):
        arrays.pop("separator", None)
    return arrays


def read_parts(path: Path) -> Parts:
    with open_hdf5(path) as file:
        return {part: arrays_in(file[f"parts/{part}"]) for part in json.loads(file["part_names"][()])}


def read_model_header(path: Path) -> ModelHeader:
    with open_hdf5(path) as file:
        check_refiner_versions(file, path)
        try:
            header = json.loads(file["model"][()])
            sources = [checked_name(name) for name in header["sources"]]
            parts = json.loads(file["part_names"][()])
            # The first models had neither.
            order = sorted(sources, key=header.get("precedence", sources).index), header.get("speech", [])
            return ModelHeader(
                path, header["sample_rate"], sources, header["trained"], header["settings"], parts, *order
            )
        except (KeyError, TypeError, ValueError):
            raise SepcoreError(f"{path}: not a model; a run leaves its models in results/models/") from None
