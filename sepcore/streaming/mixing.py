"""Excerpts of test audio, levelled into mixtures."""

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape
from sepcore.dsp.level import active_level

_STEP = 160
_FIRST_SOURCE_DB = -26.0
# An excerpt this far below its file's mean power is a pause.
_PAUSE = 0.1


def loudness_profile(signal: Iterable[Array]) -> tuple[Array, int, int]:
    """The energy of each short step of the loudest channel, that channel, and the signal's length.

    One channel is used because a mean of channels in opposite phase is silent.
    """
    tape, size, energies = Tape(signal), 1024 * _STEP, []
    for first in count(0, size):
        length = tape.length_up_to(first + size)
        block = tape.read(first, first + size).astype(np.float64)
        energies.append(np.square(block).reshape(-1, _STEP, block.shape[1]).sum(1))
        if length < first + size:
            break
    steps = np.concatenate(energies)[: -(-length // _STEP)]
    channel = int(steps.sum(0).argmax())
    return steps[:, channel], channel, length


def excerpt_start(profile: Array, length: int, rng: np.random.Generator) -> int:
    """Where a random excerpt that is not a pause begins."""
    steps = -(-length // _STEP)
    if steps >= len(profile) - 1:
        return 0
    running = np.concatenate([[0], np.cumsum(profile[:-1])])
    energies = running[steps:] - running[:-steps]
    return int(rng.choice(np.flatnonzero(energies >= _PAUSE * energies.mean()))) * _STEP


def level_db(signal: Array, rate: int, meter: str) -> float:
    rms = float(np.sqrt(np.mean(np.square(signal, dtype=np.float64))))
    if meter == "rms":
        return 20 * float(np.log10(rms))
    # P.56's thresholds are fixed, so measure at a level that they suit.
    gain = 10 ** (_FIRST_SOURCE_DB / 20) / rms
    return active_level(signal * gain, rate).level_db - 20 * float(np.log10(gain))


def levelled_sources(excerpts: Sequence[Array], ratio_db: float, rate: int, meter: str) -> Array:
    """(source, sample): the first source `ratio_db` above the sum of the others, which are equally loud."""

    def gain_to(target_db: float, signal: Array) -> float:
        return 10 ** ((target_db - level_db(signal, rate, meter)) / 20) if signal.any() else 1.0

    sources = np.stack([excerpt * gain_to(_FIRST_SOURCE_DB, excerpt) for excerpt in excerpts])
    sources[1:] *= gain_to(_FIRST_SOURCE_DB - ratio_db, sources[1:].sum(0))
    return sources
