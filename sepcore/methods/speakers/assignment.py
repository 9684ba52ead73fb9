"""Who is in each stream at each step: clustering the embeddings, and a Viterbi pass that follows each speaker."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array, generator, spans
from sepcore.methods.speakers.evidence import SEGMENT_STEPS, STEP_SECONDS, Evidence

# Costs, against a score of the cosine for each loud step. A stream changes speaker cheaply in a pause.
_CHANGE_IN_A_PAUSE, _CHANGE_IN_SPEECH = 0.3, 4.0
_ONE_SPEAKER_IN_BOTH = 0.2
_FORBIDDEN = 1e4
_MOST_VECTORS, _RESTARTS, _ROUNDS = 3000, 12, 15
# Two clusters whose centres have a higher cosine than this are most likely one person.
ALIKE = 0.7
_FEWEST_SECONDS = 1.5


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
        evidence, labelled = self._evidence, self._labelled
        allowed = np.ones((len(labelled), count), bool)
        allowed[:, : labelled.shape[1]] = labelled | ~labelled.any(1, keepdims=True)
        starts = [self._clustered(count)[0]]
        if count == 2:
            # Where two speak at once throughout, the streams themselves are the best guess.
            starts.append(np.stack([evidence.centre(evidence.weights * own) for own in np.eye(2)]))
        results = []
        for centres in starts:
            for _ in range(2):
                path, score = _followed(evidence, centres, allowed)
                centres = np.stack([evidence.centre(evidence.weights**2 * (path == own)) for own in range(count)])
            results.append(Assignment(path, centres, score))
        return max(results, key=lambda own: own.score)

    def counts(self, fewest: int, most: int) -> list[int]:
        """The most clusters that all differ enough and hold some speech: strictly, as usual, and leniently."""
        known, counts = self._labelled.shape[1], [fewest] * 3
        for count in range(fewest + 1, most + 1):
            if count > counts[-1] + 2:
                break
            centres, seconds = self._clustered(count)
            likeness = np.tril(centres @ centres.T, -1)[known:].max()
            amount = seconds[known:].min() / max(_FEWEST_SECONDS, 0.01 * seconds.sum())
            counts = [
                count if likeness < ALIKE + leeway and amount > least else own
                for own, (leeway, least) in zip(counts, ((-0.1, 1), (0, 1), (0.05, 0.6)), strict=True)
            ]
        return counts


def _labelled_centres(evidence: Evidence, labelled: Array) -> Array:
    """Mostly from where each is alone."""
    trust = labelled * np.where(labelled.sum(1, keepdims=True) == 1, 1, 0.02)
    centres = [evidence.centre(evidence.weights**2 * own[:, None]) for own in trust.T]
    return np.array(centres, np.float32).reshape(-1, evidence.vectors.shape[2])


def _clustered(evidence: Evidence, count: int, known: Array, seed: int) -> tuple[Array, Array]:
    """Weighted k-means on the sphere, in which the `known` centres stay. Returns centres, and their loud seconds."""
    weights = evidence.by_segment(evidence.weights**2).ravel() * STEP_SECONDS
    loud, rng = np.flatnonzero(weights > 0.1 * weights.max()), generator(seed, "speakers")
    if not len(loud):
        return np.zeros((count, known.shape[1]), np.float32), np.zeros(count)
    chosen = loud[:: -(-len(loud) // _MOST_VECTORS)]
    vectors, weights = evidence.vectors.reshape(-1, known.shape[1])[chosen], weights[chosen] * len(loud) / len(chosen)
    results = []
    for _ in range(_RESTARTS if count > len(known) else 1):
        centres = known
        while len(centres) < count:
            odds = weights * (1.001 - (vectors @ centres.T).max(1, initial=0)) ** 2
            centres = np.vstack([centres, vectors[rng.choice(len(odds), p=odds / odds.sum())]])
        for _ in range(_ROUNDS):
            members = np.eye(count)[(vectors @ centres.T).argmax(1)] * weights[:, None]
            sums = members[:, len(known) :].T.astype(np.float32) @ vectors
            centres = np.vstack([known, sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-20)])
        results.append((weights @ (vectors @ centres.T).max(1), centres, members.sum(0)))
    return max(results, key=lambda own: own[0])[1:]


def _followed(evidence: Evidence, centres: Array, allowed: Array) -> tuple[Array, float]:
    """The best (step, stream) speakers, and their score. A state is a speaker for each stream."""
    count, weights = len(centres), evidence.weights
    states = np.indices((count, count)).reshape(2, -1)
    differs = (states[:, :, None] != states[:, None]).reshape(2, -1).astype(float)
    changes = _CHANGE_IN_A_PAUSE + _CHANGE_IN_SPEECH * np.minimum(weights, np.roll(weights, 1, 0)) ** 2
    cosines, best = evidence.vectors @ centres.T, np.zeros(count**2)
    origins = np.empty((len(weights), count**2), np.uint16)
    for start, stop in spans(len(weights)):
        own = weights[start:stop, :, None] * cosines[np.arange(start, stop) // SEGMENT_STEPS]
        own -= _FORBIDDEN * ~allowed[start:stop, None]
        shared = _ONE_SPEAKER_IN_BOTH * weights[start:stop].min(1, keepdims=True) * (states[0] == states[1])
        for step, scores in enumerate(own[:, 0, states[0]] + own[:, 1, states[1]] - shared, start):
            reached = best - (changes[step] @ differs).reshape(len(best), -1)
            origins[step] = reached.argmax(1)
            best = reached.max(1) + scores
    path, state = np.empty(len(weights), int), best.argmax()
    for step in reversed(range(len(weights))):
        path[step], state = state, origins[step, state]
    return states.T[path], float(best.max())
