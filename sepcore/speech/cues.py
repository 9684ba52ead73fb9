"""What the general model sees of each frame and bin. No cue depends on level, polarity or absolute phase."""

import numpy as np

from sepcore.compiled.switch import compiled_loops
from sepcore.dsp.blocks import Array
from sepcore.dsp.nearby import mean_around
from sepcore.parameters.grid import SPEECH_GRID as GRID

# The top bin has no cues, and takes the mask of the one below.
BINS = 384
CUES = 8
# The level and the usual spectrum are taken over this many frames to either side.
_AROUND = 128
# No cue depends on a frame further away than this.
REACH = _AROUND + 1
_COMPRESSION = 0.3
_EMPTY = np.float32(1e-30)
_ADVANCE = np.exp(-2j * np.pi * GRID.hop / GRID.fft * np.arange(BINS)).astype(np.complex64)


def cues_of(spectra: Array) -> Array:
    """(frame, channel, bin) spectra of audio that peaks at about one, to (frame, cue, bin)."""
    power = _over_channels(np.square(np.abs(spectra)))[:, :BINS]
    sounding = (power.max(1, keepdims=True) > 1e-24).astype(np.float32)
    level = mean_around(power.mean(1, keepdims=True), sounding, _AROUND) + _EMPTY
    # Digital silence and empty bands would otherwise stand far below anything that was trained on.
    logs = np.log(power + np.maximum(level * np.float32(1e-7), _EMPTY))
    cues = np.empty((len(power), CUES, BINS), np.float32)
    size = cues[:, 0] = np.exp((logs - np.log(level)) * np.float32(_COMPRESSION / 2)) * sounding
    cues[:, 1] = (logs - mean_around(logs, sounding, _AROUND)) * (sounding / 4)
    if loops := compiled_loops():
        loops.phase_cues(np.ascontiguousarray(spectra), _ADVANCE, _EMPTY, cues)
        return cues

    own = spectra[..., :BINS]
    steps = np.zeros((len(power) + 1, BINS), np.complex64)
    steps[1:-1] = _unit(_over_channels(own[1:] * own[:-1].conj())) * _ADVANCE
    delays = _unit(_over_channels(spectra[..., 1:] * own.conj()))
    # Instantaneous frequency, group delay, and the change of that frequency, which tells notes from voices.
    for index, turn in enumerate((steps[:-1], delays, steps[1:] * steps[:-1].conj()), start=1):
        np.multiply(turn.real, size, out=cues[:, 2 * index])
        np.multiply(turn.imag, size, out=cues[:, 2 * index + 1])
    return cues


def _over_channels(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else values.mean(1)


def _unit(values: Array) -> Array:
    return values * (1 / (np.abs(values) + _EMPTY))
