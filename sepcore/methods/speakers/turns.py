"""The stage `turns`: which source each stream belongs to, when each speaks, and how sure that is."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array, segments_where
from sepcore.errors import SepcoreError
from sepcore.methods.speakers.assignment import Grouping
from sepcore.methods.speakers.evidence import STEP_SECONDS, Evidence
from sepcore.methods.speakers.settings import Turn, TurnSettings
from sepcore.stage.task import Task, usable_items
from sepcore.store.cache import FILE, SOURCE

# A speaker is heard above this share of loud speech, and of the recording at that moment.
_AUDIBLE, _PRESENT = 1e-3, 0.15
_LONGEST_PAUSE, _SHORTEST_TURN, _MARGIN = 0.35, 0.2, 0.05
_FEWEST_SECONDS = 0.5
_RECOGNISED = 0.3
# On validation voices, nearly all speakers who were mixed up had centres with a higher cosine than the first, or
# strayed from those by more than the second, as a share of the distance between them, or left more than the third of
# their power undecided between them.
_CONFUSABLE, _STRAYING, _UNDECIDED = 0.57, 0.43, 0.022


def run(task: Task[TurnSettings]) -> None:
    (embeddings,), voices = task.readers("embeddings"), _known_voices(task)
    with task.writing() as out:
        for item in usable_items(embeddings, out.items):
            shares, facts = sources_in(Evidence.read(embeddings, item), task.settings, item, voices)
            out.add_frames(item, [shares], "step, stream, source", "share")
            out.items[item] |= facts | {"warnings": out.items[item].get("warnings", []) + facts["warnings"]}


def _known_voices(task: Task[TurnSettings]) -> dict[int, Array]:
    """By source: the direction of its examples, and of its turns in the set's other recordings."""
    settings, sums = task.settings, dict[int, Array]()
    for artefact in task.readers("examples"):
        for item, facts in artefact.items.items():
            sources = [place for place, own in enumerate(settings.examples) if item in own]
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
    """(step, stream, source) shares, and the item's facts. Unknown speakers take their places as they first speak."""
    labels = settings.labels.get(item, ())
    speaks = _labelled(labels, len(evidence.powers), settings.known)
    in_labels = np.flatnonzero(speaks.any(0)).tolist()
    placed = evidence.with_positions()
    grouping = Grouping(placed, speaks[:, in_labels], settings.seed)
    fewest, count, most = grouping.counts(settings.fewest, settings.most)
    found = grouping.assigned(count)
    shares = grouping.shares(found)
    path = shares.argmax(2)
    turns = [turns_of((evidence.powers[:, :2] * (path == own)).sum(1), evidence) for own in range(count)]
    places = dict(enumerate(in_labels))
    # Examples are from other recordings, so positions do not count.
    timbres = evidence.centres(found.path, count)
    places |= _recognised(timbres, places, {own: voices[own] for own in voices.keys() - set(in_labels)})
    others = sorted(set(range(count)) - places.keys(), key=lambda own: turns[own][0][0] if turns[own] else np.inf)
    places |= dict(zip(others, sorted(set(range(count)) - set(places.values())), strict=True))
    order = sorted(places, key=places.__getitem__)
    seconds = [sum(stop - start for start, stop in turns[own]) for own in order]
    confusions = _confusions(found.centres[order], placed.spreads(found.path, count)[order])
    confusions = np.maximum(confusions, _undecided(shares[..., order], evidence) / _UNDECIDED)
    warnings = list(_doubts(seconds, confusions, timbres[order], in_labels, voices))
    if fewest < most:
        warnings.append(f"{FILE}: has {fewest} to {most} speakers, and is taken to have {count}; give their number")
    if not warnings and (sure := grouping.counts(max(len(in_labels), 1), count)[1]) < count:
        warnings.append(
            f"{FILE}: only {sure} of the {count} speakers can be told for sure, so their stems may be mixed up. "
            "The others sound alike, say little, or are not there"
        )
    said = sorted((start, stop, places[own]) for own in range(count) for start, stop in turns[own])
    facts = {"speakers": count, "turns": [[place, start, stop] for start, stop, place in said], "warnings": warnings}
    return np.pad(shares[..., order], ((0, 0), (0, 0), (0, settings.most - count))), facts


