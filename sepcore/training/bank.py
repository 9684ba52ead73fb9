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


def write_bank(
    path: Path, files: Sequence[Path], held_back: float, warn: Callable[[str], None], rate: int = RATE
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
                samples[spans[-1][0] :] = np.round(sound / peak * 32767)
        if not spans:
            raise SepcoreError(f"{files[0].parent}: none of its files holds any sound")
        order = np.argsort([hashlib.sha256(name.encode(errors="replace")).hexdigest() for name in names])
        bank.attrs["rate"] = rate
        bank["spans"] = spans
        bank["held_back"] = np.isin(np.arange(len(spans)), order[: int(np.ceil(held_back * len(spans)))])


class Bank:
    """The files to train on, or the validation set. A bank of one file gives it to both."""

    def __init__(self, path: Path, validation: bool) -> None:
        self._opened_with = path, validation
        bank = h5py.File(path, "r", locking=False)
        self._samples, self.rate = bank["samples"], int(bank.attrs.get("rate", RATE))
        chosen = bank["held_back"][:] == validation
        self._spans = bank["spans"][:][chosen] if chosen.any() else bank["spans"][:]
        # A long file holds more to learn from, but no more voices.
        weights = np.sqrt(np.diff(self._spans)[:, 0])
        self._chances = np.cumsum(weights) / weights.sum()

    def __reduce__(self) -> tuple[type["Bank"], tuple[Path, bool]]:
        """Another process opens the file for itself."""
        return Bank, self._opened_with

    def __len__(self) -> int:
        return len(self._spans)

    def file(self, place: int, longest: int | None = None) -> Array:
        start, stop = self._spans[place]
        return self._samples[start : min(stop, start + (longest or stop))].astype(np.float32) / 32767

    def choose(self, rng: np.random.Generator) -> int:
        return min(int(np.searchsorted(self._chances, rng.random())), len(self._spans) - 1)

    def excerpt(self, rng: np.random.Generator, length: int, file: int | None = None) -> Array:
        """Return a segment that is not a pause, if a few tries find one. A short file is looped."""
        start, stop = self._spans[self.choose(rng) if file is None else file]
        for _ in range(5):
            first = rng.integers(start, max(stop - length, start) + 1)
            sound = self._samples[first : min(first + length, stop)].astype(np.float32) / 32767
            if sound.std() > 0.01:
                break
        return np.resize(sound, length)

    def two_excerpts(self, rng: np.random.Generator, longest: int, file: int) -> list[Array]:
        """Return two segments of a file that share no sample, so a short file gives its halves."""
        start, stop = self._spans[file]
        length = min(longest, (stop - start) // 2)
        firsts = start + np.sort(rng.integers(stop - start - 2 * length + 1, size=2)) + (0, length)
        return [self._samples[first : first + length].astype(np.float32) / 32767 for first in firsts]


@dataclass(frozen=True)
class Library:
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
