"""The steps from features to masks, put together from a stage's settings."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, Tape, View, blocks_of
from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Masking
from sepcore.parameters.stages import MaskSettings, Supervised
from sepcore.streaming.blending import blended_blocks
from sepcore.streaming.blind import blind_estimates
from sepcore.streaming.masking import masks_of, smooth, smoothed_masks, source_estimates


def supervised_masks(
    magnitudes: Sequence[Frames],
    gains: Sequence[Frames],
    bases: Sequence[Sequence[Array]],
    signal: Callable[[], Iterable[Array]],
    settings: Supervised,
    masking: Masking,
    threads: int,
    may_be_pooled: bool = False,
) -> Iterator[Array]:
    """The first three have an entry for each resolution. `signal` is read only if there are several.

    If `may_be_pooled`, the masks may come in the features' bands, which takes far less memory.
    """
    pairs = zip(gains, bases, strict=True)
    estimates = [source_estimates(smooth(masking, "gains", own), parts, settings.context) for own, parts in pairs]
    grids, common = settings.grids, common_grid(settings)
    if settings.knee:
        bands = Bands(common.bins, settings.knee)
        if masking.adds_up and not masking.smoother and not settings.blend:
            # The bins of a band have one ratio, which is found once.
            pooled = _finished(estimates[0], magnitudes[0], masking, threads)
            return pooled if may_be_pooled else map(bands.spread, pooled)
        estimates, magnitudes = ([_unpooled(own, bands) for own in each] for each in (estimates, magnitudes))
    if not settings.blend:
        return _finished(estimates[0], magnitudes[0], masking, threads)
    unmasked = [masks_of(*pair, Masking("none")) for pair in zip(estimates, magnitudes, strict=True)]
    blocks = blended_blocks(signal(), list(zip(grids, unmasked, strict=True)), common, settings.blend, threads)
    return _finished(View(estimates[0].shape, Tape(blocks).read), magnitudes[grids.index(common)], masking, 1)


def common_grid(settings: Supervised) -> Grid:
    """The middle resolution, on which `supervised_masks` lie."""
    return settings.grids[len(settings.grids) // 2]


def _unpooled(values: Frames, bands: Bands) -> Frames:
    return View((*values.shape[:-1], bands.bins), lambda start, stop: bands.unpooled(values[start:stop]))


def blind_masks(
    magnitude: Frames, gains: Frames, factors: dict[str, Array], settings: MaskSettings, threads: int
) -> Iterator[Array]:
    masking, sources = settings.masking, settings.sources
    gains = smooth(masking, "gains", gains)

    def read(start: int, stop: int) -> Array:
        return blind_estimates(factors, gains, sources, start, stop).transpose(1, 0, 2)

    return _finished(View((len(gains), sources, magnitude.shape[1]), read), magnitude, masking, threads)


def _finished(estimates: Frames, magnitude: Frames, masking: Masking, threads: int) -> Iterator[Array]:
    return blocks_of(smoothed_masks(masks_of(estimates, magnitude, masking), magnitude, masking), threads)
