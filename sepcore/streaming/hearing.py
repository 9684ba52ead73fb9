"""Whether a source's examples are speech."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import stft
from sepcore.parameters.grid import SPEECH_GRID, SPEECH_RATE
from sepcore.speech.network import Network
from sepcore.streaming.practice import swing_db
from sepcore.streaming.speech import voice_in

_CLIPS_HEARD = 5
_LEAST_KEPT = 0.6
# The general model also keeps some engines and bare notes. Those are steadier than speech, in level or in pitch.
_LEAST_SWING_DB = 4.5
_MOST_STEADINESS = 0.8


def is_speech(clips: Sequence[Array], rate: int, network: Network) -> bool:
    if not clips:
        return False
    sample = np.concatenate(clips[:: -(-len(clips) // _CLIPS_HEARD)])
    sample = np.vstack(list(resample([sample[:, None]], rate, SPEECH_RATE)))[:, 0]
    if swing_db([sample], SPEECH_RATE) < _LEAST_SWING_DB or steadiness(sample) > _MOST_STEADINESS:
        return False
    return bool(np.square(voice_in(sample, SPEECH_RATE, network)[0]).sum() > _LEAST_KEPT * np.square(sample).sum())


def steadiness(signal: Array) -> float:
    """One if every partial keeps its frequency from frame to frame, and near zero if none does."""
    spectra = stft(signal, SPEECH_GRID)
    turns = spectra[4:] * spectra[:-4] * (spectra[2:-2].conj() / (np.abs(spectra[2:-2]) + TINY)) ** 2
    return float(turns.real.sum() / (np.abs(turns).sum() + TINY))