def _labelled(turns: Sequence[Turn], steps: int, sources: int) -> Array:
    """(step, source). A step counts if a turn touches it."""
    speaks = np.zeros((steps, sources), bool)
    for source, start, stop in turns:
        speaks[max(int(start / STEP_SECONDS), 0) : max(int(np.ceil(stop / STEP_SECONDS)), 0), source] = True
    return speaks


def _recognised(centres: Array, taken: dict[int, int], voices: dict[int, Array]) -> dict[int, int]:
    """The source of each speaker who is the best match for some examples."""
    if not voices:
        return {}
    from scipy.optimize import linear_sum_assignment  # Late, since it is slow to import.

    free, sources = [own for own in range(len(centres)) if own not in taken], sorted(voices)
    cosines = centres[free] @ np.stack([voices[own] for own in sources]).T
    return {free[row]: sources[column] for row, column in zip(*linear_sum_assignment(-cosines), strict=True)}


def turns_of(power: Array, evidence: Evidence) -> list[tuple[float, float]]:
    """In seconds, from one speaker's power at each step."""
    heard = (power > _AUDIBLE * evidence.level) & (power > _PRESENT * evidence.powers[:, 2])
    turns = segments_where(heard, _LONGEST_PAUSE / STEP_SECONDS, _SHORTEST_TURN / STEP_SECONDS) * STEP_SECONDS
    end = (len(power) - 1) * STEP_SECONDS
    return [(round(max(start - _MARGIN, 0), 3), round(min(stop + _MARGIN, end), 3)) for start, stop in turns.tolist()]


def _confusions(centres: Array, spreads: Array) -> Array:
    """(speaker, speaker): above one where the two may be mixed up."""
    cosines = centres @ centres.T
    straying = (spreads[:, None] + spreads) / 2 / np.maximum(1 - cosines, 1e-6)
    return np.maximum(cosines / _CONFUSABLE, straying / _STRAYING)


def _undecided(shares: Array, evidence: Evidence) -> Array:
    """(speaker, speaker): the share of two speakers' power on which two draws from the probabilities would differ."""
    owned = shares * (evidence.powers[:, :2, None] / evidence.level)
    totals = owned.sum((0, 1))
    return 2 * np.tensordot(owned, shares, ((0, 1), (0, 1))) / (totals[:, None] + totals + 1e-9)


def _doubts(
    seconds: list[float], confusions: Array, timbres: Array, in_labels: list[int], voices: dict[int, Array]
) -> Iterator[str]:
    """About single sources, and about the two that are most alike."""
    if sum(seconds) < _FEWEST_SECONDS:
        yield f"{FILE}: holds next to no speech, so the speakers' stems are nearly silent"
        return
    for source, own in enumerate(seconds):
        if own < _FEWEST_SECONDS:
            yield f"{FILE}: {SOURCE.format(source)} says next to nothing; there may be fewer speakers"
        elif source in voices and source not in in_labels and timbres[source] @ voices[source] < _RECOGNISED:
            yield (
                f"{FILE}: nobody sounds much like the examples of {SOURCE.format(source)}, so that stem may be of "
                "someone else. Examples must be of that person's speech"
            )
    pairs = (pair for pair in combinations(range(len(seconds)), 2) if not set(pair) <= set(in_labels))
    confusion, first, second = max(((confusions[a, b], a, b) for a, b in pairs), default=(0, 0, 0))
    if confusion > 1 and min(seconds) >= _FEWEST_SECONDS:
        yield (
            f"{FILE}: {SOURCE.format(first)} and {SOURCE.format(second)} sound alike, so their stems may be mixed up. "
            "If they are one person, ask for fewer speakers; if not, label a few of their turns"
        )
