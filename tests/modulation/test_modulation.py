import numpy as np
import pytest
from scipy import signal

from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import stft
from sepcore.methods.modulation.features import band_filters, modulation_blocks
from sepcore.methods.modulation.settings import Modulation

RATE = 16000
GRID = Grid(1024, 256, 1024, "hamming")
BANK = Modulation(filterbank="gammatone", channels=8, lowpass_hz=26.0)


def noise(length):
    return np.random.default_rng(0).normal(size=(length, 1)).astype(np.float32)


def tensor_of(blocks, grid=GRID, bank=BANK, threads=1):
    return np.concatenate(list(modulation_blocks(blocks, RATE, grid, bank, threads)))


@pytest.mark.parametrize(
    ("grid", "bank"),
    [
        (GRID, BANK),
        (Grid(512, 256, 2048, "hann"), Modulation(filterbank="constant_q", channels=12, lowpass_hz=200.0)),
        (Grid(401, 133, 512, "hamming"), BANK),
    ],
)
def test_blocks_match_the_whole_signal_filtered_directly(grid, bank):
    samples = noise(3 * RATE)
    lead = 16
    padded = np.pad(samples[:, 0], lead * grid.hop)
    filters = band_filters(bank.filterbank, bank.channels, RATE)
    rectified = np.stack([signal.fftconvolve(padded, taps, "same") for taps in filters], axis=1).clip(0)
    pole = np.exp(-2 * np.pi * bank.lowpass_hz / RATE)
    smooth = signal.lfilter([1 - pole], [1, -pole], rectified, axis=0)
    spectra = stft(smooth, Grid(grid.window, grid.hop, grid.window, grid.shape))
    expected = np.abs(spectra)[lead : lead + grid.frame_count(len(samples)), :, : grid.window // 16]
    np.testing.assert_allclose(tensor_of([samples], grid, bank), expected, atol=1e-3 * expected.max())


def test_block_size_and_threads_change_nothing():
    samples = noise(2 * RATE)
    np.testing.assert_array_equal(tensor_of(np.array_split(samples, 37), threads=3), tensor_of([samples]))


def test_every_length_gets_the_frames_of_its_stft():
    grid, bank = Grid(512, 512, 512, "hamming"), Modulation(filterbank="gammatone", channels=2, lowpass_hz=200.0)
    for length in [1, *range(512, 20000, 512), *range(514, 20000, 512)]:
        assert tensor_of([noise(length)], grid, bank).shape == (grid.frame_count(length), 2, 32)


def test_an_inverted_channel_does_not_cancel():
    samples = noise(RATE)
    expected = (tensor_of([samples]) + tensor_of([-samples])) / 2
    np.testing.assert_allclose(tensor_of([samples * np.float32([1, -1])]), expected, rtol=1e-4, atol=1e-6)
