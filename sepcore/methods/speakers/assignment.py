"""Assign a speaker to each stream at each step: k-means on the embeddings, then a hidden Markov model over time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, Frames, blocks_of, generator, spans
from sepcore.methods.speakers.evidence import SEGMENT_STEPS, STEP_SECONDS, Evidence

# A path scores the cosine to its speaker for each loud step, less these costs. Changing speaker is cheap in a pause.
_CHANGE_COST_IN_A_PAUSE = 0.1
_CHANGE_COST_IN_SPEECH = 5.0
_SAME_SPEAKER_COST = 0.2  # for a step at which both streams hold one speaker
_FORBIDDEN_COST = 1e4
# Those costs suit speakers at this cosine distance. Other speakers' cosines are scaled to match.
_USUAL_DISTANCE = 0.6
_MIN_DISTANCE = 0.05
_MIN_STATE_DISTANCE = 0.01  # squared, between two speakers' mean states
_LOG_ODDS_PER_SCORE = 10
# The forward-backward pass judges single steps, so it changes speaker in mid-speech more readily.
_FINE_CHANGE_COST_IN_SPEECH = 0.6
# In that pass a speaker costs extra, unless the Viterbi path has them, at some weight, within so many steps.
_UNEXPECTED_SPEAKER_COST = 0.25
_EXPECTED_WEIGHT = 0.3
_EXPECTED_STEPS = 20
# Results of k-means are decoded, best first, up to this many steps in all. A long recording needs only the best.
_DECODED_STEPS = 12000
_MAX_VITERBI_PASSES = 3
_KMEANS_MAX_VECTORS = 3000
_KMEANS_RESTARTS = 12
_KMEANS_ITERATIONS = 15
# Two clusters whose centres have a higher cosine than this are most likely one person.
_SAME_PERSON_COSINE = 0.58
# A speaker needs 8% of the loud seconds, held to this range, and at least 1% in a long recording.
_SPEAKER_SECONDS_RANGE = (1, 3)
# Strict, usual and lenient: what is added to that cosine, and the share of those seconds that is enough.
_COUNT_CRITERIA = ((-0.04, 1), (0, 1), (0.11, 0.5))


@dataclass(frozen=True)
class Assignment:
    """`path` has the speaker of each (step, stream), and `centres` each speaker's mean embedding, of unit length."""

    path: Array
    centres: Array
    score: float


