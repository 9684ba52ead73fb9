import pytest

from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
from sepcore.values import merged
from tests.support.project import CONFIG, Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path).with_audio()


@pytest.fixture
def plan(project):
    """Plans the tiny project, with some keys changed."""
    return lambda **changes: make_plan(checked_config(merged(CONFIG, changes)))
