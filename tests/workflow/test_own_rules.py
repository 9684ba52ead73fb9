"""A user's rules on top of the workflow."""

import re
import shutil

import pandas as pd
import pytest
import yaml
from PIL import Image

from tests.support.project import REPO, Project
from tests.support.sounds import melody, write

pytestmark = pytest.mark.slow

INPUTS = {
    "scores": '"results/scores.csv"',
    "summary": '"results/summary.csv"',
    "stem": '"results/stems/takes/mine/take/low.wav"',
    "model": '"results/models/duet/mine.h5"',
    "stems": 'stems(set="duet", method="mine", source="high")',
    "masks": 'artefacts("masks", set="takes", method="mine")',
    "bases": 'artefacts("bases", set="takes")',
}
RULES = "".join(
    f'rule my_{name}:\n    input: {given}\n    output: "results/{name}_copy.bin"\n'
    '    shell: "cat {input:q} > {output}"\n'
    for name, given in INPUTS.items()
)
EVERYTHING = f"rule mine:\n    input: rules.all.input, {[f'results/{name}_copy.bin' for name in INPUTS]}\n"


def rerun(project, *arguments):
    """The user's rules that a run executes."""
    return set(re.findall(r"rule my_(\w+):", project.run(*arguments).stderr))


def test_rules_work_cold_and_run_again_exactly_when_their_input_changes(fresh):
    fresh.with_rules(RULES + EVERYTHING)
    results = fresh.folder / "results"
    assert rerun(fresh, "mine") == set(INPUTS)
    first = {name: (results / f"{name}_copy.bin").read_bytes() for name in INPUTS}
    assert first["scores"] == (results / "scores.csv").read_bytes()
    assert "Nothing to be done" in fresh.run("mine").stderr

    fresh.config["methods"]["mine"]["mask"] = {"power": 1}
    assert rerun(fresh, "mine") == set(INPUTS) - {"bases"}
    assert (results / "stem_copy.bin").read_bytes() != first["stem"]

    del fresh.config["methods"]["mine"]["mask"]
    shutil.rmtree(fresh.folder / ".snakemake")
    assert rerun(fresh, "mine") == set(INPUTS) - {"bases"}
    assert {name: (results / f"{name}_copy.bin").read_bytes() for name in INPUTS} == first

    # The shard of the recordings changes, and the stems of the first do not.
    write(fresh.folder / "audio/takes/new.wav", melody("high", 1))
    fresh.config |= {"baseline": "mine", "extra": {"anything": [1]}}
    next(results.glob("cache/scores/*.h5")).unlink()
    assert rerun(fresh, "mine") == {"summary", "masks"}


def test_a_dry_run_with_another_config_leaves_the_next_run_right(project):
    project.with_rules(RULES).run("my_scores", "all")
    project.config["seed"] = 1
    assert "my_scores" in project.run("my_scores", "--dry-run").stdout
    del project.config["seed"]
    assert "Nothing to be done" in project.run("my_scores", "all").stderr


def test_an_output_that_the_config_no_longer_has_is_not_served(project):
    project.with_rules('rule copy:\n    input: "results/models/duet/mine.h5"\n    output: touch("copied")\n')
    project.config["methods"] = {"other": project.config["methods"]["mine"]}
    done = project.run("copy", check=False)
    assert done.returncode and "results/models/duet/mine.h5: is from an earlier config" in done.stderr


def test_a_users_output_may_be_named_like_ours_and_a_dropped_stage_is_made_for_a_rule(project):
    project.config["drop"] = ["features", "masks"]
    project.config["recordings"]["takes"]["out"] = "my stems"
    project.run()
    assert not list(project.folder.glob("results/cache/masks/*"))
    (project.folder / "my stems/take/low.wav").unlink()
    project.with_rules(
        'rule plot:\n    input: artefacts("masks", set="duet"), stems(set="takes", source="low")\n'
        '    output: "results/scores_plot.txt", touch("results/models/duet/plot.h5")\n'
        '    shell: "wc -c {input:q} > {output[0]}"\n'
    )
    project.run("results/scores_plot.txt", "results/models/duet/plot.h5", "all")
    assert "my stems/take/low.wav" in (project.folder / "results/scores_plot.txt").read_text()
    assert "Nothing to be done" in project.run("plot", "all").stderr


