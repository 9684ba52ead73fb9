"""How the work is divided changes nothing but its speed."""

import json
import os
import subprocess
import sys

import h5py
import psutil
import pytest

from tests.support.project import REPO, Project
from tests.support.runs import assert_same_stems, stems
from tests.support.sounds import melody, write

pytestmark = pytest.mark.slow


def with_long_takes(folder):
    project = Project(folder).with_audio()
    for seed, seconds in ((5, 2), (6, 20)):
        write(folder / f"audio/takes/{seed}.wav", melody("low", seconds, seed) + melody("high", seconds, seed))
    project.config["methods"]["mine"] |= {"preset": "smoothed", "context": {"frames": 3}}
    return project


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    project = with_long_takes(tmp_path_factory.mktemp("one-core"))
    project.run()
    return project


def test_two_cores_and_smaller_shards_give_the_same_stems(on_one_core, tmp_path):
    project = with_long_takes(tmp_path)
    project.config["shard_seconds"] = 1
    project.run("--cores", 2)
    assert len(project.artefacts()) > len(on_one_core.artefacts())
    assert_same_stems(project, stems(on_one_core), tolerance=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("stage", ["activations", "stems"])
def test_a_job_uses_the_threads_it_is_given_and_they_do_not_change_the_result(on_one_core, stage, threads):
    specs = list(on_one_core.folder.glob(f"results/runs/*/{stage}/*.json"))
    spec = max(specs, key=lambda path: sum(task["seconds"] for task in json.loads(path.read_text())["tasks"]))
    paths = [on_one_core.folder / task["path"] for task in json.loads(spec.read_text())["tasks"]]
    before = [contents(path) for path in paths]
    for path in paths:
        path.unlink()
    command = [
        sys.executable,
        "-m",
        "sepcore.pipeline.job",
        f"results/keyed/{stage}/{paths[0].name}",
        str(threads),
    ]
    environment = os.environ | {
        "PYTHONPATH": str(REPO),
        "OPENBLAS_NUM_THREADS": "4",
        "SEPCORE_RUN": str(spec.parents[1]),
    }
    with subprocess.Popen(command, cwd=on_one_core.folder, env=environment) as job:
        watched, most = psutil.Process(job.pid), 0
        while job.poll() is None:
            most = max(most, watched.num_threads())
    assert job.returncode == 0
    # Audio is decoded on a thread of its own, while the caller waits. One that has just ended may still be counted.
    decoding = stage == "stems"
    assert most > 1 + decoding if threads > 1 else most <= 1 + 2 * decoding
    assert [contents(path) for path in paths] == before


def contents(artefact):
    if artefact.suffix == ".json":
        return {path.name: path.read_bytes() for path in artefact.with_suffix("").iterdir()}
    with h5py.File(artefact) as file:
        return file["frames"][()].tobytes()
