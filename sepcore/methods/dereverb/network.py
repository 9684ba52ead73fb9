"""The network that finishes what WPE begins. It is the speech model's, with further features and one more output.

That output is how far to trust WPE in each bin, since it also predicts, and so harms, a held vowel that is dry.
"""

from collections.abc import Mapping

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.methods.dereverb.wpe import PREDICTED_BINS
from sepcore.methods.speech import features as speech
from sepcore.methods.speech.network import Network

FEATURE_COUNT = speech.FEATURE_COUNT + 4
_EMPTY = np.float32(1e-30)


def features_of(spectra: Array, late: Array) -> Array:
    """Compute (frame, feature, bin) features from (frame, channel, bin) spectra and WPE's prediction of them."""
    residual, features = spectra - late, np.empty((len(spectra), FEATURE_COUNT, speech.BINS), np.float32)
    speech.features_of(residual, features[:, : speech.FEATURE_COUNT])
    # Where nothing is predicted, the further features are zero.
    features[:, speech.FEATURE_COUNT :, PREDICTED_BINS:] = 0
    share, cosine, sine, usual_share = features[:, speech.FEATURE_COUNT :, :PREDICTED_BINS].swapaxes(0, 1)
    early, predicted = residual[..., :PREDICTED_BINS], late[..., :PREDICTED_BINS]
    power = speech.over_channels(np.square(np.abs(predicted)))
    both = power + speech.over_channels(np.square(np.abs(early)))
    scale = 2 / (both + _EMPTY)
    cross = speech.over_channels(predicted * early.conj())
    share[:] = np.sqrt(2 * power * scale)
    cosine[:], sine[:] = cross.real * scale, cross.imag * scale
    everywhere = np.ones((len(both), 1), np.float32)
    usual, of_both = (speech.mean_around(np.sqrt(part), everywhere, speech.REACH - 1) for part in (power, both))
    usual_share[:] = 3 * usual / (of_both + _EMPTY)
    return features


def dereverb_network(weights: Mapping[str, Array]) -> Network:
    return Network(weights, "dereverb_exit.onnx")


def mask_and_trust(network: Network, features: Array) -> tuple[Array, Array]:
    """Compute both, each (frame, bin). The dry voice is `mask * (spectra - trust * late)`."""
    mask, trust = network.outputs(features)
    return np.pad(mask, ((0, 0), (0, 1)), "edge"), np.pad(trust, ((0, 0), (0, 1)))