def test_a_mistaken_name_is_met_with_the_right_one(project):
    done = project.with_rules('rule a:\n    input: stems(method="mien")\n').run("a", check=False)
    assert done.returncode == 2 and 'there is no method "mien"; did you mean "mine"?' in done.stderr


def documented(number):
    return re.findall(r"(?s)```snakemake\n(.*?)```", (REPO / "docs/own-rules.md").read_text())[number]


def as_in_the_docs(project):
    config = project.config
    config["sources"]["speech"] = config["sources"].pop("low")
    config["mixtures"] = {"speech_piano": config["mixtures"]["duet"] | {"sources": ["speech", "high"]}}
    config["methods"] = {"smoothed": {"preset": "smoothed", "bases": {"rank": 6}}}
    del config["recordings"]
    return project


def test_the_example_in_the_docs_plots_and_sepcore_run_uses_the_projects_snakefile(project):
    as_in_the_docs(project).with_rules(documented(0)).config["extra"] = {"colours": "magma"}
    project.save()
    project.sepcore("run", "plot")
    with Image.open(project.folder / "results/plot.png") as picture:
        assert len(picture.getcolors(10**6)) > 100


def test_the_workflow_is_a_module_with_any_mapping_as_its_config(fresh, tmp_path):
    as_in_the_docs(fresh)
    (fresh.folder / "own.yaml").write_text(yaml.safe_dump({"separation": fresh.config, "unknown": 1}))
    text = documented(1).replace('config["separation"]', 'MappingProxyType(config["separation"])')
    (fresh.folder / "Snakefile").write_text(f'from types import MappingProxyType\nconfigfile: "own.yaml"\n{text}')
    module = Project(fresh.folder)
    module.run("count", "separation_all", save=False)
    assert (fresh.folder / "count.txt").read_text().strip() == "2"
    # With Snakemake's default triggers, since this Snakefile has no profile.
    assert "Nothing to be done" in module.run("count", "separation_all", save=False).stderr
    assert module.computed("separation_all", "-R", "separation_stems", save=False) == {"stems": 1, "scores": 1}


def test_a_bare_include_runs_everything_with_the_config_that_it_declares(project, first_run):
    (project.folder / "config.yaml").rename(project.folder / "other.yaml")
    (project.folder / "results/scores.csv").unlink()
    (project.folder / "Snakefile").write_text(
        'from sepcore import WORKFLOW\nconfigfile: "other.yaml"\ninclude: WORKFLOW\n'
    )
    project.run(save=False)
    assert project.outputs() == first_run.outputs()


def test_a_second_rule_sees_that_an_artefact_has_gone_back_to_an_earlier_one(project):
    project.with_rules(RULES + RULES.replace("my_", "my_other_").replace("_copy", "_other"))
    first = (project.folder / "results/artefacts/masks/takes/mine/0.h5").read_bytes()
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    project.run("my_masks", "my_other_masks")
    del project.config["methods"]["mine"]["mask"]
    project.run("my_masks")
    assert rerun(project, "my_other_masks") == {"other_masks"}
    assert (project.folder / "results/masks_other.bin").read_bytes() == first


OWN_STEMS = """
rule own:
    input: "results/stems/duet/mine/{item}/{source}.wav"
    output: "own/{item}/{source}.wav"
    shell: "cp TAKEN {output}"
"""


def test_stems_from_a_users_rule_are_scored_in_one_cold_run_and_follow_an_edit_to_that_rule(fresh):
    def means():
        return pd.read_csv(fresh.folder / "results/scores.csv").groupby("method")["si_sdr"].mean()

    del fresh.config["recordings"]
    fresh.config["methods"]["theirs"] = {"stems": "own/{item}/{source}.wav"}
    fresh.with_rules(OWN_STEMS.replace("TAKEN", "{input}")).run("--cores", 2)
    assert means()["theirs"] == pytest.approx(means()["mine"]) and means()["mine"] > 10
    assert "Nothing to be done" in fresh.run().stderr

    fresh.with_rules(OWN_STEMS.replace("TAKEN", "$(dirname {input})/low.wav"))
    assert fresh.computed("results/scores.csv") == {"stems": 1, "scores": 1}
    assert means()["theirs"] < 0

    (fresh.folder / "own/0dB_000/high.wav").unlink()
    assert fresh.computed() == {}
    assert means()["theirs"] < 0
