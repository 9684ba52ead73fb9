"""The network that finishes what WPE begins. It is the speech model's, with further features and one more output.

That output is how far to trust WPE in each bin, since it also predicts, and so harms, a held vowel that is dry.
"""

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.methods.speech import features as speech
from sepcore.methods.speech.network import Network, fill_mask

FEATURE_COUNT, OUTPUTS = speech.FEATURE_COUNT + 4, 4
MOST_TRUST = 1.25
_EMPTY = np.float32(1e-30)


def features_of(spectra: Array, late: Array) -> Array:
    """(frame, channel, bin) spectra and WPE's prediction of them, to (frame, feature, bin)."""
    left = spectra - late
    own, predicted = left[..., : speech.BINS], late[..., : speech.BINS]
    power = np.square(np.abs(predicted)).mean(1)
    both = power + np.square(np.abs(own)).mean(1)
    turn = 2 * (predicted * own.conj()).mean(1) / (both + _EMPTY)
    everywhere = np.ones((len(both), 1), np.float32)
    usual, of_both = (speech.mean_around(np.sqrt(part), everywhere, speech.REACH - 1) for part in (power, both))
    further = [2 * np.sqrt(power / (both + _EMPTY)), turn.real, turn.imag, 3 * usual / (np.abs(of_both) + _EMPTY)]
    return np.concatenate([speech.features_of(left), np.stack(further, axis=1)], axis=1)


def mask_and_trust(network: Network, features: Array) -> tuple[Array, Array]:
    """Both (frame, bin). The dry voice is `mask * (spectra - trust * late)`."""
    mask = np.empty((len(features), speech.BINS + 1), np.complex64)
    trust = np.zeros(mask.shape, np.float32)
    for bins, (logit, real, imaginary, sure) in network.outputs(*network.last_state(features)):
        fill_mask(mask[:, bins], logit, real, imaginary)
        trust[:, bins] = MOST_TRUST / 2 * (1 + np.tanh(sure.T))
    mask[:, -1] = mask[:, -2]
    return mask, trust
