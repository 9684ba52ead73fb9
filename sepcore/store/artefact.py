"""HDF5 artefacts. docs/cache.md describes the format."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import h5py
import numpy as np

from sepcore.dsp.blocks import Array, Frames, View
from sepcore.errors import SepcoreError
from sepcore.store.cache import FORMAT_VERSION, check_version, holds
from sepcore.store.checksums import append_checksum, hdf5_checksum
from sepcore.store.cpu_time import LINEAGE, CpuLineage
from sepcore.store.files import read_json

Item = dict[str, Any]
_CHUNK_BYTES = 2**17
_COMPLEX_ONE = 8192
_FULL_SCALE = np.iinfo(np.uint16).max
# Far below 256, the usual limit of open files on macOS.
_MOST_OPEN = 64


def open_hdf5(path: Path | str, verify: bool = True) -> h5py.File:
    """Open a file for reading. `verify` checks it first, so that HDF5 never parses a damaged one."""
    try:
        checksum = hdf5_checksum(path)
        if verify and checksum and not holds(str(path), checksum):
            mend = "run the same command again" if checksum.written_ns else "use another copy, or train it again"
            raise SepcoreError(f"{path}: is damaged, and no longer matches its checksum; {mend}")
        file = _opened(path)
    except FileNotFoundError:
        raise SepcoreError(f"{path}: does not exist") from None
    except (OSError, ValueError) as error:
        if number := getattr(error, "errno", None):
            raise SepcoreError(f"{path}: cannot be read: {os.strerror(number)}") from error
        raise SepcoreError(f"{path}: is damaged, or is not HDF5") from None
    try:
        check_version(file.attrs.get("format_version"), path)
    except SepcoreError:
        file.close()
        raise
    return file


def _opened(path: Path | str) -> h5py.File:
    """Open with no lock, which NFS may refuse, and no chunk cache, which only costs memory here."""
    # HDF5 shares a file that this process has open already, but only if both ask for the same locking.
    for locking in (False, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking, rdcc_nbytes=0)
        except OSError as error:
            if "flag values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking=True, rdcc_nbytes=0)


def _create_hdf5(path: Path) -> h5py.File:
    """Create a file with no buffers. HDF5 would empty them on releasing a dataset, where h5py ignores a failure."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    access.set_file_locking(False, ignore_when_disabled=True)
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0.0)
    return h5py.File(h5py.h5f.create(os.fsencode(path), fapl=access))


def arrays_in(group: h5py.Group) -> dict[str, Array]:
    return {name: value[()] for name, value in group.items() if isinstance(value, h5py.Dataset)}


class _OpenFile:
    file: h5py.File

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.file.close()


