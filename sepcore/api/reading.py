"""Reading artefacts and label files."""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sepcore.audio.reading import read_whole
from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError, suggestion
from sepcore.labels.files import read_label_file
from sepcore.labels.label import recording_key, solo_segments, spellings
from sepcore.limits import MAX_SOURCES
from sepcore.methods.masks.ratio import real_shares
from sepcore.store.artefact import ArtefactReader
from sepcore.store.cache import ITEM_NAMES, require_whole, wav_path
from sepcore.store.files import read_json


@dataclass(frozen=True)
class Artefact:
    """A stage's cached result.

    `arrays` are the small ones, such as `bases` and `scores`. Those that run along time come from `frames`.
    Of a folder, `key` and `settings` are those of its first file, and each array's name starts with that of its file.
    """

    path: Path
    stage: str
    key: str
    settings: dict[str, Any]
    items: tuple[str, ...]
    arrays: dict[str, NDArray[Any]] = field(repr=False)
    # For each item's name, the files that hold it, and what they call it.
    _places: dict[str, list[tuple[Path, str]]] = field(default_factory=dict, repr=False, compare=False)

    def frames(self, item: str, start: int = 0, stop: int | None = None, *, phase: bool = False) -> NDArray[Any]:
        """Return an item's features, activations, masks or samples, time first; or its scores, as (source, metric).

        Masks that use the pretrained speech model also turn the phase. With `phase` they come as complex numbers.
        """
        places = self._places.get(item, [(self.path, item)] if self.path.is_file() else [])
        if not places:
            raise SepcoreError(f"{self.path}: has no frames of {item!r}; {suggestion(item, self.items):.200}")
        (path, item_id), *others = places
        if others:
            files = " and ".join(path.name for path, _ in places)
            raise SepcoreError(
                f"{self.path}: {files} each hold {item!r}, at several resolutions; load one of those files"
            )
        if path.suffix == ".json":
            return _samples(path, item_id)[start:stop]
        with ArtefactReader(path) as reader:
            facts = reader.items.get(item_id, {})
            if "row" in facts:
                return reader.arrays()["scores"][facts["row"]]
            if "span" not in facts:
                raise SepcoreError(f"{self.path}: has no frames of {item!r}")
            frames = reader.frames(item_id)[start:stop]
        return frames if phase else real_shares(frames)


def load_artefact(path: str | os.PathLike[str]) -> Artefact:
    """Open a file of a cache, a link to one, or a folder `results/artefacts/<stage>/<set>/<method>`."""
    path = Path(path)
    if not path.is_dir():
        found = _file(path)
        index = read_json(path.with_name(ITEM_NAMES), {})
        return (
            replace(found, _places=_places(index, {path.name: found})) if path.name in index.get("files", ()) else found
        )
    if not (index := read_json(path / ITEM_NAMES)):
        raise SepcoreError(
            f"{path}: holds no artefacts; name a file, or a folder results/artefacts/<stage>/<set>/<method>"
        )
    # Where there are no links, the cache's own paths start at the project.
    project = path.absolute().parents[4]
    each = {
        name: _file(path / name if (path / name).exists() else project / cached)
        for name, cached in index["files"].items()
    }
    places = _places(index, each)
    arrays = {
        f"{Path(file).stem}/{name}": array for file, found in each.items() for name, array in found.arrays.items()
    }
    return replace(next(iter(each.values())), path=path, items=tuple(places), arrays=arrays, _places=places)


def _file(path: Path) -> Artefact:
    arrays = {}

    def collect(name: str, value: Any) -> None:
        if isinstance(value, h5py.Dataset):
            arrays[name] = value[()]

    if path.suffix == ".json" and "header" in (index := read_json(path, {})):
        header, items = index["header"], index["items"]
    else:
        with ArtefactReader(path) as reader:
            if "arrays" in reader.file:
                reader.file["arrays"].visititems(collect)
            header, items = reader.header, reader.items
    return Artefact(path, header["stage"], header["key"], header["settings"], tuple(items), arrays)


def _places(index: dict[str, Any], files: Mapping[str, Artefact]) -> dict[str, list[tuple[Path, str]]]:
    """A recording whose channels have masks of their own has an item for each, such as `take-0`."""
    by_id = defaultdict(list)
    for name, found in files.items():
        for item, shard in product(found.items, index["shards"][name]):
            by_id[item.partition("-")[0], shard].append((found.path, item))
    places = defaultdict(list)
    for name, (item_id, shard) in index["items"].items():
        for path, item in by_id[item_id, shard]:
            places[name + item.removeprefix(item_id)].append((path, item))
    return dict(places)


def _samples(index: Path, item: str) -> Array:
    """Return (sample, source), or (sample, source, channel)."""
    paths = filter(os.path.exists, (wav_path(str(index), item, place) for place in range(MAX_SOURCES)))
    if not (sources := [read_whole(Path(path)) for path in paths]):
        raise SepcoreError(f"{index}: has no samples of {item!r}")
    require_whole(str(index))
    stacked = np.stack(sources, axis=1)
    return stacked[..., 0] if stacked.shape[2] == 1 else stacked


def read_labels(
    path: str | os.PathLike[str], *, recording: str | None = None, labels_as: str | None = None
) -> dict[str, list[tuple[float, float]]]:
    """Return the start and end, in seconds, of each segment in which a labelled source is alone.

    Reads Audacity's label export, tables, RTTM, TextGrid, SRT and WebVTT. `recording` chooses from a file that labels
    several, and `labels_as` among the ways to read one, as the error lists them.
    """
    labels = read_label_file(os.fspath(path), lambda text: warnings.warn(text, stacklevel=1), labels_as)
    named = {label.recording for label in labels}
    if len(named) > 1 or (recording is not None and named != {""}):
        # RTTM writes `my call` as `my_call`.
        alike = [name for name in named if recording and recording_key(name) == recording_key(recording)]
        chosen = alike[0] if len(alike) == 1 else recording
        if chosen not in named:
            raise SepcoreError(f"{path}: labels {', '.join(sorted(named)):.200}; choose one with `recording`")
        labels = [label for label in labels if label.recording == chosen]
    spelt = spellings(label.name for label in labels)
    return solo_segments([label._replace(name=spelt[label.name]) for label in labels])
