"""The stage `features`: magnitude spectrograms."""

from collections.abc import Iterable

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import magnitude_blocks
from sepcore.methods.nmf.settings import FeatureSettings
from sepcore.stage.task import Task, analyse_items


def run(task: Task[FeatureSettings]) -> None:
    grid, knee = task.settings.grid, task.settings.knee
    axes = "frame, band" if knee else "frame, bin"
    analyse_items(task, lambda signal, _: pooled_blocks(magnitude_blocks(signal, grid, task.threads), grid, knee), axes)


def pooled_blocks(magnitudes: Iterable[Array], grid: Grid, knee: float | None) -> Iterable[Array]:
    """Pool (frame, bin) blocks into (frame, band) blocks, if there is a knee."""
    return map(Bands(grid.bins, knee).pooled, magnitudes) if knee else magnitudes
