"""The stage `bases`: one source's dictionary at one resolution, from its examples."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from sepcore.dsp.blocks import TINY, Array, generator, ordered_map, spans
from sepcore.errors import WARNING, SepcoreError, tell, topic_of
from sepcore.methods.functions.calling import called, failure, non_negative
from sepcore.methods.functions.settings import Call
from sepcore.methods.nmf.activations import (
    Objective,
    advance_stride,
    has_settled,
    objective_of,
    plain_activations,
    squared_activations,
)
from sepcore.methods.nmf.bases import example_bases, lengths, raised, unit_bases, within_unit_norm
from sepcore.methods.nmf.examples import Example, Runs, first_frames, ordered_examples
from sepcore.methods.nmf.objective import ACTIVATION_FLOOR, SEGMENT_FRAMES
from sepcore.methods.nmf.settings import Bases, BasesSettings, Context
from sepcore.stage.task import Task
from sepcore.store.artefact import ShardPool
from sepcore.store.cache import FILE

_BATCH_FRAMES = 1024
_PART_FRAMES = 256
_RUN_FRAMES = 8
_ACTIVATION_UPDATES = 16
# The first updates are gentle: each basis is still close to one example frame, and small efforts separate best.
# A larger effort asks for a close fit, so later updates forget sooner and stride onwards.
_GENTLE_UPDATES = 8
_GENTLE_MEMORY, _LATER_MEMORY = 0.5, 0.05
_MOMENTUM = 0.8


def run(task: Task[BasesSettings]) -> None:
    settings = task.settings
    with ShardPool(task.paths("features")) as features:
        for item, facts in features.items.items():
            if "error" in facts:
                raise SepcoreError(facts["error"].replace(FILE, task.names[item]))
            for warning in facts["warnings"]:
                tell(WARNING, warning.replace(FILE, task.clips[item].path), topic=topic_of(warning))
        bases = train_bases(
            ordered_examples(map(features.frames, features.items)),
            settings.context,
            settings.training,
            settings.sample_rate / settings.grid.hop,
            generator(settings.seed, "bases"),
            task.threads,
            settings.function,
        )
    with task.writing() as out:
        out.add_array("bases", bases, "basis, stacked frame x bin", "magnitude, each basis of unit length")


def train_bases(
    examples: Sequence[Example],
    context: Context,
    training: Bases,
    frames_a_second: float,
    rng: np.random.Generator,
    threads: int = 1,
    call: Call | None = None,
) -> Array:
    """Learn one source's (basis, stacked frame x bin) bases, each of unit length."""
    limit = None if training.max_seconds is None else round(training.max_seconds * frames_a_second)
    examples = first_frames(examples, limit)
    frames = sum(example.sounding for example in examples)
    runs = partial(Runs, examples, context, normalise=training.normalise)
    if call and frames:
        return _bases_by_function(call, runs(SEGMENT_FRAMES), _wanted_rank(frames, training))
    rank = _affordable_rank(frames, training, frames_a_second)
    if training.solver == "batch":
        return _batch_bases(runs(SEGMENT_FRAMES), rank, training, rng, threads)
    bases = example_bases(np.vstack(next(runs(1).batches(4 * rank, rng))), rank, rng)
    if training.solver == "exemplar":
        return bases
    length = SEGMENT_FRAMES if training.continuity else _RUN_FRAMES
    return _online_bases(runs(length).batches(_BATCH_FRAMES, rng), bases, training, threads)


def _bases_by_function(call: Call, runs: Runs, rank: int) -> Array:
    data, subject = np.vstack([runs[index] for index in range(len(runs))]), "the examples"
    bases = called(call, str(data.shape), subject, [data], (None, data.shape[1]), rank=rank)
    if not (bases := non_negative(call, subject, bases)).any():
        raise failure(call, subject, "returned only zeros")
    return unit_bases(bases / bases.max())


