"""The stage `turns`: which source each stream belongs to, when each speaks, and how sure that is."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array, segments_where
from sepcore.errors import SepcoreError
from sepcore.methods.speakers.assignment import Clustering
from sepcore.methods.speakers.evidence import STEP_SECONDS, Evidence
from sepcore.methods.speakers.settings import Turn, TurnSettings
from sepcore.stage.task import Task, usable_items
from sepcore.store.cache import FILE, SOURCE

# A speaker is active above both shares of power: of loud speech, and of the recording at that moment.
_MIN_SHARE_OF_LOUD_SPEECH = 1e-3
_MIN_SHARE_OF_RECORDING = 0.15
_LONGEST_PAUSE_SECONDS = 0.35
_SHORTEST_TURN_SECONDS = 0.2
_TURN_MARGIN_SECONDS = 0.05
# A warning is given for a speaker who says less than this, or whose cosine to their examples is lower than this.
_MIN_SPEECH_SECONDS = 0.5
_MIN_EXAMPLE_COSINE = 0.3
# On validation voices, nearly all pairs of speakers who were mixed up passed one of these limits.
_MAX_COSINE = 0.57  # between their centres
_MAX_SPREAD = 0.43  # about their centres, as a share of the distance between those
_MAX_UNDECIDED = 0.022  # the share of their power that could be either's


def run(task: Task[TurnSettings]) -> None:
    """Store how each item's streams are shared among the sources, with its turns and warnings."""
    (embeddings,), voices = task.readers("embeddings"), _known_voices(task)
    with task.writing() as out:
        for item in usable_items(embeddings, out.items):
            shares, facts = sources_in(Evidence.read(embeddings, item), task.settings, item, voices)
            out.add_frames(item, [shares], "step, stream, source", "share")
            out.items[item] |= facts | {"warnings": out.items[item].get("warnings", []) + facts["warnings"]}


def _known_voices(task: Task[TurnSettings]) -> dict[int, Array]:
    """Return each known source's mean embedding, from its examples and its turns in the set's other recordings."""
    settings, sums = task.settings, dict[int, Array]()
    for artefact in task.readers("examples"):
        for item, facts in artefact.items.items():
            sources = [place for place, examples in enumerate(settings.examples) if item in examples]
            if "error" in facts:
                if sources:
                    raise SepcoreError(facts["error"].replace(FILE, task.names.get(item, "an example")))
                continue
            evidence = Evidence.read(artefact, item)
            speaks = _labelled(settings.labels.get(item, ()), len(evidence.powers), settings.known)
            speaks[:, sources] = True
            for source in np.flatnonzero(speaks.any(0)).tolist():
                weights = evidence.weights**2 * (speaks[:, [source]] & (speaks.sum(1, keepdims=True) == 1))
                sums[source] = sums.get(source, 0) + weights.sum() * evidence.centre(weights)
    return {source: total / (np.linalg.norm(total) + 1e-20) for source, total in sums.items()}


def sources_in(
    evidence: Evidence, settings: TurnSettings, item: str, voices: dict[int, Array]
) -> tuple[Array, dict[str, Any]]:
    """Return the (step, stream, source) shares of a recording, and the facts to store with them.

    Labels name a speaker, or else the examples in `voices` do. The others take the free sources as they first speak.
    """
    speaks = _labelled(settings.labels.get(item, ()), len(evidence.powers), settings.known)
    in_labels = np.flatnonzero(speaks.any(0)).tolist()
    with_positions = evidence.with_positions()
    clustering = Clustering(with_positions, speaks[:, in_labels], settings.seed)
    fewest, count, most = clustering.speaker_counts(settings.fewest, settings.most)
    found = clustering.assign(count)
    shares = clustering.posteriors(found)
    path, speakers = shares.argmax(2), range(count)
    turns = [_turns((evidence.powers[:, :2] * (path == speaker)).sum(1), evidence) for speaker in speakers]

    source_of = dict(enumerate(in_labels))
    # Examples are from other recordings, so positions do not count.
    timbres = evidence.centres(found.path, count)
    source_of |= _recognised(timbres, source_of, {source: voices[source] for source in voices.keys() - set(in_labels)})
    first_starts = [spoken[0][0] if spoken else np.inf for spoken in turns]
    unnamed = sorted(set(speakers) - source_of.keys(), key=first_starts.__getitem__)
    source_of |= dict(zip(unnamed, sorted(set(speakers) - set(source_of.values())), strict=True))
    order = sorted(source_of, key=source_of.__getitem__)

    seconds = [sum(stop - start for start, stop in turns[speaker]) for speaker in order]
    confusions = _confusions(found.centres[order], with_positions.spreads(found.path, count)[order])
    confusions = np.maximum(confusions, _undecided(shares[..., order], evidence) / _MAX_UNDECIDED)
    warnings = list(_warnings(seconds, confusions, timbres[order], in_labels, voices))
    if fewest < most:
        warnings.append(f"{FILE}: has {fewest} to {most} speakers, and is taken to have {count}; give their number")
    if not warnings and (sure := clustering.speaker_counts(max(len(in_labels), 1), count)[1]) < count:
        warnings.append(
            f"{FILE}: only {sure} of the {count} speakers can be told for sure, so their stems may be mixed up. "
            "The others sound alike, say little, or are not there"
        )
    said = sorted((start, stop, source_of[speaker]) for speaker in speakers for start, stop in turns[speaker])
    facts = {"speakers": count, "turns": [[source, start, stop] for start, stop, source in said], "warnings": warnings}
    return np.pad(shares[..., order], ((0, 0), (0, 0), (0, settings.most - count))), facts


