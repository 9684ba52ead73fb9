import numpy as np
import pytest
from scipy import signal

from sepcore.methods.modulation.features import band_filters, frequency_responses

RATE = 16000


def gains_by_hz(kind):
    return np.abs(frequency_responses(band_filters(kind, 30, RATE), RATE))


def test_a_gammatone_band_has_scipys_response():
    gain = gains_by_hz("gammatone")[15]
    taps, _ = signal.gammatone(gain.argmax(), "fir", numtaps=2000, fs=RATE)
    np.testing.assert_allclose(gain, np.abs(np.fft.rfft(taps, RATE)), atol=0.01)


def test_constant_q_bands_are_evenly_spaced_in_pitch_and_as_wide_as_their_spacing():
    gains = gains_by_hz("constant_q")[:-1]
    centres = np.geomspace(50, 7500, 30)[:-1]
    np.testing.assert_allclose(gains.argmax(axis=1), centres, rtol=0.01)
    np.testing.assert_allclose((gains > 0.5).sum(axis=1), centres * np.log(150) / 29, rtol=0.1)


@pytest.mark.parametrize("kind", ["gammatone", "constant_q"])
def test_every_band_peaks_on_the_middle_tap(kind):
    filters = band_filters(kind, 30, RATE)
    assert set(np.abs(filters).argmax(axis=1)) == {filters.shape[1] // 2}


def test_responses_are_right_for_an_fft_shorter_than_the_filters():
    filters = band_filters("constant_q", 8, RATE)
    times = np.arange(filters.shape[1]) - filters.shape[1] // 2
    expected = filters @ np.exp(-2j * np.pi * np.outer(times, np.fft.rfftfreq(64)))
    np.testing.assert_allclose(frequency_responses(filters, 64), expected, atol=1e-6)