def _wanted_rank(frames: int, training: Bases) -> int:
    return (
        max(1, min(training.rank, frames // training.frames_per_basis)) if training.frames_per_basis else training.rank
    )


def _affordable_rank(frames: int, training: Bases, frames_a_second: float) -> int:
    rank = _wanted_rank(frames, training)
    if frames < rank:
        found = f"hold {frames / frames_a_second:.2f} s of sound" if frames else "are all silence"
        raise SepcoreError(
            f"the examples {found}, and rank {rank} needs at least {rank / frames_a_second:.2f} s; "
            + ("add examples, or lower bases.rank" if frames else "add examples")
        )
    return rank


def _fraction(objective: Objective, parts: list[tuple[Array, Array]], training: Bases) -> tuple[Array, Array]:
    """The parts' statistics as one update: new bases = (numerator / denominator) ^ the objective's exponent."""
    bases = objective.bases
    demand, use = (np.sum(values, axis=0) for values in zip(*parts, strict=True))
    if training.sparsity:
        demand, use = within_unit_norm(bases, demand, use)
    return raised(bases, 1 / objective.exponent) * demand, use


def _online_bases(batches: Iterator[list[Array]], bases: Array, training: Bases, threads: int) -> Array:
    """One update for each batch. Earlier batches fade, so a basis that one batch does not use survives."""

    def statistics(objective: Objective, data: Array) -> tuple[Array, Array]:
        return objective.statistics(data, squared_activations(data, objective, _ACTIVATION_UPDATES))

    exponent = objective_of(training.beta, bases).exponent
    numerator, denominator = raised(bases, 1 / exponent) * 1e-3, np.full((len(bases), 1), 1e-3, np.float32)
    stride = np.ones_like(bases)
    for done, runs in enumerate(islice(batches, training.iterations)):
        if not training.continuity:
            frames = np.vstack(runs)
            runs = np.array_split(frames, max(1, round(len(frames) / _PART_FRAMES)))
        objective = objective_of(training.beta, bases, training.sparsity, training.continuity)
        above, below = _fraction(objective, list(ordered_map(partial(statistics, objective), runs, threads)), training)
        memory = _GENTLE_MEMORY if done < _GENTLE_UPDATES else _LATER_MEMORY
        numerator, denominator = memory * numerator + above, memory * denominator + below + TINY
        updated = raised(numerator / denominator, exponent)
        if done >= _GENTLE_UPDATES:
            updated *= advance_stride(stride, updated / bases, _MOMENTUM)
        bases = unit_bases(updated)
        numerator = raised(bases, 1 / exponent) * denominator
    return bases


def _batch_bases(runs: Runs, rank: int, training: Bases, rng: np.random.Generator, threads: int) -> Array:
    """The papers' updates: from a random start, all activations and then the bases, over every frame each time."""
    bases = unit_bases(rng.random((rank, runs[0].shape[1]), np.float32))
    rescale = np.ones(rank, np.float32)
    costs: list[float] = []

    def update(objective: Objective, part: tuple[int, Array, Array]) -> tuple[int, Array, float, tuple]:
        place, data, activations = part
        cost = objective.cost(data, activations) if training.tolerance else 0.0
        activations = plain_activations(data, objective, activations, 1)
        return place, activations, cost, objective.statistics(data, activations)

    # Every frame's activations must outlast each pass, so they wait on disk.
    with tempfile.TemporaryFile() as scratch:

        def parts(objective: Objective, first_pass: bool) -> Iterator[tuple[int, Array, Array]]:
            place = 0
            for data in _joined(runs, separately=bool(training.continuity)):
                if first_pass:
                    activations = 2 * objective.start(data) * rng.random((len(data), rank), np.float32)
                else:
                    scratch.seek(place)
                    stored = np.frombuffer(scratch.read(4 * len(data) * rank), np.float32)
                    activations = stored.reshape(-1, rank) * rescale
                yield place, data, np.maximum(activations, ACTIVATION_FLOOR)
                place += activations.nbytes

        while len(costs) < training.iterations and not (training.tolerance and has_settled(costs, training.tolerance)):
            objective = objective_of(training.beta, bases, training.sparsity, training.continuity)
            demand, use, total = np.zeros_like(bases), np.zeros((rank, 1), np.float32), 0.0
            updates = ordered_map(partial(update, objective), parts(objective, not costs), threads)
            for place, activations, cost, (part_demand, part_use) in updates:
                scratch.seek(place)
                scratch.write(activations.tobytes())
                demand, use, total = demand + part_demand, use + part_use, total + cost
            grown = raised(np.divide(*_fraction(objective, [(demand, use)], training)), objective.exponent)
            # With the norm inside the objective, the activations already belong to unit bases.
            rescale = rescale if training.sparsity else lengths(grown)
            bases = unit_bases(grown)
            costs.append(total)
    return bases


def _joined(runs: Runs, separately: bool) -> Iterator[Array]:
    """The runs in order, two short files to a block unless continuity must not cross between them."""
    for start, stop in spans(len(runs), 1 if separately else 2):
        data = np.vstack([runs[index] for index in range(start, stop)])
        if len(data):
            yield data