class ArtefactWriter(_OpenFile):
    """Writes items end to end into one time-major dataset, `frames`, and smaller arrays under `arrays/`."""

    def __init__(self, path: Path, header: Mapping[str, Any]) -> None:
        self.file = _create_hdf5(path)
        self.items: dict[str, Item] = {}
        self._path = path
        self._header = header
        self._frames: h5py.Dataset | None = None

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error:
            # A second failure while closing must not hide the first.
            with suppress(OSError, RuntimeError):
                self.file.close()
            return
        try:
            self.file.close()
        except RuntimeError as failure:
            # Here h5py gives the system's error in words only.
            if number := re.search(r"errno = (\d+)", str(failure)):
                raise OSError(int(number[1]), os.strerror(int(number[1]))) from failure
            raise
        append_checksum(self._path)

    def add_array(self, name: str, values: Any, axes: str = "", units: str = "") -> None:
        dataset = self.file.create_dataset(f"arrays/{name}", data=values)
        dataset.attrs.update(axes=axes, units=units)

    def add_frames(self, item: str, blocks: Iterable[Array], axes: str, units: str, shares: bool = False) -> None:
        """Append an item's frames. `shares` lie in 0..1 and are stored in 16 bits, which halves the bulkiest stage.

        Complex blocks are masks that turn the phase too. They come without the last source, which has the rest.
        """
        start = stop = 0 if self._frames is None else len(self._frames)
        for block in blocks:
            scale = 1 / _FULL_SCALE if shares else 1.0
            if np.iscomplexobj(block):
                parts = np.ascontiguousarray(block, np.complex64)[..., None].view(np.float32)
                block, scale = np.rint(parts * _COMPLEX_ONE).clip(-32767, 32767).astype(np.int16), 1 / _COMPLEX_ONE
            elif shares:
                block = (block * _FULL_SCALE + 0.5).astype(np.uint16)
            if self._frames is None:
                row = block.shape[1:]
                chunks = (max(1, _CHUNK_BYTES // block[0].nbytes), *row)
                self._frames = self.file.create_dataset(
                    "frames", (0, *row), block.dtype, maxshape=(None, *row), chunks=chunks, fill_time="never"
                )
                self._frames.attrs.update(axes=axes, units=units, scale=scale)
            self._frames.resize(stop + len(block), 0)
            self._frames[stop:] = block
            stop += len(block)
        self.items.setdefault(item, {})["span"] = [start, stop]

    def add_cpu_time(self, seconds: float, lineage: CpuLineage) -> None:
        self.file.attrs["cpu_seconds"] = seconds
        self.file[LINEAGE] = json.dumps(vars(lineage))

    def finish(self, seconds: float) -> None:
        self.file.attrs["format_version"] = FORMAT_VERSION
        self.file["header"] = json.dumps(self._header)
        self.file["items"] = json.dumps(self.items)
        self.file.attrs["compute_seconds"] = seconds


class ArtefactReader(_OpenFile):
    def __init__(self, path: Path | str) -> None:
        self.file = open_hdf5(path)
        try:
            if "model" in self.file:
                raise SepcoreError(f"{path}: is a model, not an artefact of a cache; `load_model` reads it")
            self.header: dict[str, Any] = json.loads(self.file["header"][()])
            self.items: dict[str, Item] = json.loads(self.file["items"][()])
        except (KeyError, OSError, RuntimeError, ValueError):
            self.file.close()
            raise SepcoreError(f"{path}: is damaged inside; delete it, and run the same command again") from None
        except SepcoreError:
            self.file.close()
            raise
        self._frames = self.file.get("frames")
        self.holds_shares = self._frames is not None and self._frames.dtype in (np.uint16, np.int16)

    def arrays(self, group: str = "") -> dict[str, Array]:
        found = self.file.get(f"arrays/{group}")
        return {} if found is None else arrays_in(found)

    def frames(self, item: str) -> Frames:
        dataset, (first, last) = self._frames, self.items[item]["span"]

        def read_complex(start: int, stop: int) -> Array:
            masks = np.empty((stop - start, dataset.shape[1] + 1, dataset.shape[2]), np.complex64)
            stored = dataset[first + start : first + stop].reshape(stop - start, dataset.shape[1], 2 * dataset.shape[2])
            np.multiply(stored, np.float32(1 / _COMPLEX_ONE), out=masks.view(np.float32)[:, :-1])
            np.subtract(1, reduce(np.add, masks.swapaxes(0, 1)[:-1]), out=masks[:, -1])
            return masks

        if dataset.dtype == np.int16:
            return View((last - first, dataset.shape[1] + 1, dataset.shape[2]), read_complex)

        def read(start: int, stop: int) -> Array:
            block = dataset[first + start : first + stop].astype(np.float32, copy=False)
            if self.holds_shares:
                # Dividing by the sum, not the scale, makes the rounded shares add up again.
                block /= block.sum(1, keepdims=True)
            return block

        return View((last - first, *dataset.shape[1:]), read)


class ShardPool:
    """The items of all the artefacts at `paths`, as if they were one. For one thread."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._open: dict[str, ArtefactReader] = {}
        self._path_of: dict[str, str] = {}
        self.items: dict[str, Item] = {}
        for path in paths:
            items = self._reader(path).items
            self.items |= items
            self._path_of |= dict.fromkeys(items, path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1].file.close()

    def frames(self, item: str) -> Frames:
        def read(start: int, stop: int) -> Array:
            return self._reader(path).frames(item)[start:stop]

        path = self._path_of[item]
        return View(self._reader(path).frames(item).shape, read)

    def _reader(self, path: str) -> ArtefactReader:
        # Put back last, so that the first is always the one that has waited longest.
        self._open[path] = self._open.pop(path) if path in self._open else ArtefactReader(path)
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).file.close()
        return self._open[path]


def read_part(path: Path | str, group: str) -> dict[str, Array]:
    """Read the arrays of a trained part: `arrays` of an artefact, or `parts/<name>` of a model."""
    with open_hdf5(path) as file:
        if group not in file:
            raise SepcoreError(f"{path}: has no {group}")
        return arrays_in(file[group])


def stored_lineage(path: str) -> dict[str, dict[str, float]]:
    if path.endswith(".json"):
        return read_json(path, {}).get(LINEAGE, {})
    with open_hdf5(path) as file:
        return json.loads(file[LINEAGE][()]) if LINEAGE in file else {}
