import numpy as np
import pytest

from sepcore.dsp.grid import Grid
from sepcore.methods.refiner.refining import common_direction

GRID = Grid(1024, 256, 1024, "hann")
VOICE, REST, OTHER = np.random.default_rng(0).standard_normal((3, 20_000, 1)).astype(np.float32)


def direction_of(voice, rest):
    return common_direction(np.float32(voice + rest), np.float32(voice), GRID)


@pytest.mark.parametrize("level", [1e-20, 1, 1e20])
@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, 0.5, 0.2)])
def test_channels_with_one_sound_are_mixed_with_no_loss(gains, level):
    direction = direction_of(level * VOICE * gains, level * REST * gains)
    assert abs(direction @ gains) == pytest.approx(np.linalg.norm(gains), rel=1e-4)


def test_sources_that_stand_close_together_are_mixed():
    assert direction_of(VOICE * [1, 1], REST * [1, 0.6]) is not None


@pytest.mark.parametrize(
    "rest",
    [REST * [1, 0], 0.01 * REST * [1, -1], 0.01 * np.hstack([REST, OTHER]), REST * [0, 0]],
    ids=["to one side", "faint and in opposite phase", "faint and diffuse", "not heard"],
)
def test_a_background_that_a_mix_might_lose_keeps_the_channels_apart(rest):
    assert direction_of(VOICE * [1, 1], rest) is None
