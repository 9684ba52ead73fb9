import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resampled_length
from sepcore.dsp.stft import istft, stft
from sepcore.methods.masks.stems import stem_blocks

GRID = Grid(64, 24, 64, "hamming")


def frames_for(length, rate):
    return GRID.frame_count(resampled_length(length, rate, 16000))


def stems_of(signal, rate, masks, block=1000, adds_up=True):
    blocks = (signal[at : at + block] for at in range(0, len(signal), block))
    return np.concatenate(list(stem_blocks(blocks, rate, masks, GRID, 16000, adds_up)))


def random_masks(rng, frames, sources):
    return rng.dirichlet(np.ones(sources), (frames, GRID.bins)).transpose(0, 2, 1).astype(np.float32)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    length=st.integers(1, 40) | st.integers(1, 30_000),
    rate=st.just(16000) | st.integers(8000, 192_000),
    channels=st.integers(1, 8),
    sources=st.integers(2, 4),
    level=st.sampled_from([0, 1e-9, 1e-3, 1, 1e6]),
    block=st.integers(100, 20_000),
)
def test_stems_are_finite_have_the_inputs_shape_and_add_up_to_it(length, rate, channels, sources, level, block):
    rng = np.random.default_rng(length)
    signal = (level * rng.standard_normal((length, channels))).astype(np.float32)
    stems = stems_of(signal, rate, random_masks(rng, frames_for(length, rate), sources), block)
    assert stems.shape == (length, sources, channels)
    np.testing.assert_allclose(stems.sum(1), signal, atol=2e-5 * level, equal_nan=False)


def test_blocks_leave_no_seams():
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((40_000, 2)).astype(np.float32)
    masks = random_masks(rng, frames_for(40_000, 16000), 2)
    whole = istft(stft(signal, GRID)[:, None] * masks[:, :, None], GRID, len(signal))
    np.testing.assert_allclose(stems_of(signal, 16000, masks), whole, atol=1e-5)


@pytest.mark.parametrize("adds_up", [True, False])
def test_content_above_the_models_band_follows_the_masks_of_its_top_band(adds_up):
    time = np.arange(48000)[:, None] / 48000
    low, high = (np.sin(2 * np.pi * pitch * time).astype(np.float32) for pitch in (500, 15000))
    masks = np.zeros((frames_for(48000, 48000), 2, GRID.bins), np.float32)
    masks[:, 0, :16], masks[:, 1, 16:] = (1 if adds_up else 0.5), 1
    stems = stems_of(low + high, 48000, masks, adds_up=adds_up)[1000:-1000]
    np.testing.assert_allclose(stems[:, 0], low[1000:-1000] * masks[0, 0, 0], atol=0.02)
    np.testing.assert_allclose(stems[:, 1], high[1000:-1000], atol=0.02)
