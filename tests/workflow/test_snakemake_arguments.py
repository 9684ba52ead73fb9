"""What Snakemake makes of the arguments, names and commands that sepcore hands it."""

from importlib.util import find_spec

import pytest
from snakemake.cli import parse_args, parse_config

from sepcore.cli.launcher import with_default_cores
from sepcore.cli.running import config_argument
from tests.support.project import REPO


@pytest.mark.parametrize("text", ["take #2.yaml", "a: b", "[x]", "- 'é' \"😀\" \\n\n", "\udcff", "*x", "/a/b.yaml"])
def test_a_config_value_reaches_the_workflow_as_it_was_typed(text):
    assert parse_config([config_argument("training", text)]) == {"training": text}


def test_a_number_stays_a_number():
    assert parse_config([config_argument("seed", "1")]) == {"seed": 1}


@pytest.mark.parametrize("profile", ["slurm", "generic"])
def test_a_cluster_gets_no_limit_on_its_cores(profile):
    assert parse_args(with_default_cores(["--profile", str(REPO / "profiles" / profile)]))[1].cores is None


@pytest.mark.parametrize(("settings", "expected"), [("keep-going: true", 12), ("cores: 3", 3)])
def test_a_local_profile_gets_all_cores_unless_it_has_a_number(tmp_path, monkeypatch, settings, expected):
    monkeypatch.setattr("snakemake.cli.available_cpu_count", lambda: 12)
    (tmp_path / "config.yaml").write_text(settings)
    assert parse_args(with_default_cores(["--profile", str(tmp_path)]))[1].cores == expected


@pytest.mark.slow
@pytest.mark.parametrize("line", ['shell.prefix("true; ")', 'shell.executable("sh")'])
def test_a_failed_job_fails_whatever_the_users_shell_is(fresh, line):
    (fresh.folder / "ideas.py").write_text("def bases(magnitudes):\n    raise ValueError('no bases')")
    del fresh.config["mixtures"]
    fresh.config["methods"]["mine"] = {"bases": {"function": "ideas.py:bases"}}
    done = fresh.with_rules(line).run("--latency-wait", 0, check=False)
    assert "Error in rule compute_bases" in done.stderr and "non-zero exit code" in done.stderr
    assert "MissingOutputException" not in done.stderr
    assert any("no bases" in log.read_text() for log in fresh.folder.glob("results/runs/*/bases/*.log"))


@pytest.mark.slow
def test_a_source_named_like_a_path_variable_survives_a_second_run(fresh):
    del fresh.config["mixtures"]
    fresh.config["sources"]["<noise>"] = fresh.config["sources"].pop("high")
    fresh.config["recordings"]["takes"]["sources"] = ["low", "<noise>"]
    fresh.config["methods"]["mine"]["bases"]["rank"] = 6
    fresh.directly().run()
    assert (fresh.folder / "results/stems/takes/mine/take/<noise>.wav").is_file()
    assert "Nothing to be done" in fresh.run("all").stderr


@pytest.mark.slow
def test_the_command_leaves_a_clusters_threads_unlimited_and_passes_text_on_whole(project):
    project.with_rules("print(workflow.resource_settings.cores, config['corpus'], sep='|')\nraise SystemExit")
    shown = project.sepcore("run", "--profile", "profiles/generic", "--config", "corpus=take #2").stdout
    assert shown.splitlines()[0] == "None|take #2"


@pytest.mark.slow
def test_a_training_config_may_have_any_name(fresh, require):
    require(find_spec("torch"), 'pip install ".[train]"')
    (fresh.folder / "take #2.yaml").write_text("voices: nobody/\nbackgrounds: audio/")
    assert "nobody" in fresh.sepcore("train-speech", "take #2.yaml", check=False).stderr
