"""Where artefacts lie, and whether they are whole. Quick, and free of numerics, for the planner's sake."""

import json
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from sepcore.errors import SepcoreError
from sepcore.store.checksums import Checksum, hdf5_checksum, restore_time
from sepcore.store.files import read_json

FORMAT_VERSION = 2
# Beside the links to a method's artefacts. It has the names of their items, which no artefact holds.
ITEM_NAMES = "items.json"
MIXTURE = "mixture"
# Stands for a file's name in stored messages, since the same audio may later have another name.
FILE = "{file}"
# Likewise for a method's key in the config, and for the name of the source in a position.
METHOD = "{method}"
SOURCE = "{{source {}}}"
_SUFFIX = ".failed"


class Part(NamedTuple):
    """An artefact, or a trained part of a model file. `group` is where its arrays lie."""

    key: str
    path: str
    group: str = "arrays"


def wav_path(index: str, item: str, part: int | str) -> str:
    """Return the path of one WAV file of an audio artefact: a source by its position, or `MIXTURE`."""
    return f"{index.removesuffix('.json')}{os.sep}{item}.{part}.wav"


def check_version(version: Any, path: object) -> None:
    if not isinstance(version, Integral):
        raise SepcoreError(f"{path}: not a file that sepcore wrote")
    if int(version) > FORMAT_VERSION:
        raise SepcoreError(
            f"{path}: has format version {version}, and this sepcore reads up to {FORMAT_VERSION}; upgrade sepcore"
        )


def checksummed_index(index: dict[str, Any], checksums: Mapping[str, Checksum]) -> dict[str, Any]:
    """Return an audio artefact's index with the checksums of its WAV files by name, and a checksum of its own."""
    index = index | {
        "sizes": {name: checksum.size for name, checksum in checksums.items()},
        # The stored name of the checksums.
        "seals": {name: [checksum.checksum, checksum.written_ns] for name, checksum in checksums.items()},
    }
    return index | {"checksum": zlib.crc32(json.dumps(index).encode())}


def is_whole(path: str, read_all: bool = False) -> bool:
    """Return whether an artefact is undamaged. Unless `read_all`, only a file whose time has changed is read."""
    try:
        return all(_is_sound(file, checksum, read_all) for file, checksum in _checksums(path).items())
    except (OSError, ValueError):
        return False


def bytes_in(path: str) -> int:
    """Return the size of an artefact, or 0 if it is missing."""
    try:
        return sum(checksum.size for checksum in _checksums(path).values())
    except (OSError, ValueError):
        return 0


def require_whole(path: str) -> None:
    """Read through what the plan found or made, before using it. The next plan will see what is wrong."""
    with suppress(FileNotFoundError, ValueError):
        if all(_is_sound(file, checksum, read_all=True) for file, checksum in _checksums(path).items()):
            return
    raise _lost(path)


def require_whole_wav(path: str) -> None:
    """Do as `require_whole`, for one file of an audio artefact."""
    index = os.path.dirname(path) + ".json"
    with suppress(FileNotFoundError, KeyError, ValueError):
        if _is_sound(path, _remembered_checksums(index, _identity(os.stat(index)))[path], read_all=True):
            return
    raise _lost(path)


def holds(path: str, checksum: Checksum) -> bool:
    """Return whether a file matches its checksum. A process reads it once, however many tasks use it."""
    status = os.stat(path)
    sound = _matches(path, checksum, _identity(status))
    if not sound and checksum.is_untouched(status):
        # Changing its time makes the next plan look, and deletes nothing from under another project.
        with suppress(OSError):
            os.utime(path)  # All that may be done to another user's file, but perhaps too close to the checksum's time.
            os.utime(path, ns=(0, 0))
    return sound


def _lost(path: str) -> SepcoreError:
    return SepcoreError(f"{path}: has gone from the cache, or is damaged; run the same command again")


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=2**16)
def _matches(path: str, checksum: Checksum, _identity: tuple[int, ...]) -> bool:
    return checksum.matches(path)


@lru_cache(maxsize=64)
def _remembered_checksums(index: str, _identity: tuple[int, ...]) -> dict[str, Checksum]:
    return _checksums(index)


def _is_sound(file: str, checksum: Checksum, read_all: bool) -> bool:
    status = os.stat(file)
    if file.endswith(".wav") and status.st_size != checksum.size:
        return False
    if checksum.is_untouched(status):
        return not read_all or holds(file, checksum)
    if sound := holds(file, checksum):
        restore_time(file, checksum)  # So that a cache that was copied is read only once.
    return sound


def _checksums(path: str) -> dict[str, Checksum]:
    """Return the checksum of each file of an artefact. Raises ValueError if they are lost."""
    if path.endswith(".json"):
        return _wav_checksums(path)
    if checksum := hdf5_checksum(path):
        return {path: checksum}
    import h5py  # Late, since a sound cache needs none.

    with h5py.File(path, "r", locking=False) as file:
        _refuse_later(file.attrs.get("format_version"), path)
    raise ValueError("no checksum")


def _wav_checksums(path: str) -> dict[str, Checksum]:
    with open(path, "rb") as file:
        index = json.load(file)
    if not isinstance(index, dict):
        raise ValueError("not an index")
    _refuse_later(index.get("format_version"), path)
    if index.pop("checksum", None) != zlib.crc32(json.dumps(index).encode()):
        raise ValueError("a damaged index")
    folder = path.removesuffix(".json") + os.sep
    return {folder + name: Checksum(size, *index["seals"][name]) for name, size in index["sizes"].items()}


def _refuse_later(version: Any, path: str) -> None:
    """A later format may be checksummed in another way, and must not be taken for damage."""
    if isinstance(version, Integral):
        check_version(version, path)


def stem_files(index: str, item: str, facts: dict[str, Any], sources: int) -> dict[int, str]:
    """Return an item's cached stems by their sources' places. If its `facts` list places, it has no others."""
    places = facts.get("places") or range(sources)
    return {place: wav_path(index, item, place) for place in places if place is not None}


def with_names(message: str, file: str, sources: Sequence[str], method: str = "") -> str:
    """Fill the names of the file, sources and method into a stored message."""
    names = {SOURCE.format(place): name for place, name in enumerate(sources)} | {
        FILE: file,
        METHOD: f"methods.{method}",
    }
    return re.sub(r"\{(file|method|source \d+)\}", lambda found: names.get(found[0], found[0]), message)


def has_failed(artefact: str) -> bool:
    return os.path.exists(os.path.splitext(artefact)[0] + _SUFFIX)


def mark_failed(artefact: str) -> None:
    """Mark an artefact as failed. Do so before writing it, so that a kill cannot leave it looking good."""
    Path(artefact).parent.mkdir(parents=True, exist_ok=True)
    Path(artefact).with_suffix(_SUFFIX).touch()


def unmark(artefact: str) -> None:
    Path(artefact).with_suffix(_SUFFIX).unlink(missing_ok=True)


def read_index(path: str) -> dict:
    if (index := read_json(path)) is None:
        raise _lost(path)
    return index