class Clustering:
    """Finds a recording's speakers. `labelled` is (step, speaker): the labels of the first few of them."""

    def __init__(self, evidence: Evidence, labelled: Array, seed: int) -> None:
        self._evidence, self._labelled = evidence, labelled
        known = _labelled_centres(evidence, labelled)
        self._clusters = cache(lambda count: _kmeans(evidence, count, known, seed))

    def assign(self, count: int) -> Assignment:
        """Find the best path for `count` speakers, by alternating Viterbi passes with updates of the centres."""
        evidence, allowed = self._evidence, self._allowed(count)
        starts = [centres for centres, _ in self._clusters(count)[: max(_DECODED_STEPS // len(allowed), 1)]]
        if count == 2:
            # Where two speak at once throughout, the streams themselves are the best guess.
            starts.append(np.stack([evidence.centre(evidence.weights * one_stream) for one_stream in np.eye(2)]))
        results = []
        for centres in starts:
            for _ in range(_MAX_VITERBI_PASSES):
                path = _viterbi(evidence, centres, allowed)
                centres, before = evidence.centres(path, count), centres
                if np.array_equal(centres, before):
                    break
            results.append(Assignment(path, centres, _path_score(evidence, centres, path)))
        return max(results, key=lambda result: result.score)

    def posteriors(self, found: Assignment) -> Array:
        """Compute (step, stream, speaker) probabilities over all paths, so a doubtful sound is not wholly misplaced.

        An embedding spans 1.5 s, too long to place a change of turn. So this pass compares the state of each step with
        each speaker's mean state along the path that was found.
        """
        weights, count = self._evidence.weights, len(found.centres)
        by_speaker = weights[..., None] * (found.path[..., None] == np.arange(count))
        expected = _dilated((by_speaker > _EXPECTED_WEIGHT).any(1), _EXPECTED_STEPS)
        expected[:, : self._labelled.shape[1]] |= self._labelled
        similarities = _state_similarities(self._evidence.states, np.square(by_speaker, dtype=np.float32))
        costs = _UNEXPECTED_SPEAKER_COST * ~expected[:, None]
        return _forward_backward(weights, similarities - costs, self._allowed(count))

    def speaker_counts(self, fewest: int, most: int) -> list[int]:
        """Estimate the number of speakers strictly, as usual and leniently.

        Each estimate is the largest number of clusters that all differ enough and hold enough speech.
        """
        known, counts = self._labelled.shape[1], [fewest] * len(_COUNT_CRITERIA)
        for count in range(fewest + 1, most + 1):
            if count > counts[-1] + 2:
                break
            centres, seconds = self._clusters(count)[0]
            highest_cosine = np.tril(centres @ centres.T, -1)[known:].max()
            needed = max(np.clip(0.08 * seconds.sum(), *_SPEAKER_SECONDS_RANGE), 0.01 * seconds.sum())
            for place, (leeway, enough) in enumerate(_COUNT_CRITERIA):
                if highest_cosine < _SAME_PERSON_COSINE + leeway and seconds[known:].min() / needed > enough:
                    counts[place] = count
        return counts

    def _allowed(self, count: int) -> Array:
        """Tell for each (step, speaker) whether they may speak. A label rules out the other labelled speakers."""
        labelled, allowed = self._labelled, np.ones((len(self._labelled), count), bool)
        allowed[:, : labelled.shape[1]] = labelled | ~labelled.any(1, keepdims=True)
        return allowed


def _labelled_centres(evidence: Evidence, labelled: Array) -> Array:
    """Compute each labelled speaker's centre, mostly from the steps at which they are alone."""
    trust = labelled * np.where(labelled.sum(1, keepdims=True) == 1, 1, 0.02)
    centres = [evidence.centre(evidence.weights**2 * by_step[:, None]) for by_step in trust.T]
    return np.array(centres, np.float32).reshape(-1, evidence.vectors.shape[2])


def _kmeans(evidence: Evidence, count: int, known: Array, seed: int) -> list[tuple[Array, Array]]:
    """Run weighted spherical k-means from several k-means++ starts, with the `known` centres held fixed.

    Return each distinct result's centres and their loud seconds, best first.
    """
    weights = evidence.by_segment(evidence.weights**2).ravel() * STEP_SECONDS
    loud, rng = np.flatnonzero(weights > 0.1 * weights.max()), generator(seed, "speakers")
    if not len(loud):
        return [(np.zeros((count, known.shape[1]), np.float32), np.zeros(count))]
    chosen = loud[:: math.ceil(len(loud) / _KMEANS_MAX_VECTORS)]
    vectors, weights = evidence.vectors.reshape(-1, known.shape[1])[chosen], weights[chosen] * len(loud) / len(chosen)
    results = {}
    for _ in range(_KMEANS_RESTARTS if count > len(known) else 1):
        centres = known
        while len(centres) < count:
            odds = weights * (1.001 - (vectors @ centres.T).max(1, initial=0)) ** 2
            centres = np.vstack([centres, vectors[rng.choice(len(odds), p=odds / odds.sum())]])
        for _ in range(_KMEANS_ITERATIONS):
            members = np.eye(count)[(vectors @ centres.T).argmax(1)] * weights[:, None]
            sums = members[:, len(known) :].T.astype(np.float32) @ vectors
            centres = np.vstack([known, sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-20)])
        results[round(float(weights @ (vectors @ centres.T).max(1)), 3)] = centres, members.sum(0)
    return [results[fit] for fit in sorted(results, reverse=True)]


def _dilated(speaks: Array, steps: int) -> Array:
    """Widen each true run of a (step, speaker) array by `steps` on both sides."""
    padded = np.pad(speaks, ((steps, steps), (0, 0)))
    return sliding_window_view(padded, 2 * steps + 1, axis=0).max(2)


def _state_similarities(states: Frames, weights: Array) -> Array:
    """Compare each state with each speaker's weighted mean state, on the scale of the Viterbi pass's cosines.

    The weights and the result are (step, stream, speaker).
    """
    sums = sum(
        np.tensordot(weights[start:stop], states[start:stop], ((0, 1), (0, 1))) for start, stop in spans(len(states))
    )
    means = sums / (weights.sum((0, 1))[:, None] + np.float32(1e-9))
    distances = np.square(means[:, None] - means).sum(2) + _FORBIDDEN_COST * np.eye(len(means))
    scale = 2 * _USUAL_DISTANCE / max(distances.min(1).mean(), _MIN_STATE_DISTANCE)
    return scale * (np.concatenate([block @ means.T for block in blocks_of(states)]) - np.square(means).sum(1) / 2)


def _change_costs(weights: Array, in_speech: float = _CHANGE_COST_IN_SPEECH) -> Array:
    """Return what it costs for each (step, stream) to have another speaker than the step before."""
    return _CHANGE_COST_IN_A_PAUSE + in_speech * np.minimum(weights, np.roll(weights, 1, 0)) ** 2


def _step_cosines(evidence: Evidence, centres: Array) -> Array:
    """Return the (step, stream, speaker) cosines between embeddings and centres."""
    return (evidence.vectors @ centres.T)[np.arange(len(evidence.powers)) // SEGMENT_STEPS]


def _path_score(evidence: Evidence, centres: Array, path: Array) -> float:
    """Score a path as the Viterbi pass does, but with unscaled cosines, so that other centres can be compared."""
    weights, cosines = evidence.weights, np.take_along_axis(_step_cosines(evidence, centres), path[..., None], 2)
    changes = _change_costs(weights)[1:][path[1:] != path[:-1]].sum()
    same_speaker = _SAME_SPEAKER_COST * weights.min(1)[path[:, 0] == path[:, 1]].sum()
    return float((weights * cosines[..., 0]).sum() - changes - same_speaker)


def _pair_scores(weights: Array, similarities: Array, allowed: Array, backwards: bool = False) -> Iterator[Array]:
    """Yield each step's scores, as a (first stream's speaker, second stream's speaker) matrix."""
    count, direction = similarities.shape[2], -1 if backwards else 1
    for start, stop in list(spans(len(weights)))[::direction]:
        scores = weights[start:stop, :, None] * similarities[start:stop]
        scores -= _FORBIDDEN_COST * ~allowed[start:stop, None]
        same_speaker = _SAME_SPEAKER_COST * weights[start:stop].min(1)[:, None, None] * np.eye(count)
        yield from (scores[:, 0, :, None] + scores[:, 1, None] - same_speaker)[::direction]


def _viterbi(evidence: Evidence, centres: Array, allowed: Array) -> Array:
    """Find the best speaker for each (step, stream). The hidden states are pairs: a speaker for each stream."""
    count, changes = len(centres), _change_costs(evidence.weights)
    nearest = (centres @ centres.T - 2 * np.eye(count)).max(1).mean()
    cosines = _step_cosines(evidence, centres) * float(_USUAL_DISTANCE / max(1 - nearest, _MIN_DISTANCE))
    pairs = np.indices((count, count)).reshape(2, -1)
    differs = (pairs[:, :, None] != pairs[:, None]).reshape(2, -1).astype(float)
    best, origins = np.zeros(count**2), np.empty((len(changes), count**2), np.uint16)
    for step, scores in enumerate(_pair_scores(evidence.weights, cosines, allowed)):
        reached = best - (changes[step] @ differs).reshape(len(best), -1)
        origins[step] = reached.argmax(1)
        best = reached.max(1) + scores.ravel()
    path, pair = np.empty(len(changes), int), best.argmax()
    for step in reversed(range(len(changes))):
        path[step], pair = pair, origins[step, pair]
    return pairs.T[path]


def _forward_backward(weights: Array, similarities: Array, allowed: Array) -> Array:
    """Compute the (step, stream, speaker) posteriors, over the same pairs as the Viterbi pass."""
    changes = np.exp(-_LOG_ODDS_PER_SCORE * _change_costs(weights, _FINE_CHANGE_COST_IN_SPEECH))

    def emission(odds: Array, scores: Array) -> Array:
        odds = odds * np.exp(_LOG_ODDS_PER_SCORE * (scores - scores.max()))
        return odds / odds.sum()

    def transition(odds: Array, step: int) -> Array:
        for stream, change in enumerate(changes[step].tolist()):
            odds = (1 - change) * odds + change * odds.sum(stream, keepdims=True)
        return odds

    uniform = np.ones((allowed.shape[1],) * 2)
    odds, joint = uniform, np.empty((len(changes), *uniform.shape), np.float32)
    for step, scores in enumerate(_pair_scores(weights, similarities, allowed)):
        odds = joint[step] = emission(transition(odds, step), scores)
    odds = uniform
    for back, scores in enumerate(_pair_scores(weights, similarities, allowed, backwards=True), start=1):
        joint[-back] *= odds
        odds = transition(emission(odds, scores), -back)
    joint /= joint.sum((1, 2), keepdims=True)
    return np.stack([joint.sum(2), joint.sum(1)], axis=1)
