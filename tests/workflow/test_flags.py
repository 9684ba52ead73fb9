"""Snakemake's own flags, on a project that has never run and on one that is finished."""

import re

import pytest

from tests.support.project import REPO, Project
from tests.support.runs import Run
from tests.support.sounds import read, write

pytestmark = pytest.mark.slow

RULES = {f"compute_{stage}" for stage in ("mixtures", "features", "bases", "activations", "masks", "stems", "scores")}
FROM_MASKS = {"masks": 2, "stems": 2, "scores": 1}


@pytest.fixture(params=["cold", "warm"])
def either(request):
    return request.getfixturevalue("fresh" if request.param == "cold" else "project")


def written(project):
    results = project.folder / "results"
    named = [*results.glob("stems/**/*.wav"), *results.glob("*.csv"), *results.glob("models/*/*")]
    return {str(path.relative_to(results)): path.stat().st_mtime_ns for path in named}


@pytest.mark.parametrize("flag", ["--dag", "--rulegraph"])
def test_the_graphs_show_every_stage(either, flag):
    graph = either.run(flag).stdout
    labels = dict(re.findall(r'(\d+)\[label = "(\w+)', graph))
    edges = {(labels[a], labels[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    assert set(labels.values()) >= RULES | {"publish_scores", "all"}
    assert edges >= {("compute_masks", "compute_stems"), ("compute_scores", "publish_scores")}


def test_a_graph_is_drawn_while_a_run_is_under_way(fresh):
    with Run(fresh) as run:
        run.pause_before("features")
        assert "compute_masks" in fresh.run("--dag").stdout
        run.finish()


def test_the_readme_shows_the_demos_rule_graph(tmp_path):
    demo = Project(tmp_path)
    drawn = demo.run("--rulegraph", "mermaid-js", "--configfile", REPO / "config.yaml", "--config", f"corpus={REPO}")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", drawn.stdout))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", drawn.stdout)}
    shown = re.findall(r"(?m)^ +(\w+) --> ([\w &]+)$", (REPO / "README.md").read_text())
    assert edges and {(a, b) for a, others in shown for b in others.split(" & ")} == edges


def test_the_summary_and_a_dry_run_tell_what_is_left(fresh, project):
    def summary(own):
        return {line.split("\t")[0]: line.split("\t")[-1] for line in own.run("--summary").stdout.splitlines()[1:]}

    cold = summary(fresh)
    assert cold["results/scores.csv"] == "update pending" and set(cold.values()) == {"update pending"}
    assert set(re.findall(r"rule (compute_\w+)", fresh.run("--dry-run").stdout)) == RULES
    assert fresh.artefacts() == {}
    warm = summary(project)
    assert warm["results/stems/takes/mine/take/low.wav"] == "no update" and set(warm.values()) == {"no update"}
    assert {tuple(path.split("/")[2:]) for path in warm if "/keyed/" in path} == project.artefacts().keys()
    assert "Nothing to be done" in project.run("--dry-run").stdout


def test_snakemakes_report_is_made(either):
    either.run("--report", "snakemake.html")
    assert "compute_masks" in (either.folder / "snakemake.html").read_text()


def test_the_linter_finds_nothing(either):
    assert "good condition" in either.run("--lint").stderr


def test_forceall_makes_everything_again_to_the_same_results(either, first_run):
    before = written(either)
    assert sum(either.computed("--forceall").values()) == len(first_run.artefacts())
    assert either.outputs() == first_run.outputs()
    assert not written(either).items() & before.items()


def test_forcing_a_rule_redoes_it_and_what_follows(fresh, project, first_run):
    fresh.run("-R", "compute_masks")
    assert fresh.outputs() == first_run.outputs()
    before = written(project)
    assert project.computed("-R", "masks") == FROM_MASKS
    assert {name for name, _ in written(project).items() & before.items()} == {
        "models/duet/mine.h5",
        "models/takes/mine.h5",
    }
    before = written(project)
    assert project.computed("-R", "compute_scores") == {"scores": 2}
    assert {name for name, _ in written(project).items() - before.items()} == {"scores.csv", "summary.csv"}


@pytest.mark.parametrize(("flag", "stage"), [("--until", "activations"), ("--omit-from", "masks")])
def test_a_run_can_stop_at_a_stage_named_by_itself_or_by_its_rule(either, flag, stage):
    either.config["methods"]["mine"]["decompose"] = {"iterations": 3}
    before = written(either)
    computed = either.computed(flag, f"compute_{stage}" if before else stage)
    assert computed["activations"] == 2 and not computed.keys() & {"masks", "stems"}
    assert written(either) == before


def test_no_hook_is_needed(either, first_run):
    either.config["methods"] = {"other": either.config["methods"]["mine"]}
    either.config["drop"] = ["features"]
    either.run("--no-hooks")
    assert set(either.outputs()) == {name.replace("mine", "other") for name in first_run.outputs()}
    assert "features" not in {stage for stage, _ in either.artefacts()}


def test_keep_going_finishes_the_methods_that_do_not_fail(either, first_run):
    write(either.folder / "audio/takes/take.wav", read(first_run.folder / "audio/takes/take.wav") / 2)
    either.config["methods"]["a_failing"] = {"bases": {"rank": 5000}}
    done = either.run("--keep-going", check=False)
    assert done.returncode and "rank 5000 needs at least" in done.stderr
    stem = "stems/takes/mine/take/low.wav"
    assert either.outputs()[stem] != first_run.outputs()[stem]
