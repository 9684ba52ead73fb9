"""The stage `activations`: a recording on the bases of all its sources, and the bases of those with no examples."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepcore.dsp.blocks import BLOCK_FRAMES, Array, Frames, blocks_of, generator, ordered_map, spans, whole
from sepcore.methods.functions.calling import called, non_negative
from sepcore.methods.functions.settings import Call
from sepcore.methods.nmf.activations import Objective, accelerated_activations, objective_of, plain_activations
from sepcore.methods.nmf.bases import free_bases
from sepcore.methods.nmf.context import stacked
from sepcore.methods.nmf.objective import SEGMENT_FRAMES, segment_level
from sepcore.methods.nmf.settings import ActivationSettings, Context, Decompose
from sepcore.stage.task import Task, usable_items

_SAMPLE_RUNS = 64
_SAMPLE_RUN_FRAMES = 32
_FREE_RANK_FRAMES = 128


def run(task: Task[ActivationSettings]) -> None:
    context, decomposition = task.settings.context, task.settings.decomposition
    (features,), (known,) = task.readers("features"), known_bases(task)
    with task.writing() as out:
        bases = {}
        for item in usable_items(features, out.items):
            magnitude = features.frames(item)
            rng = generator(task.settings.seed, "free bases")
            learned = learn_missing(magnitude, known, context, decomposition, rng)
            for place, free in learned.items():
                out.add_array(f"{item}/bases_{place}", free, "basis, stacked frame x bin", "magnitude")
            bases[item] = [learned[place] if part is None else part for place, part in enumerate(known)]
        # A longer recording learns more bases, and the items share one dataset, so the others end in zeros.
        width = max((sum(map(len, by_source)) for by_source in bases.values()), default=0)
        for item, by_source in bases.items():
            activations = activation_blocks(features.frames(item), by_source, context, decomposition, task.threads)
            if call := task.settings.function:
                activations = activations_by_function(
                    call, item, task.subjects[item], features.frames(item), by_source, context
                )
            padded = (np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in activations)
            out.add_frames(item, task.counted(padded), "frame, basis", "gain")


def known_bases(task: Task, resolutions: int = 1) -> list[list[Array | None]]:
    """Read the bases by resolution and then by source, with None for a source that has no examples."""
    known = [part.get("bases") for part in task.trained("bases")]
    sources = len(known) // resolutions
    return [known[place * sources : (place + 1) * sources] for place in range(resolutions)]


def learn_missing(
    magnitude: Frames,
    bases: Sequence[Array | None],
    context: Context,
    settings: Decompose,
    rng: np.random.Generator,
) -> dict[int, Array]:
    """Learn bases for each source that has none, by its position, from an even sample of the recording."""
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
    learned = free_bases(sample / segment_level(sample), known, rank, settings.free_iterations, rng, settings.beta)
    return dict(zip(missing, np.split(learned, len(missing)), strict=True))


def activations_by_function(
    call: Call, item: str, subject: str, magnitude: Frames, bases: Sequence[Array], context: Context
) -> Iterator[Array]:
    """Get the activations from a user's function, which sees the whole item."""
    data, dictionary = whole(stacked(magnitude, context)), np.vstack(bases)
    found = called(call, item, subject, [data, dictionary], (len(data), len(dictionary)), ranks=list(map(len, bases)))
    return blocks_of(non_negative(call, subject, found))


def activation_blocks(
    magnitude: Frames,
    bases: Sequence[Array],
    context: Context,
    settings: Decompose,
    threads: int = 1,
    block_frames: int = BLOCK_FRAMES,
) -> Iterator[Array]:
    """Solve for (frame, basis) blocks of activations, with the sources' bases side by side in order."""
    ranks = [len(part) for part in bases]
    # Abdali and NaserSharif, section 4.1: repeat the smaller dictionaries, and keep the first copy's activations.
    widths = [max(ranks)] * len(ranks) if settings.tile else ranks
    firsts = np.cumsum([0, *widths[:-1]])
    kept = np.concatenate([first + np.arange(rank) for first, rank in zip(firsts, ranks, strict=True)])
    objective = objective_of(
        settings.beta,
        np.vstack([part[np.arange(width) % len(part)] for part, width in zip(bases, widths, strict=True)]),
        np.repeat(settings.sparsity, widths),
        np.repeat(settings.continuity, widths),
    )
    stack = stacked(magnitude, context)

    def solve(span: tuple[int, int]) -> Array:
        activations = _level_free_activations(stack[span[0] : span[1]], objective, settings)
        return activations[:, kept] if settings.tile else activations

    by_segment = objective.couples_frames or settings.tolerance
    return ordered_map(solve, spans(len(stack), SEGMENT_FRAMES if by_segment else block_frames), threads)


def _level_free_activations(data: Array, objective: Objective, settings: Decompose) -> Array:
    """Solve at a fixed level, so that floors and weights mean the same for loud and quiet audio."""
    means = data.mean(1, keepdims=True)
    sounding = means > 1e-30
    if objective.couples_frames or settings.tolerance:
        level = np.where(sounding, np.float32(segment_level(data)), np.float32(1))
    else:
        level = np.where(sounding, means, np.float32(1))
    data = data / level
    if settings.solver == "batch":
        activations = plain_activations(data, objective, objective.start(data), settings.iterations, settings.tolerance)
    elif objective.couples_frames:
        # The term is blind to a row's scale, so from a flat start it props up bases that ought to die away.
        early = 2 * settings.iterations // 3
        uncoupled = Objective(objective.bases, objective.price - objective.bases.sum(1))
        activations = accelerated_activations(data, uncoupled, objective.start(data), early)
        activations = accelerated_activations(data, objective, activations, settings.iterations - early)
    else:
        activations = accelerated_activations(data, objective, objective.start(data), settings.iterations)
    activations *= level * sounding
    return activations
