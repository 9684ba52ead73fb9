"""What real Snakemake computes after each kind of change.

The project has a shard each of mixtures, recordings, and two sources' examples.
"""

import os
import shutil

import yaml

from tests.support.project import REPO, Project
from tests.support.sounds import melody, write

FROM_MASKS = {"masks": 2, "stems": 2, "scores": 1}
FROM_ONE_SOURCES_BASES = {"bases": 1, "activations": 2} | FROM_MASKS


def reordered(value):
    return {key: reordered(value[key]) for key in reversed(value)} if isinstance(value, dict) else value


def test_changes_that_do_not_matter_compute_nothing(project, first_run):
    assert project.computed() == {}
    for path in (project.folder / "audio").rglob("*.wav"):
        os.utime(path)
    (project.folder / "audio/low/train/1.wav").rename(project.folder / "audio/low/train/renamed.wav")
    shutil.rmtree(project.folder / ".snakemake")
    shutil.rmtree(project.folder / "results/stems/takes")
    project.folder = project.folder.rename(project.folder.with_name("moved {here}"))
    project.config = reordered(project.config)
    assert project.computed() == {}
    assert project.outputs() == first_run.outputs()


def test_a_renamed_method_computes_nothing_and_takes_its_outputs_along(project, first_run):
    notes = project.folder / "results/stems/takes/mine/notes.txt"
    notes.write_text("the user's own")
    project.config["methods"] = {"other": project.config["methods"]["mine"]}
    assert project.computed() == {}
    assert notes.read_text() == "the user's own"
    notes.unlink()
    assert project.outputs() == {
        name.replace("mine", "other"): content.replace(b",mine,", b",other,")
        for name, content in first_run.outputs().items()
    }
    assert not (project.folder / "results/stems/duet/mine").exists()


def test_a_mask_edit_redoes_the_last_stages_and_undoing_it_costs_nothing(project, first_run):
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    assert project.computed() == FROM_MASKS
    assert all(content != first_run.outputs()[name] for name, content in project.outputs().items())
    del project.config["methods"]["mine"]["mask"]
    assert project.computed() == {}
    assert project.outputs() == first_run.outputs()


def test_one_sources_rank_leaves_the_others_bases_alone(project):
    project.directly()
    project.config["methods"]["mine"]["bases"]["rank"]["low"] = 5
    assert project.computed() == FROM_ONE_SOURCES_BASES


def test_an_added_recording_trains_nothing_and_redoes_at_most_one_shard(project):
    project.directly()
    project.config["shard_seconds"] = 2.5
    for seed in range(12):
        write(project.folder / f"audio/takes/{seed}.wav", melody("low", 1, seed))
    assert project.computed()["stems"] > 4
    before = set(project.folder.glob("results/cache/stems/*/*.0.wav"))
    write(project.folder / "audio/takes/new.wav", melody("high", 1))
    assert set(project.computed()) == {"features", "activations", "masks", "stems"}
    assert 1 <= len(set(project.folder.glob("results/cache/stems/*/*.0.wav")) - before) <= 3
    assert len(list(project.folder.glob("results/stems/takes/mine/*"))) == 14


def test_an_example_replaced_by_an_older_file_of_the_same_size_is_noticed(project):
    project.directly()
    project.run()
    example = project.folder / "audio/low/train/1.wav"
    before = example.stat()
    write(example, melody("low", 1.25, 9))
    os.utime(example, ns=(before.st_atime_ns, before.st_mtime_ns - 10**12))
    assert example.stat().st_size == before.st_size
    assert project.computed() == {"features": 1} | FROM_ONE_SOURCES_BASES


def test_changed_code_redoes_all_that_depends_on_it_and_nothing_else(project, tmp_path):
    project.code = tmp_path / "code"
    for folder in ("sepcore", "workflow", "profiles"):
        shutil.copytree(REPO / folder, project.code / folder)
    shutil.copy(REPO / "Snakefile", project.code)
    before = project.outputs()
    with (project.code / "sepcore/methods/masks/ratio.py").open("a") as module:
        module.write("\nratio_masks = lambda estimates, power: hard_masks(estimates)\n")
    assert project.computed() == FROM_MASKS
    assert project.outputs()["scores.csv"] != before["scores.csv"]


def test_a_configfile_gets_none_of_the_projects_entries_and_config_overrides_it(project):
    own = {key: project.config[key] for key in ("sources", "recordings", "report")}
    (project.folder / "own.yaml").write_text(
        yaml.safe_dump(own | {"methods": {"on": project.config["methods"]["mine"]}})
    )
    assert project.computed("--configfile", "own.yaml") == {}
    assert sorted(project.outputs()) == [
        "recordings.csv",
        "scores.csv",
        "stems/takes/on/take/high.wav",
        "stems/takes/on/take/low.wav",
        "summary.csv",
    ]
    reseeded = project.computed("--configfile", "own.yaml", "--config", "seed=1")
    assert reseeded == {"bases": 2, "activations": 1, "masks": 1, "stems": 1}


def test_a_dry_run_lists_the_work_and_computes_nothing(project):
    before = project.artefacts(), project.outputs()
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    listing = project.run("-n").stdout
    assert "compute_masks" in listing
    assert "compute_bases" not in listing
    assert (project.artefacts(), project.outputs()) == before


def test_links_that_a_copy_has_followed_are_made_again(first_run, tmp_path):
    copy = Project(shutil.copytree(first_run.folder, tmp_path / "copy"))
    assert copy.computed() == {}
    links = list(copy.folder.glob("results/keyed/*/*"))
    assert links and all(link.resolve().is_relative_to(copy.folder / "results/cache") for link in links)


def test_each_stage_is_a_target_of_its_own(project):
    shutil.rmtree(project.folder / "results")
    assert set(project.computed("features")) == {"mixtures", "features"}
    assert project.computed("bases") == {"bases": 2}
    assert project.outputs() == {}


def test_status_names_the_work_and_its_causes(project):
    assert "Nothing to compute" in project.sepcore("status").stdout
    project.config["methods"]["mine"]["mask"] = {"power": 2}
    project.save()
    write(project.folder / "audio/takes/take.wav", melody("low", 1))
    report = project.sepcore("status").stdout
    assert "methods.mine.mask.power: 3 -> 2" in report
    assert "audio/takes/take.wav: changed" in report
    assert "masks        2 of 2" in report
    assert "bases" not in report


def test_an_output_asked_for_by_its_path_is_brought_up_to_date(project, first_run):
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    project.run("results/scores.csv")
    assert project.outputs()["scores.csv"] != first_run.outputs()["scores.csv"]
