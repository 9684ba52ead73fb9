import pytest

from sepcore.config.file import merged
from sepcore.config.schema import checked_config
from sepcore.plan.planner import make_plan
from tests.support.project import CONFIG, Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path).with_audio()


@pytest.fixture
def plan(project):
    """Plans the tiny project, with some keys changed."""
    return lambda **changes: make_plan(checked_config(merged(CONFIG, changes)))
