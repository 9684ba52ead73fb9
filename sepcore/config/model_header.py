"""What a model file says about itself."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sepcore.config.values import checked_name
from sepcore.errors import SepcoreError


@dataclass(frozen=True)
class ModelHeader:
    """`trained` says which of `sources` had examples. `settings` are all those of the method.

    `precedence` has the sources as the user listed them, and `speech` those known to be speech.
    """

    path: Path
    sample_rate: int
    sources: list[str]
    trained: list[bool]
    settings: dict[str, Any]
    parts: list[str]
    precedence: list[str]
    speech: list[str]


def read_model_header(path: Path) -> ModelHeader:
    # Late, so that planning pays for h5py only when a config names a model.
    from sepcore.io.artefact import open_hdf5
    from sepcore.io.model import check_refiner_versions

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
