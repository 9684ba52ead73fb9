"""Training audio, decoded once into a file that gives any excerpt quickly."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from sepcore.audio.reading import probe, read_blocks
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.settings import KINDS
from sepcore.store.files import read_json, replacing

RATE = 16000
_FULL_SCALE = 32767


def write_bank(
    path: Path, files: Sequence[Path], validation_share: float, warn: Callable[[str], None], rate: int = RATE
) -> None:
    """Store each file's first channel, peak-normalised. A share of the files, by name, is the validation set."""
    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as bank:
        samples = bank.create_dataset("samples", (0,), np.int16, maxshape=(None,), chunks=(16384,))
        spans, names = [], []
        for file in files:
            try:
                first = (block[:, :1] for block in read_blocks(file, warn))
                sound = np.concatenate(list(resample(first, probe(file).rate, rate)))[:, 0]
            except SepcoreError as error:
                warn(f"{error}; left out")
                continue
            if peak := np.abs(sound).max():
                spans.append((len(samples), len(samples) + len(sound)))
                names.append(file.name)
                samples.resize((spans[-1][1],))
                samples[spans[-1][0] :] = np.round(sound / peak * _FULL_SCALE)
        if not spans:
            raise SepcoreError(f"{files[0].parent}: none of its files holds any sound")
        order = np.argsort([hashlib.sha256(name.encode(errors="replace")).hexdigest() for name in names])
        bank.attrs["rate"] = rate
        bank["spans"] = spans
        bank["held_back"] = np.isin(np.arange(len(spans)), order[: int(np.ceil(validation_share * len(spans)))])


class Bank:
    """Reads a bank's training files, or its validation set. If either part is empty, it has all the files."""

    def __init__(self, path: Path, validation: bool) -> None:
        self._opened_with = path, validation
        bank = h5py.File(path, "r", locking=False)
        self._samples, self.rate = bank["samples"], int(bank.attrs.get("rate", RATE))
        chosen = bank["held_back"][:] == validation
        self._spans = bank["spans"][:][chosen] if chosen.any() else bank["spans"][:]
        # A long file holds more to learn from, but no more voices.
        weights = np.sqrt(np.diff(self._spans)[:, 0])
        self._cumulative_chances = np.cumsum(weights) / weights.sum()

    def __reduce__(self) -> tuple[type["Bank"], tuple[Path, bool]]:
        """Pickle only the path, so that another process opens the file for itself."""
        return Bank, self._opened_with

    def __len__(self) -> int:
        return len(self._spans)

    def file(self, place: int, longest: int | None = None) -> Array:
        """Return a file's samples, up to `longest` of them."""
        start, stop = self._spans[place]
        return self._read(start, min(stop, start + (longest or stop)))

    def choose(self, rng: np.random.Generator) -> int:
        """Draw a file's index, with a chance that grows as the square root of its length."""
        return min(int(np.searchsorted(self._cumulative_chances, rng.random())), len(self._spans) - 1)

    def excerpt(self, rng: np.random.Generator, length: int, file: int | None = None) -> Array:
        """Return a segment that is not a pause, if a few tries find one. A short file is looped."""
        start, stop = self._spans[self.choose(rng) if file is None else file]
        for _ in range(5):
            first = rng.integers(start, max(stop - length, start) + 1)
            sound = self._read(first, min(first + length, stop))
            if sound.std() > 0.01:
                break
        return np.resize(sound, length)

    def two_excerpts(self, rng: np.random.Generator, longest: int, file: int) -> list[Array]:
        """Return two segments of a file that share no sample, so a short file gives its halves."""
        start, stop = self._spans[file]
        length = min(longest, (stop - start) // 2)
        firsts = start + np.sort(rng.integers(stop - start - 2 * length + 1, size=2)) + (0, length)
        return [self._read(first, first + length) for first in firsts]

    def _read(self, start: int, stop: int) -> Array:
        return self._samples[start:stop].astype(np.float32) / _FULL_SCALE


@dataclass(frozen=True)
class Library:
    """The banks of each kind of training audio, in the order of `KINDS`."""

    voices: Sequence[Bank]
    backgrounds: Sequence[Bank]
    rooms: Sequence[Bank]
    devices: Sequence[Bank]
    vocal_sounds: Sequence[Bank] = ()
    singers: Sequence[Bank] = ()
    music: Sequence[Bank] = ()


def library_of(run: Path, validation: bool) -> Library:
    """Open the training audio, or the validation set, in the `out` of a training."""
    keys = read_json(run / "plan.json")["banks"]
    return Library(*([Bank(run / f"banks/{key}.h5", validation) for key in keys.get(kind, ())] for kind in KINDS))
