import shutil

import pytest

from tests.support.project import Project


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first") / "project").with_audio()
    project.run()
    return project


@pytest.fixture
def project(first_run, tmp_path):
    """A project that has been run once, and then copied elsewhere."""
    return Project(shutil.copytree(first_run.folder, tmp_path / "project", symlinks=True))


@pytest.fixture
def fresh(first_run, tmp_path):
    """The same project before its first run."""
    shutil.copytree(first_run.folder / "audio", tmp_path / "fresh/audio")
    return Project(tmp_path / "fresh")
