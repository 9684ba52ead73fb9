"""Reading a cached HDF5 artefact."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from sepcore.errors import SepcoreError
from sepcore.io.artefact import ArtefactReader
from sepcore.masks.ratio import real_shares


@dataclass(frozen=True)
class Artefact:
    """`arrays` are the small ones, such as `bases` and `scores`. Those that run along time come from `frames`."""

    path: Path
    stage: str
    key: str
    settings: dict[str, Any]
    items: tuple[str, ...]
    arrays: dict[str, NDArray[Any]] = field(repr=False)

    def frames(self, item: str, start: int = 0, stop: int | None = None, *, phase: bool = False) -> NDArray[Any]:
        """An item's features, gains or masks, time first.

        Masks that use the general speech model also turn the phase. With `phase` they come as complex numbers.
        """
        with ArtefactReader(self.path) as reader:
            if "span" not in reader.items.get(item, {}):
                raise SepcoreError(f"{self.path}: has no frames of {item!r}")
            frames = reader.frames(item)[start:stop]
        return frames if phase else real_shares(frames)


def load_artefact(path: str | os.PathLike[str]) -> Artefact:
    arrays = {}

    def collect(name: str, value: Any) -> None:
        if isinstance(value, h5py.Dataset):
            arrays[name] = value[()]

    with ArtefactReader(Path(path)) as reader:
        if "arrays" in reader.file:
            reader.file["arrays"].visititems(collect)
        header = reader.header
        return Artefact(Path(path), header["stage"], header["key"], header["settings"], tuple(reader.items), arrays)
