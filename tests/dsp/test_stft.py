import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import ShortTimeFFT, get_window

from sepcore.dsp.blocks import Tape, read_padded
from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import istft, magnitude_blocks, stft

GRIDS = [
    Grid(480, 192, 512, "hamming"),
    Grid(1024, 256, 1024, "hann"),
    Grid(512, 256, 2048, "hann"),
    Grid(33, 33, 64, "hamming"),
    Grid(101, 75, 128, "hann"),
]
seeded = settings(derandomize=True, deadline=None, max_examples=60)


@seeded
@given(st.sampled_from(GRIDS), st.integers(1, 5000))
def test_a_round_trip_returns_the_signal_at_any_length(grid, length):
    signal = np.random.default_rng(length).standard_normal((length, 2)).astype(np.float32)
    np.testing.assert_allclose(istft(stft(signal, grid), grid, length), signal, atol=2e-5)


@pytest.mark.parametrize("grid", GRIDS[:3])
def test_magnitudes_agree_with_scipy(grid):
    signal = np.random.default_rng(0).standard_normal(4000).astype(np.float32)
    peer = ShortTimeFFT(get_window(grid.shape, grid.window), grid.hop, 1, mfft=grid.fft)
    ours = np.abs(stft(signal, grid))
    np.testing.assert_allclose(ours, np.abs(peer.stft(signal, p0=0, p1=len(ours))).T, atol=2e-4)


@seeded
@given(st.integers(1, 40_000), st.integers(50, 9000), st.integers(1, 2))
def test_streamed_features_equal_those_of_the_whole_signal(length, block, threads):
    grid = GRIDS[3]
    signal = np.random.default_rng(length).standard_normal((length, 2)).astype(np.float32)
    blocks = (signal[at : at + block] for at in range(0, length, block))
    streamed = np.concatenate(list(magnitude_blocks(blocks, grid, threads)))
    np.testing.assert_allclose(streamed, np.abs(stft(signal, grid)).mean(1), atol=1e-5)


@pytest.mark.parametrize(("edges", "mode"), [("zero", "constant"), ("mirror", "reflect"), ("repeat", "edge")])
@pytest.mark.parametrize("length", [1, 2, 7])
def test_reading_past_the_ends_pads_as_numpy_does(edges, mode, length):
    rows = np.arange(1.0, length + 1)
    np.testing.assert_array_equal(read_padded(rows, -9, length + 9, edges), np.pad(rows, 9, mode))


def test_a_tape_reads_forwards_past_gaps_and_ends_but_not_backwards():
    tape = Tape(np.split(np.arange(1, 13), 4))
    assert tape.read(-2, 2).tolist() == [0, 0, 1, 2]
    assert tape.read(10, 14).tolist() == [11, 12, 0, 0]
    with pytest.raises(ValueError, match="rewound"):
        tape.read(3, 4)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 192000])
def test_resampling_keeps_a_tone_in_place(rate):
    def tone(at):
        return np.sin(2 * np.pi * 440 * np.arange(at) / at).astype(np.float32)[:, None]

    converted = np.concatenate(list(resample(np.array_split(tone(rate), 7), rate, 16000)))
    assert len(converted) == 16000
    np.testing.assert_allclose(converted[500:-500], tone(16000)[500:-500], atol=1e-3)


def test_a_padded_transform_is_undone():
    grid, signal = Grid(480, 192, 512, "hamming"), np.random.default_rng(0).uniform(-1, 1, 5000).astype(np.float32)
    np.testing.assert_allclose(istft(stft(signal, grid), grid, len(signal)), signal, atol=2e-6)
