"""Where artefacts lie, and whether they are whole. Quick, and free of numerics, for the planner's sake."""

import json
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from numbers import Integral
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.io.seals import Seal, hdf5_seal, restore_time
from sepcore.parameters.stages import STAGES

FORMAT_VERSION = 2
MIXTURE = "mixture"
# Stands for a file's name in stored messages, since the same audio may later have another name.
FILE = "{file}"
# Likewise for a method's key in the config, and for the name of the source in a position.
METHOD = "{method}"
SOURCE = "{{source {}}}"


def artefact_path(cache: str, stage: str, key: str) -> str:
    return os.path.join(cache, stage, key + STAGES[stage].suffix)


def wav_path(index: str, item: str, part: int | str) -> str:
    """One WAV file of an audio artefact: a source by its position, or `MIXTURE`."""
    return f"{index.removesuffix('.json')}{os.sep}{item}.{part}.wav"


def check_version(version: Any, path: object) -> None:
    if not isinstance(version, Integral):
        raise SepcoreError(f"{path}: not a file that sepcore wrote")
    if int(version) > FORMAT_VERSION:
        raise SepcoreError(
            f"{path}: has format version {version}, and this sepcore reads up to {FORMAT_VERSION}; upgrade sepcore"
        )


def sealed_index(index: dict[str, Any], seals: Mapping[str, Seal]) -> dict[str, Any]:
    """An audio artefact's index, with the seals of its WAV files by name, and a checksum of its own."""
    index = index | {
        "sizes": {name: seal.size for name, seal in seals.items()},
        "seals": {name: [seal.checksum, seal.written_ns] for name, seal in seals.items()},
    }
    return index | {"checksum": zlib.crc32(json.dumps(index).encode())}


def is_whole(path: str, read_all: bool = False) -> bool:
    """Unless `read_all`, only a file whose time has changed since it was written is read through."""
    try:
        return all(_is_sound(file, seal, read_all) for file, seal in _seals(path).items())
    except (OSError, ValueError):
        return False


def bytes_in(path: str) -> int:
    try:
        return sum(seal.size for seal in _seals(path).values())
    except (OSError, ValueError):
        return 0


def require_whole(path: str) -> None:
    """Read through what the plan found or made, before using it. The next plan will see what is wrong."""
    try:
        whole = all(_is_sound(file, seal, read_all=True) for file, seal in _seals(path).items())
    except (FileNotFoundError, ValueError):
        whole = False
    if not whole:
        raise _lost(path)


def require_whole_wav(path: str) -> None:
    """As `require_whole`, for one file of an audio artefact."""
    index = os.path.dirname(path) + ".json"
    try:
        whole = _is_sound(path, _remembered_seals(index, _identity(os.stat(index)))[path], read_all=True)
    except (FileNotFoundError, KeyError, ValueError):
        whole = False
    if not whole:
        raise _lost(path)


def holds(path: str, seal: Seal) -> bool:
    """Whether a file has the content that was sealed. A process reads it once, however many tasks use it."""
    status = os.stat(path)
    sound = _matches(path, seal, _identity(status))
    if not sound and seal.is_untouched(status):
        # Changing its time makes the next plan look, and deletes nothing from under another project.
        with suppress(OSError):
            os.utime(path)  # All that may be done to another user's file, but perhaps too close to the seal's time.
            os.utime(path, ns=(0, 0))
    return sound


def _lost(path: str) -> SepcoreError:
    return SepcoreError(f"{path}: has gone from the cache, or is damaged; run the same command again")


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=2**16)
def _matches(path: str, seal: Seal, _identity: tuple[int, ...]) -> bool:
    return seal.matches(path)


@lru_cache(maxsize=64)
def _remembered_seals(index: str, _identity: tuple[int, ...]) -> dict[str, Seal]:
    return _seals(index)


def _is_sound(file: str, seal: Seal, read_all: bool) -> bool:
    status = os.stat(file)
    if file.endswith(".wav") and status.st_size != seal.size:
        return False
    if seal.is_untouched(status):
        return not read_all or holds(file, seal)
    if sound := holds(file, seal):
        restore_time(file, seal)  # So that a cache that was copied is read only once.
    return sound


def _seals(path: str) -> dict[str, Seal]:
    """The seal of each file of an artefact. Raises ValueError if they are lost."""
    if path.endswith(".json"):
        return _wav_seals(path)
    if seal := hdf5_seal(path):
        return {path: seal}
    import h5py  # Late, since a sound cache needs none.

    with h5py.File(path, "r", locking=False) as file:
        _refuse_later(file.attrs.get("format_version"), path)
    raise ValueError("no seal")


def _wav_seals(path: str) -> dict[str, Seal]:
    with open(path, "rb") as file:
        index = json.load(file)
    if not isinstance(index, dict):
        raise ValueError("not an index")
    _refuse_later(index.get("format_version"), path)
    if index.pop("checksum", None) != zlib.crc32(json.dumps(index).encode()):
        raise ValueError("a damaged index")
    folder = path.removesuffix(".json") + os.sep
    return {folder + name: Seal(size, *index["seals"][name]) for name, size in index["sizes"].items()}


def _refuse_later(version: Any, path: str) -> None:
    """A later format may be sealed in another way, and must not be taken for damage."""
    if isinstance(version, Integral):
        check_version(version, path)


def with_names(message: str, file: str, sources: Sequence[str], method: str = "") -> str:
    """A stored message as the user should see it."""
    names = {SOURCE.format(place): name for place, name in enumerate(sources)} | {
        FILE: file,
        METHOD: f"methods.{method}",
    }
    return re.sub(r"\{(file|method|source \d+)\}", lambda found: names.get(found[0], found[0]), message)
