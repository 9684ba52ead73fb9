"""What the scoring stage is asked to do."""

import sys

import pytest

from sepcore.errors import SepcoreError
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan

TEST = {"test": "audio/high/test"}


@pytest.mark.parametrize(
    ("method", "second", "free"),
    [
        ({"preset": "plain"}, TEST, [0, 2]),
        ({"preset": "plain"}, TEST | {"train": "audio/high/train"}, []),
        ({"kind": "blind"}, TEST, [0, 1, 2]),
    ],
)
def test_only_stems_that_no_examples_name_may_change_places(project, method, second, free):
    sources = {"first": TEST, "low": project.config["sources"]["low"], "second": second}
    config = {"sources": sources, "mixtures": {"trio": {"sources": list(sources)}}, "methods": {"mine": method}}
    plan = make_plan(checked_config(config))
    (path,) = plan.manifest.sets[0].methods[0].scores
    assert [node.settings.permute for node in plan.graph.nodes.values() if node.path == path] == [free]


def test_pesq_without_its_extra_is_refused_before_any_job(plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "pesq", None)
    with pytest.raises(SepcoreError, match=r'pip install "\.\[pesq\]"'):
        plan(metrics=["pesq"])
