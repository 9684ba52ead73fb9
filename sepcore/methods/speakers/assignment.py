"""Who is in each stream at each step: clustering the embeddings, and following each speaker along them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, Frames, blocks_of, generator, spans
from sepcore.methods.speakers.evidence import SEGMENT_STEPS, STEP_SECONDS, Evidence

# Costs, against a score of the cosine for each loud step. A stream changes speaker cheaply in a pause.
_CHANGE_IN_A_PAUSE, _CHANGE_IN_SPEECH = 0.1, 5.0
_ONE_SPEAKER_IN_BOTH = 0.2
# Those costs are for speakers whose centres' cosine is this far under one. Nearer ones' scores are stretched to match.
_USUAL_DISTANCE, _LEAST_DISTANCE = 0.6, 0.05
_FORBIDDEN = 1e4
# A path's score times this is the logarithm of its odds.
_SHARPNESS = 10
# The last pass judges single steps, so it changes speaker in mid-speech more readily.
_LATE_CHANGE_IN_SPEECH = 0.6
# There a speaker costs this much a step, unless the best path has them at such a weight within so many steps.
_UNEXPECTED, _HEARD, _REACH = 0.25, 0.3, 20
# Of the squared distance between two speakers' mean states.
_LEAST_STATE_DISTANCE = 0.01
# The results of k-means are each followed, up to this many steps in all. A long recording needs only the best.
_STEPS_TRIED, _MOST_PASSES = 12000, 3
_MOST_VECTORS, _RESTARTS, _ROUNDS = 3000, 12, 15
# Two clusters whose centres have a higher cosine than this are most likely one person.
_ALIKE = 0.58
# A speaker has this many loud seconds: fewer in a short recording, and a hundredth of a long one.
_FEWEST_SECONDS = (1, 3)


@dataclass(frozen=True)
class Assignment:
    """`path` has each (step, stream)'s speaker, and `centres` each speaker's direction."""

    path: Array
    centres: Array
    score: float


class Grouping:
    """`labelled` is (step, speaker): when each of the first few speakers speaks, as far as labels tell."""

    def __init__(self, evidence: Evidence, labelled: Array, seed: int) -> None:
        self._evidence, self._labelled = evidence, labelled
        known = _labelled_centres(evidence, labelled)
        self._clustered = cache(lambda count: _clustered(evidence, count, known, seed))

    def assigned(self, count: int) -> Assignment:
        evidence, allowed = self._evidence, self._allowed(count)
        starts = [centres for centres, _ in self._clustered(count)[: max(_STEPS_TRIED // len(allowed), 1)]]
        if count == 2:
            # Where two speak at once throughout, the streams themselves are the best guess.
            starts.append(np.stack([evidence.centre(evidence.weights * own) for own in np.eye(2)]))
        results = []
        for centres in starts:
            for _ in range(_MOST_PASSES):
                path = _followed(evidence, centres, allowed)
                centres, before = evidence.centres(path, count), centres
                if np.array_equal(centres, before):
                    break
            results.append(Assignment(path, centres, _score(evidence, centres, path)))
        return max(results, key=lambda own: own.score)

    def shares(self, found: Assignment) -> Array:
        """(step, stream, speaker): each one's probability over all paths, so a doubtful sound is not all misplaced.

        An embedding hears 1.5 s, too long to place a change of turn. So this pass compares the state of each step with
        each speaker's mean state along the path that was found.
        """
        weights, count = self._evidence.weights, len(found.centres)
        owned = weights[..., None] * (found.path[..., None] == np.arange(count))
        expected = _within_reach((owned > _HEARD).any(1))
        expected[:, : self._labelled.shape[1]] |= self._labelled
        likenesses = _state_likenesses(self._evidence.states, np.square(owned, dtype=np.float32))
        return _posteriors(weights, likenesses - _UNEXPECTED * ~expected[:, None], self._allowed(count))

    def counts(self, fewest: int, most: int) -> list[int]:
        """The most clusters that all differ enough and hold some speech: strictly, as usual, and leniently."""
        known, counts = self._labelled.shape[1], [fewest] * 3
        for count in range(fewest + 1, most + 1):
            if count > counts[-1] + 2:
                break
            centres, seconds = self._clustered(count)[0]
            likeness = np.tril(centres @ centres.T, -1)[known:].max()
            amount = seconds[known:].min() / max(np.clip(0.08 * seconds.sum(), *_FEWEST_SECONDS), 0.01 * seconds.sum())
            counts = [
                count if likeness < _ALIKE + leeway and amount > least else own
                for own, (leeway, least) in zip(counts, ((-0.04, 1), (0, 1), (0.11, 0.5)), strict=True)
            ]
        return counts

    def _allowed(self, count: int) -> Array:
        labelled, allowed = self._labelled, np.ones((len(self._labelled), count), bool)
        allowed[:, : labelled.shape[1]] = labelled | ~labelled.any(1, keepdims=True)
        return allowed


def _labelled_centres(evidence: Evidence, labelled: Array) -> Array:
    """Mostly from where each is alone."""
    trust = labelled * np.where(labelled.sum(1, keepdims=True) == 1, 1, 0.02)
    centres = [evidence.centre(evidence.weights**2 * own[:, None]) for own in trust.T]
    return np.array(centres, np.float32).reshape(-1, evidence.vectors.shape[2])


def _clustered(evidence: Evidence, count: int, known: Array, seed: int) -> list[tuple[Array, Array]]:
    """Weighted k-means on the sphere, in which the `known` centres stay: centres and their loud seconds, best first."""
    weights = evidence.by_segment(evidence.weights**2).ravel() * STEP_SECONDS
    loud, rng = np.flatnonzero(weights > 0.1 * weights.max()), generator(seed, "speakers")
    if not len(loud):
        return [(np.zeros((count, known.shape[1]), np.float32), np.zeros(count))]
    chosen = loud[:: -(-len(loud) // _MOST_VECTORS)]
    vectors, weights = evidence.vectors.reshape(-1, known.shape[1])[chosen], weights[chosen] * len(loud) / len(chosen)
    results = {}
    for _ in range(_RESTARTS if count > len(known) else 1):
        centres = known
        while len(centres) < count:
            odds = weights * (1.001 - (vectors @ centres.T).max(1, initial=0)) ** 2
            centres = np.vstack([centres, vectors[rng.choice(len(odds), p=odds / odds.sum())]])
        for _ in range(_ROUNDS):
            members = np.eye(count)[(vectors @ centres.T).argmax(1)] * weights[:, None]
            sums = members[:, len(known) :].T.astype(np.float32) @ vectors
            centres = np.vstack([known, sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-20)])
        results[round(float(weights @ (vectors @ centres.T).max(1)), 3)] = centres, members.sum(0)
    return [results[fit] for fit in sorted(results, reverse=True)]


def _within_reach(speaks: Array) -> Array:
    padded = np.pad(speaks, ((_REACH, _REACH), (0, 0)))
    return sliding_window_view(padded, 2 * _REACH + 1, axis=0).max(2)


def _state_likenesses(states: Frames, weights: Array) -> Array:
    """(step, stream, speaker), as are the weights of the means. On the scale of the stretched cosines."""
    sums = sum(
        np.tensordot(weights[start:stop], states[start:stop], ((0, 1), (0, 1))) for start, stop in spans(len(states))
    )
    means = sums / (weights.sum((0, 1))[:, None] + np.float32(1e-9))
    distances = np.square(means[:, None] - means).sum(2) + _FORBIDDEN * np.eye(len(means))
    stretch = 2 * _USUAL_DISTANCE / max(distances.min(1).mean(), _LEAST_STATE_DISTANCE)
    return stretch * (np.concatenate([block @ means.T for block in blocks_of(states)]) - np.square(means).sum(1) / 2)


def _change_costs(weights: Array, in_speech: float = _CHANGE_IN_SPEECH) -> Array:
    return _CHANGE_IN_A_PAUSE + in_speech * np.minimum(weights, np.roll(weights, 1, 0)) ** 2


def _cosines_along(evidence: Evidence, centres: Array) -> Array:
    """(step, stream, speaker)."""
    return (evidence.vectors @ centres.T)[np.arange(len(evidence.powers)) // SEGMENT_STEPS]


def _score(evidence: Evidence, centres: Array, path: Array) -> float:
    """What the Viterbi pass seeks, but unstretched, so that it can be compared between other centres."""
    weights, cosines = evidence.weights, np.take_along_axis(_cosines_along(evidence, centres), path[..., None], 2)
    shared = _ONE_SPEAKER_IN_BOTH * weights.min(1)[path[:, 0] == path[:, 1]].sum()
    return float((weights * cosines[..., 0]).sum() - _change_costs(weights)[1:][path[1:] != path[:-1]].sum() - shared)


def _pair_scores(weights: Array, likenesses: Array, allowed: Array, backwards: bool = False) -> Iterator[Array]:
    """For each step, by the first stream's speaker and the second's."""
    count, direction = likenesses.shape[2], -1 if backwards else 1
    for start, stop in list(spans(len(weights)))[::direction]:
        own = weights[start:stop, :, None] * likenesses[start:stop]
        own -= _FORBIDDEN * ~allowed[start:stop, None]
        shared = _ONE_SPEAKER_IN_BOTH * weights[start:stop].min(1)[:, None, None] * np.eye(count)
        yield from (own[:, 0, :, None] + own[:, 1, None] - shared)[::direction]


def _followed(evidence: Evidence, centres: Array, allowed: Array) -> Array:
    """The best (step, stream) speakers, by the Viterbi algorithm over pairs: a speaker for each stream."""
    count, changes = len(centres), _change_costs(evidence.weights)
    nearest = (centres @ centres.T - 2 * np.eye(count)).max(1).mean()
    cosines = _cosines_along(evidence, centres) * float(_USUAL_DISTANCE / max(1 - nearest, _LEAST_DISTANCE))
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


def _posteriors(weights: Array, likenesses: Array, allowed: Array) -> Array:
    """The forward-backward algorithm on the same pairs."""
    changes = np.exp(-_SHARPNESS * _change_costs(weights, _LATE_CHANGE_IN_SPEECH))

    def heard(odds: Array, scores: Array) -> Array:
        odds = odds * np.exp(_SHARPNESS * (scores - scores.max()))
        return odds / odds.sum()

    def carried(odds: Array, step: int) -> Array:
        for stream, change in enumerate(changes[step].tolist()):
            odds = (1 - change) * odds + change * odds.sum(stream, keepdims=True)
        return odds

    either = np.ones((allowed.shape[1],) * 2)
    odds, joint = either, np.empty((len(changes), *either.shape), np.float32)
    for step, scores in enumerate(_pair_scores(weights, likenesses, allowed)):
        odds = joint[step] = heard(carried(odds, step), scores)
    odds = either
    for back, scores in enumerate(_pair_scores(weights, likenesses, allowed, backwards=True), start=1):
        joint[-back] *= odds
        odds = carried(heard(odds, scores), -back)
    joint /= joint.sum((1, 2), keepdims=True)
    return np.stack([joint.sum(2), joint.sum(1)], axis=1)
