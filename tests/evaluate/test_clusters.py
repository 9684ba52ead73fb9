import numpy as np
import pytest

from sepcore.evaluate.statistics import FileSegment, Sample, excerpts_of


def whole(file):
    return FileSegment(str(file), 0, 100, 100)


def cut(start, file="long"):
    return FileSegment(file, start, start + 100, 1000)


def evidence(*sets):
    """The distinct excerpts, and the clusters."""
    items = [own for name, rows in enumerate(sets) for own in excerpts_of([(name, n) for n in range(len(rows))], rows)]
    found = Sample(items).estimate(np.zeros((len(items), 1)))
    return found.size, found.clusters


CASES = {
    "copies": ([[whole("a"), whole("b")]] * 5, (1, 1)),
    "one utterance": ([[whole("a"), cut(n)] for n in range(5)], (5, 1)),
    "utterances that recur": ([[whole(n % 3), cut(n)] for n in range(9)], (9, 3)),
    "one long background": ([[whole(n), cut(10 * n)] for n in range(9)], (9, 9)),
    "two long backgrounds": ([[whole(n), cut(0, str(n % 2))] for n in range(9)], (9, 9)),
    "one short background": ([[whole(n), whole("hum")] for n in range(9)], (9, 9)),
    "a second talker's utterances": ([[whole(n), whole(f"b{n % 3}")] for n in range(9)], (9, 3)),
    "the background listed first": ([[cut(100 * n), whole(n % 3)] for n in range(9)], (9, 3)),
    "every pair of two talkers": ([[whole(n % 5), whole(f"b{n % 4}")] for n in range(20)], (20, 4)),
    "overlaps along one file": ([[cut(50 * n), cut(n, "music")] for n in range(10)], (10, 5)),
    "mixtures that were not made here": ([[]] * 4, (4, 4)),
}


@pytest.mark.parametrize(("rows", "expected"), CASES.values(), ids=CASES)
def test_what_a_set_is_worth(rows, expected):
    assert evidence(rows) == expected


def test_an_utterance_is_one_cluster_across_the_sets_of_a_pool():
    duets = [[whole(n), whole("hum")] for n in range(4)]
    trios = [[whole(n), whole("buzz"), cut(n)] for n in range(4)]
    assert evidence(duets, trios, [[]] * 2) == (10, 6)
