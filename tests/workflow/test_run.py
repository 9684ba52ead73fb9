"""`./run` and `sepcore run`."""

import pytest

pytestmark = pytest.mark.slow


def test_it_shows_progress_then_the_winner_and_the_report_and_passes_flags_on(project):
    project.with_rules(
        'rule mine:\n    input: "results/scores.csv"\n    output: "copy.csv"\n    shell: "cp {input} {output}"\n'
    )
    project.config["report"] = True
    project.save()
    done = project.sepcore("run")
    winner, where = done.stdout.splitlines()
    assert winner.startswith("duet: mine is ") and where == "Results: results/report.html"
    assert " left" in done.stderr and "jobid" not in done.stderr
    assert "jobid" in project.sepcore("run", "mine", "--verbose").stderr
    assert (project.folder / "copy.csv").exists()
    dry = project.sepcore("run", "--dry-run")
    assert "Nothing to be done" in dry.stdout + dry.stderr and "Results:" not in dry.stdout
