"""Kills at seeded moments. SEPCORE_KILLS sets how many."""

import os
import random
import signal
import time

import pytest

from sepcore.store.cache import is_whole
from tests.support.runs import Run

pytestmark = pytest.mark.slow

BLOWS = {
    "sigkill": lambda run: run.signal(signal.SIGKILL),
    "ctrl-c": lambda run: run.signal(signal.SIGINT),
    # Its job lives on, beside the next run.
    "sigkill-snakemake-alone": lambda run: run.process.kill(),
}
KILLS = [(seed, list(BLOWS)[seed % len(BLOWS)]) for seed in range(int(os.environ.get("SEPCORE_KILLS", 3)))]


@pytest.mark.parametrize(("seed", "blow"), KILLS)
def test_the_same_command_finishes_a_killed_run_and_redoes_nothing(fresh, undisturbed, seed, blow):
    # The moment is a count of finished artefacts and then a delay, so that a busy machine does not shift it much.
    rng = random.Random(seed)
    total = len(undisturbed.artefacts())
    # One kill in three comes after the last artefact, while the named outputs are written.
    count, delay = min(rng.randrange(total * 3 // 2), total), rng.uniform(0, undisturbed.seconds / total)
    delay *= total / 4 if count == total else 1
    with Run(fresh) as run:
        run.wait_for(lambda: (fresh.folder / "results").exists() and len(fresh.artefacts()) >= count)
        time.sleep(delay)
        BLOWS[blow](run)
        run.process.wait()
        survivors = fresh.artefacts()
        assert all(is_whole(str(fresh.folder / "results/cache" / stage / name)) for stage, name in survivors)
        fresh.run()
    assert survivors.items() <= fresh.artefacts().items()
    assert fresh.outputs() == undisturbed.outputs()
    assert not list(fresh.folder.glob("results/stems/**/*.partial"))
