"""What a stored refiner depends on: versions of the code, and the pretrained models."""

from collections.abc import Mapping
from pathlib import Path

import h5py

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError

# A refiner's weights mean something only to the code in refiner/features.py and refiner/network.py that trained them.
# Raise a version when that code changes what it computes. A model that records none has version 1.
REFINER_VERSIONS = {"cues": 1, "network": 1}


def check_refiner_versions(file: h5py.File, path: Path) -> None:
    for name, known in REFINER_VERSIONS.items() if "parts/refiner" in file else ():
        version = file.attrs.get(f"{name}_version", 1)
        if str(version) != str(known):
            raise SepcoreError(
                f"{path}: its refiner was trained for version {version} of the {name}, and this sepcore has version "
                f"{known}; use the sepcore that wrote it, or train it again"
            )


def has_several_voices(refiner: Mapping[str, Array]) -> bool:
    """Return whether a refiner was trained on several voices. Only then does it use the separator."""
    return "only_voices" in refiner or len(refiner.get("voices", ())) > 1
