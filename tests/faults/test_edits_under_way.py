"""Nothing is stored under the wrong key when things change after the plan."""

import os
import shutil

import pytest

from tests.support.project import REPO
from tests.support.runs import Run
from tests.support.sounds import melody, write

pytestmark = pytest.mark.slow


def remove_stage(project, stage):
    shutil.rmtree(project.folder / "results/cache" / stage)


def test_a_config_edit_does_not_reach_waiting_jobs(finished, undisturbed):
    for stage in ("masks", "stems"):
        remove_stage(finished, stage)
    shutil.rmtree(finished.folder / "results/stems")
    with Run(finished) as run:
        run.pause_before("masks")
        finished.config["methods"]["mine"]["mask"] = {"power": 7}
        finished.save()
        run.finish()
    assert finished.outputs() == undisturbed.outputs()


def test_audio_replaced_while_its_job_waits_is_refused_even_with_its_size_and_time_kept(finished, undisturbed):
    take = finished.folder / "audio/takes/take.wav"
    remove_stage(finished, "stems")
    shutil.rmtree(finished.folder / "results/stems")
    with Run(finished) as run:
        run.pause_before("stems")
        original, status = take.read_bytes(), take.stat()
        write(take, melody("mid", 1))
        os.utime(take, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert take.stat().st_size == status.st_size
        assert run.finish(check=False)
        assert "take.wav: changed after this run was planned" in run.output
    take.write_bytes(original)
    finished.run()
    assert finished.outputs() == undisturbed.outputs()


def test_code_edited_while_its_job_waits_is_refused(finished, tmp_path):
    finished.code = tmp_path / "code"
    for part in ("sepcore", "workflow", "profiles"):
        shutil.copytree(REPO / part, finished.code / part)
    shutil.copy(REPO / "Snakefile", finished.code)
    remove_stage(finished, "masks")
    with Run(finished) as run:
        run.pause_before("masks")
        with (finished.code / "sepcore/methods/masks/ratio.py").open("a") as file:
            file.write("EDITED = True\n")
        assert run.finish(check=False)
        assert "not the code that planned this run" in run.output
    assert list(finished.folder.glob("results/cache/masks/*")) == []
