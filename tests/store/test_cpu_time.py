import subprocess
import sys

from sepcore.store.artefact import stored_lineage
from sepcore.store.cpu_time import CpuLineage, cpu_clock
from tests.support.project import Project


def test_shared_inputs_count_once_and_what_feeds_training_is_training():
    def made(key, seconds, *inputs, trains=False):
        return CpuLineage.joined(map(vars, inputs)).including(key, seconds, trains)

    bases, features = made("b", 1, made("examples", 2), trains=True), made("f", 3)
    masks = made("m", 4, bases, features, made("a", 5, bases, features))
    assert masks == CpuLineage({"examples": 2, "b": 1}, {"f": 3, "a": 5, "m": 4})


def test_making_the_mixtures_is_no_methods_work(tmp_path):
    Project(tmp_path).with_audio().directly().run()
    mixtures = {path.stem for path in tmp_path.glob("results/cache/mixtures/*.json")}
    behind = [stored_lineage(str(path))["separating"] for path in tmp_path.glob("results/cache/scores/*.h5")]
    assert mixtures and max(map(len, behind)) == 5 and not any(mixtures & own.keys() for own in behind)


def test_the_clock_counts_child_processes():
    before = cpu_clock()
    subprocess.run([sys.executable, "-c", "import time\nwhile time.process_time() < 0.1: pass"], check=True)
    assert cpu_clock() - before >= 0.09
