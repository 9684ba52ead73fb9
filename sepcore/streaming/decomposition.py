"""A recording's gains on the bases of all its sources."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepcore.dsp.blocks import BLOCK_FRAMES, Array, Frames, ordered_map, spans
from sepcore.dsp.context import stacked
from sepcore.factorise.continuity import SEGMENT_FRAMES, segment_level
from sepcore.factorise.free import free_bases
from sepcore.factorise.gains import Objective, accelerated_gains, plain_gains
from sepcore.parameters.parts import Context, Decomposition

_SAMPLE_RUNS = 64
_SAMPLE_RUN_FRAMES = 32
_FREE_RANK_FRAMES = 128


def learn_missing(
    magnitude: Frames,
    bases: Sequence[Array | None],
    context: Context,
    settings: Decomposition,
    rng: np.random.Generator,
) -> dict[int, Array]:
    """Bases for each source that has none, by its position, from an even sample of the recording's sound."""
    missing = [index for index, known in enumerate(bases) if known is None]
    if not missing:
        return {}
    stack = stacked(magnitude, context)
    runs = list(spans(len(stack), _SAMPLE_RUN_FRAMES))
    runs = [(start, stop) for start, stop in runs if magnitude[start:stop].any()] or runs[:1]
    sample = np.vstack([stack[start:stop] for start, stop in runs[:: -(-len(runs) // _SAMPLE_RUNS)]])
    sample = sample[sample.any(1)] if sample.any() else np.ones_like(sample[:1])
    known = np.vstack([known for known in bases if known is not None])
    # A longer recording holds more kinds of sound.
    rank = round(settings.free_rank * max(1, len(sample) / _FREE_RANK_FRAMES) ** 0.5) * len(missing)
    learned = free_bases(sample / segment_level(sample), known, rank, settings.free_iterations, rng)
    return dict(zip(missing, np.split(learned, len(missing)), strict=True))


def gain_blocks(
    magnitude: Frames,
    bases: Sequence[Array],
    context: Context,
    settings: Decomposition,
    threads: int = 1,
    block_frames: int = BLOCK_FRAMES,
) -> Iterator[Array]:
    """(frame, basis) blocks, with the sources' bases side by side in order."""
    ranks = [len(part) for part in bases]
    # Abdali and NaserSharif, section 4.1: repeat the smaller dictionaries, and keep the first copy's gains.
    widths = [max(ranks)] * len(ranks) if settings.tile else ranks
    firsts = np.cumsum([0, *widths[:-1]])
    kept = np.concatenate([first + np.arange(rank) for first, rank in zip(firsts, ranks, strict=True)])
    objective = Objective(
        np.vstack([part[np.arange(width) % len(part)] for part, width in zip(bases, widths, strict=True)]),
        np.repeat(settings.sparsity, widths),
        np.repeat(settings.continuity, widths),
    )
    stack = stacked(magnitude, context)

    def solve(span: tuple[int, int]) -> Array:
        gains = _level_free_gains(stack[span[0] : span[1]], objective, settings)
        return gains[:, kept] if settings.tile else gains

    by_segment = objective.couples_frames or settings.tolerance
    return ordered_map(solve, spans(len(stack), SEGMENT_FRAMES if by_segment else block_frames), threads)


def _level_free_gains(data: Array, objective: Objective, settings: Decomposition) -> Array:
    """Solve at a fixed level, so that floors and weights mean the same for loud and quiet audio."""
    means = data.mean(1, keepdims=True)
    sounding = means > 1e-30
    if objective.couples_frames or settings.tolerance:
        level = np.where(sounding, np.float32(segment_level(data)), np.float32(1))
    else:
        level = np.where(sounding, means, np.float32(1))
    data = data / level
    if settings.solver == "batch":
        gains = plain_gains(data, objective, objective.start(data), settings.iterations, settings.tolerance)
    elif objective.couples_frames:
        # The term is blind to a row's scale, so from a flat start it props up bases that ought to die away.
        early = 2 * settings.iterations // 3
        uncoupled = Objective(objective.bases, objective.price - objective.bases.sum(1))
        gains = accelerated_gains(data, uncoupled, objective.start(data), early)
        gains = accelerated_gains(data, objective, gains, settings.iterations - early)
    else:
        gains = accelerated_gains(data, objective, objective.start(data), settings.iterations)
    gains *= level * sounding
    return gains
