"""Snakemake's own flags, on a project that has never run and on one that is finished."""

import os
import re
import time

import pytest

from tests.support.project import REPO, Project
from tests.support.runs import Run
from tests.support.sounds import read, write

pytestmark = pytest.mark.slow

RULES = {
    f"compute_{stage}"
    for stage in ("mixtures", "features", "bases", "activations", "masks", "stems", "review", "scores")
}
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


def test_the_docs_show_the_demos_rule_graph(tmp_path):
    demo = Project(tmp_path)
    drawn = demo.run("--rulegraph", "mermaid-js", "--configfile", REPO / "config.yaml", "--config", f"corpus={REPO}")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", drawn.stdout))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", drawn.stdout)}
    shown = re.findall(r"(?m)^ +(\w+) --> ([\w &]+)$", (REPO / "docs/architecture.md").read_text())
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
    reviews = {("review", path.name) for path in project.folder.glob("results/cache/review/*.json")}
    assert {tuple(path.split("/")[2:]) for path in warm if "/keyed/" in path} == project.artefacts().keys() | reviews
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


# What a later Snakemake might do to all that sepcore changes inside it.
WITHOUT_PRIVATE_PARTS = """
from sepcore.pipeline.engine import Engine
for name in ("files_changed", "take_over", "explain", "on_list_changes", "on_delete_all_output"):
    assert hasattr(Engine, name)
    setattr(Engine, name, lambda *_: None)
Engine.forced = lambda *_: (set(), set())
"""


def test_results_are_right_without_snakemakes_private_parts(project, first_run):
    project.with_rules(
        WITHOUT_PRIVATE_PARTS
        + 'rule copy:\n    input: "results/scores.csv"\n    output: "copy"\n    shell: "cp {input} {output}"'
    )
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    assert project.computed("all", "copy") == FROM_MASKS
    assert all(content != first_run.outputs()[name] for name, content in project.outputs().items())
    del project.config["methods"]["mine"]["mask"]
    assert project.computed("all", "copy") == {}
    assert project.outputs() == first_run.outputs()
    assert (project.folder / "copy").read_bytes() == first_run.outputs()["scores.csv"]


def test_an_output_from_a_clock_that_is_ahead_is_written_again(project, first_run):
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    for path in (project.folder / "results").rglob("*.csv"):
        os.utime(path, (time.time() + 3600,) * 2)
    project.run("results/scores.csv", "--rerun-triggers", "code")
    assert project.outputs()["scores.csv"] != first_run.outputs()["scores.csv"]


def test_the_log_says_what_each_job_is_and_shows_no_key(fresh):
    fresh.config["methods"]["mine"]["smooth"] = {"frames": 3}
    log = fresh.run("--dry-run").stdout
    assert re.search(r"rule compute_bases: set duet, takes; method mine; source (low|high)", log)
    assert re.search(r"rule compute_smoothing: set \w+.*; method mine\n", log)
    assert "rule publish_method: set takes; method mine" in log
    assert not re.search("[0-9a-f]{12}", log.partition("Building DAG")[2])


def test_touch_is_refused_while_anything_of_ours_is_out_of_date(project, first_run):
    project.with_rules('rule copy:\n    input: "results/scores.csv"\n    output: "copy"\n    shell: "false"')
    (project.folder / "copy").touch()
    os.utime(project.folder / "copy", (1, 1))
    project.run("--touch", "copy")
    assert (project.folder / "copy").stat().st_mtime > 1
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    refused = project.run("--touch", "all", check=False)
    assert refused.returncode == 2 and "--touch: cannot mark" in refused.stderr
    assert project.outputs() == first_run.outputs()


def test_batches_of_our_rules_are_refused_and_those_of_a_users_rule_work(project):
    refused = project.run("--batch", "masks=1/2", "masks", check=False)
    assert refused.returncode == 2 and "--batch: the inputs of masks are grouped anew" in refused.stderr
    project.with_rules('rule joined:\n    input: stems(set="takes")\n    output: touch("joined")')
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    before = written(project)
    project.run("joined", "--batch", "joined=1/2")
    assert len(written(project).items() - before.items()) == 1 and not (project.folder / "joined").exists()
    project.run("joined", "--batch", "joined=2/2")
    assert len(written(project).items() - before.items()) == 2 and (project.folder / "joined").exists()


def test_list_changes_names_the_outputs_under_the_kind_of_change(project):
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    assert {"results/scores.csv", "results/stems/takes/mine/take/low.wav"} <= set(
        project.run("--list-changes", "params").stdout.split()
    )
    assert project.run("--list-changes", "input").stdout == ""


def test_delete_all_output_leaves_only_the_cache(project, first_run):
    assert "Would delete results/stems/duet" in project.run("--delete-all-output", "--dry-run").stderr
    assert project.outputs() == first_run.outputs()
    project.run("--delete-all-output")
    results = project.folder / "results"
    left = {path.relative_to(results).parts[0] for path in results.rglob("*") if not path.is_dir()}
    assert left == {"cache", "runs", ".state"}
    assert project.computed() == {}
    assert project.outputs() == first_run.outputs()


def test_a_stages_name_sets_the_resources_and_threads_of_its_rule(fresh):
    fresh.run(
        "mixtures", "--cores", 2, "--set-resources", "mixtures:mem_mb=1234", "--set-threads", "mixtures=2", "--verbose"
    )
    (log,) = (fresh.folder / ".snakemake/log").iterdir()
    assert re.search(r"Resources after job selection.*'_cores': 0", log.read_text())
    refused = fresh.run("masks", "--resources", "mem_mb=5000", "--set-resources", "masks:mem_mb=6000", check=False)
    assert "mem_mb=6000" in refused.stderr + refused.stdout


def test_a_default_storage_provider_is_refused(fresh):
    refused = fresh.run(
        "--default-storage-provider", "fs", "--default-storage-prefix", fresh.folder / "far", check=False
    )
    assert refused.returncode == 2 and "--default-storage-provider: sepcore's jobs write" in refused.stderr