def _labelled(turns: Sequence[Turn], steps: int, sources: int) -> Array:
    """Tell for each (step, source) whether one of the turns touches it."""
    speaks = np.zeros((steps, sources), bool)
    for source, start, stop in turns:
        speaks[max(int(start / STEP_SECONDS), 0) : max(int(np.ceil(stop / STEP_SECONDS)), 0), source] = True
    return speaks


def _recognised(centres: Array, taken: dict[int, int], voices: dict[int, Array]) -> dict[int, int]:
    """Match the speakers who are not yet `taken` to the sources that have examples. Return each one's source."""
    if not voices:
        return {}
    from scipy.optimize import linear_sum_assignment  # Late, since it is slow to import.

    free, sources = [speaker for speaker in range(len(centres)) if speaker not in taken], sorted(voices)
    cosines = centres[free] @ np.stack([voices[source] for source in sources]).T
    return {free[row]: sources[column] for row, column in zip(*linear_sum_assignment(-cosines), strict=True)}


def _turns(power: Array, evidence: Evidence) -> list[tuple[float, float]]:
    """Find a speaker's turns, in seconds, from their power at each step."""
    is_audible = power > _MIN_SHARE_OF_LOUD_SPEECH * evidence.level
    is_active = is_audible & (power > _MIN_SHARE_OF_RECORDING * evidence.powers[:, 2])
    steps = segments_where(is_active, _LONGEST_PAUSE_SECONDS / STEP_SECONDS, _SHORTEST_TURN_SECONDS / STEP_SECONDS)
    end = (len(power) - 1) * STEP_SECONDS
    return [
        (round(max(start - _TURN_MARGIN_SECONDS, 0), 3), round(min(stop + _TURN_MARGIN_SECONDS, end), 3))
        for start, stop in (steps * STEP_SECONDS).tolist()
    ]


def _confusions(centres: Array, spreads: Array) -> Array:
    """Return a (speaker, speaker) matrix that is above one where the two may be mixed up."""
    cosines = centres @ centres.T
    relative_spreads = (spreads[:, None] + spreads) / 2 / np.maximum(1 - cosines, 1e-6)
    return np.maximum(cosines / _MAX_COSINE, relative_spreads / _MAX_SPREAD)


def _undecided(shares: Array, evidence: Evidence) -> Array:
    """Return for each two speakers the share of their power on which two draws from the posteriors would differ."""
    powers = shares * (evidence.powers[:, :2, None] / evidence.level)
    totals = powers.sum((0, 1))
    return 2 * np.tensordot(powers, shares, ((0, 1), (0, 1))) / (totals[:, None] + totals + 1e-9)


def _warnings(
    seconds: list[float], confusions: Array, timbres: Array, in_labels: list[int], voices: dict[int, Array]
) -> Iterator[str]:
    """Yield the warnings about single sources, and about the two that are most alike."""
    if sum(seconds) < _MIN_SPEECH_SECONDS:
        yield f"{FILE}: holds next to no speech, so the speakers' stems are nearly silent"
        return
    for source, spoken in enumerate(seconds):
        if spoken < _MIN_SPEECH_SECONDS:
            yield f"{FILE}: {SOURCE.format(source)} says next to nothing; there may be fewer speakers"
        elif source in voices and source not in in_labels and timbres[source] @ voices[source] < _MIN_EXAMPLE_COSINE:
            yield (
                f"{FILE}: nobody sounds much like the examples of {SOURCE.format(source)}, so that stem may be of "
                "someone else. Examples must be of that person's speech"
            )
    pairs = (pair for pair in combinations(range(len(seconds)), 2) if not set(pair) <= set(in_labels))
    confusion, first, second = max(((confusions[a, b], a, b) for a, b in pairs), default=(0, 0, 0))
    if confusion > 1 and min(seconds) >= _MIN_SPEECH_SECONDS:
        yield (
            f"{FILE}: {SOURCE.format(first)} and {SOURCE.format(second)} sound alike, so their stems may be mixed up. "
            "If they are one person, ask for fewer speakers; if not, label a few of their turns"
        )
