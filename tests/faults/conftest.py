import shutil
import time

import pytest

from tests.support.project import Project
from tests.support.runs import Run, stems


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A finished project. `stems` are its stems, and `seconds` how long it ran once it had been planned."""
    project = Project(tmp_path_factory.mktemp("undisturbed")).with_audio()
    with Run(project) as run:
        run.wait_for((project.folder / "results").exists)
        started = time.monotonic()
        run.finish()
    project.seconds, project.stems = time.monotonic() - started, stems(project)
    return project


@pytest.fixture
def finished(undisturbed, tmp_path):
    """A copy of the finished project, to do harm to."""
    return Project(shutil.copytree(undisturbed.folder, tmp_path / "project", symlinks=True))


@pytest.fixture
def fresh(undisturbed, tmp_path):
    """The same project before its first run."""
    shutil.copytree(undisturbed.folder / "audio", tmp_path / "fresh/audio")
    return Project(tmp_path / "fresh")
