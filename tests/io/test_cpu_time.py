import json
import subprocess
import sys

from sepcore.io.cpu_time import LINEAGE, CpuLineage, cpu_clock


def test_shared_inputs_count_once_and_what_feeds_training_is_training(tmp_path):
    def made(stage, key, seconds, *inputs):
        path = tmp_path / stage / f"{key}.json"
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps({LINEAGE: vars(CpuLineage.behind(inputs).including(stage, key, seconds))}))
        return str(path)

    bases, features = made("bases", "b", 1, made("features", "examples", 2)), made("features", "f", 3)
    masks = made(
        "masks", "m", 4, bases, features, made("activations", "a", 5, bases, features), made("mixtures", "x", 6)
    )
    assert CpuLineage.behind([masks]) == CpuLineage({"examples": 2, "b": 1}, {"f": 3, "a": 5, "m": 4})


def test_the_clock_counts_child_processes():
    before = cpu_clock()
    subprocess.run([sys.executable, "-c", "import time\nwhile time.process_time() < 0.1: pass"], check=True)
    assert cpu_clock() - before >= 0.09
