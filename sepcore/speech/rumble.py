"""Rumble stays in a voice that has nothing else to remove, so that a clean recording comes back whole.

The network always removes it. Taught to keep it in clean clips, it also kept the bass of engines and rooms.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from sepcore.dsp.blocks import Array, Tape

# The bins under 115 Hz are the bass, and those from 30 Hz up may hold a hum.
_BASS, _HUM = 6, 2
_AROUND = 188
_NEARNESS = np.hanning(2 * _AROUND + 1)
# Frames this far apart share no samples, so only a tone keeps its phase between them.
_LAG = 6
_REACH = _AROUND + _LAG
# Each goes from keeping all to keeping none. The first two are in dB against the voice.
_REMOVED_ABOVE, _REMOVED_BASS, _STEADINESS = (-40, -34), (-5, 0), (0.35, 0.6)


def measures_of(spectra: Array, power: Array, mask: Array, peak: float) -> Array:
    """For each frame: the power of the voice, what is removed above the bass and in it, then the bins of any hum.

    The (frame, channel, bin) spectra and their (frame, bin) power are of audio that was divided by `peak`.
    """
    turned = np.square(mask.imag)
    voice, removed = (power * (np.square(real) + turned) for real in (mask.real, 1 - mask.real))
    sums = [voice.sum(1), removed[:, _BASS:].sum(1), removed[:, :_BASS].sum(1)]
    hum = (spectra[..., _HUM:_BASS] * (1 - mask[:, None, _HUM:_BASS])).reshape(len(mask), -1)
    return np.hstack([np.stack(sums, axis=1, dtype=np.float64) * peak**2, hum.astype(np.complex128) * peak])


def with_rumble_kept(blocks: Iterable[tuple[Array, Array]]) -> Iterator[Array]:
    """Blocks of the voice's (frame, bin) mask, each with its `measures_of`, to blocks of the mask."""
    waiting: deque[Array] = deque()

    def measures() -> Iterator[Array]:
        for mask, own in blocks:
            waiting.append(mask)
            yield own

    tape, first = Tape(measures()), 0
    while waiting:
        mask = waiting.popleft()
        kept = _share_kept(tape.read(first - _REACH, first + len(mask) + _AROUND))
        mask[:, :_BASS] += kept[:, None] * (1 - mask[:, :_BASS])
        first += len(mask)
        yield mask


def _share_kept(measures: Array) -> Array:
    def nearby(values: Array) -> Array:
        return np.abs(np.convolve(values, _NEARNESS, "valid")) + 1e-200

    voice, above, bass = (nearby(column) for column in measures[_LAG:, :3].real.T)
    hum, earlier = measures[_LAG:, 3:], measures[:-_LAG, 3:]
    steadiness = nearby((hum * earlier.conj()).sum(1)) / nearby(np.square(np.abs(hum)).sum(1))
    return (
        np.interp(10 * np.log10(above / voice), _REMOVED_ABOVE, (1, 0))
        * np.interp(10 * np.log10(bass / voice), _REMOVED_BASS, (1, 0))
        * np.interp(steadiness, _STEADINESS, (1, 0))
    )
