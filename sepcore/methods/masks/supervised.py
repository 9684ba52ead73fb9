"""The sources' estimates by supervised NMF: bases times activations, blended if there are several resolutions."""

from collections.abc import Callable, Iterable, Sequence

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, Tape, View
from sepcore.dsp.grid import Grid
from sepcore.methods.masks.blend import blended_blocks
from sepcore.methods.masks.ratio import masks_of
from sepcore.methods.masks.settings import MaskSettings, Resolutions
from sepcore.methods.masks.stage import Estimates, activations_of
from sepcore.methods.nmf.context import source_estimates
from sepcore.methods.nmf.decomposition import known_bases
from sepcore.stage.task import Task, item_signal


def estimates(task: Task[MaskSettings], item: str) -> Estimates:
    """Compute an item's estimates from its stored activations."""
    settings, masking = task.settings, task.settings.masking
    return supervised_estimates(
        [reader.frames(item) for reader in task.readers("features")],
        activations_of(task, item),
        all_bases(task, item),
        lambda: item_signal(task, item),
        settings,
        task.threads,
        may_be_pooled=masking.adds_up and not masking.smoother and not masking.function,
    )


def all_bases(task: Task[MaskSettings], item: str) -> list[list[Array]]:
    """Read the bases by resolution and source: those from examples, or else those learned from the item."""
    pairs = zip(task.readers("activations"), known_bases(task, len(task.settings.grids)), strict=True)
    return [
        [reader.arrays(item)[f"bases_{source}"] if part is None else part for source, part in enumerate(parts)]
        for reader, parts in pairs
    ]


def supervised_estimates(
    magnitudes: Sequence[Frames],
    activations: Sequence[Frames],
    bases: Sequence[Sequence[Array]],
    signal: Callable[[], Iterable[Array]],
    settings: Resolutions,
    threads: int = 1,
    may_be_pooled: bool = True,
) -> Estimates:
    """Estimate the sources from lists by resolution. `signal` is read only if there are several resolutions.

    If `may_be_pooled`, they may stay in the features' bands, whose bins all have one ratio.
    """
    each = [
        source_estimates(activation, parts, settings.context)
        for activation, parts in zip(activations, bases, strict=True)
    ]
    grids, common = settings.grids, common_grid(settings)
    if settings.knee:
        bands = Bands(common.bins, settings.knee)
        if may_be_pooled and not settings.blend:
            return Estimates(each[0], magnitudes[0], bands)
        each, magnitudes = ([_unpooled(values, bands) for values in frames] for frames in (each, magnitudes))
    if not settings.blend:
        return Estimates(each[0], magnitudes[0])
    unmasked = [masks_of(estimate, magnitude, "none") for estimate, magnitude in zip(each, magnitudes, strict=True)]
    blocks = blended_blocks(signal(), list(zip(grids, unmasked, strict=True)), common, settings.blend, threads)
    return Estimates(View(each[0].shape, Tape(blocks).read), magnitudes[grids.index(common)], in_order=True)


def common_grid(settings: Resolutions) -> Grid:
    """Return the middle resolution, on which the estimates lie."""
    return settings.grids[len(settings.grids) // 2]


def _unpooled(values: Frames, bands: Bands) -> Frames:
    return View((*values.shape[:-1], bands.bins), lambda start, stop: bands.unpooled(values[start:stop]))
