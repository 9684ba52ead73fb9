import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sepcore.cli.main import main
from tests.support.manifests import manifest_of, mixture_set, new_path, write_report
from tests.support.project import REPO, Project
from tests.support.sounds import melody, write


def assets_on_disk():
    return {f"report/{path.name}": path.stat().st_mtime_ns for path in Path("results/report").glob("*")}


def assets_in(page):
    return set(re.findall(r'(?:src|href)="(report/[^"]*)"', page.read_text()))


def test_a_changed_method_rewrites_only_its_own_assets_and_prunes_the_old_ones():
    entry = mixture_set({"a": 5, "b": 3})
    write_report(manifest_of(entry))
    before = assets_on_disk()
    entry.methods[1] = mixture_set({"b": 4}).methods[0]
    page = write_report(manifest_of(entry))
    after = assets_on_disk()
    assert set(after) == assets_in(page)
    players, sources, files_a_track, tables = 3, 2, 2, 2
    assert (
        len(after.items() - before.items())
        == len(before.keys() - after.keys())
        == players * sources * files_a_track + tables
    )


def test_every_link_works_when_the_page_is_shared_with_its_folder_alone():
    page = write_report(manifest_of(mixture_set({"a": 5})))
    links = set(re.findall(r'(?:src|href)="(?!#|data:)([^"]+)"', page.read_text()))
    assert links == set(assets_on_disk())
    (scores,), (summary,) = (list(page.parent.glob(f"report/*{name}.csv")) for name in ("scores", "summary"))
    assert pd.read_csv(scores)["sdr"].tolist() == [5] * 8 and set(pd.read_csv(summary)["sdr"]) == {5}


def test_a_deleted_asset_comes_back():
    manifest = manifest_of(mixture_set({"a": 5}))
    page = write_report(manifest)
    next(Path("results/report").glob("*.flac")).unlink()
    write_report(manifest)
    assert set(assets_on_disk()) == assets_in(page)


def test_turning_the_report_off_removes_it_but_not_the_users_files():
    manifest = manifest_of(mixture_set({"a": 5}))
    page = write_report(manifest)
    Path("results/report/notes.txt").write_text("mine")
    manifest.report = False
    write_report(manifest)
    assert not page.exists()
    assert list(assets_on_disk()) == ["report/notes.txt"]


def test_a_plan_finds_the_report_current_without_importing_anything_heavy():
    manifest = manifest_of(mixture_set({"a": 5}))
    write_report(manifest)
    script = f"""
import json, sys
from sepcore.store.manifest import Manifest
from sepcore.store.ledger import Ledger
from sepcore.evaluate.report.outputs import report_outputs
(output,) = report_outputs(Manifest.from_json(json.loads({json.dumps(manifest.to_json())!r})), {{}})
assert Ledger().is_current(output.path, output.origin)
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": str(REPO)})
    assert not {"numpy", "pandas", "jinja2", "PIL", "h5py"} & set(modules.decode().split())


def test_time_that_has_left_the_cache_is_owned_up_to():
    entry = mixture_set({"a": 5}, ratios=(0, 5))
    assert "a <span>3.0 s" in write_report(manifest_of(entry)).read_text()
    entry.methods[0].artefacts.append(new_path("masks", ".h5"))
    page = write_report(manifest_of(entry)).read_text()
    assert "a <span>at least 3.0 s" in page
    assert "The time of masks that have left the cache is not known" in page


def test_a_real_run_reports_the_figures_of_its_table(tmp_path):
    project = Project(tmp_path).with_audio()
    project.config["report"] = True
    project.config["methods"]["mine"] |= {"context": {"frames": 3}, "sweep": {"mask.power": [1, 2]}}
    project.config["methods"]["blind"] = {"kind": "blind", "blind": {"restarts": 1, "iterations": 5}}
    project.run()
    page = tmp_path / "results/report.html"
    text = html.unescape(page.read_text())
    means = pd.read_csv(tmp_path / "results/scores.csv").groupby("method")["si_sdr"].mean()
    assert f"<b>{means.idxmax()}</b>" in re.search(r"<h2>(.*?)</h2>", text, re.S)[1]
    for mean in means:
        assert f'"value">{mean:.2f}'.replace("-", "−") in text
    assert text.count("6 bases, window of 480") == 2
    assert "mine: mask.power" in text
    assert set(assets_on_disk()) == assets_in(page)


def test_the_commands_report_leaves_no_audio_outside_out():
    write("talk.wav", melody("low", 1) + melody("high", 1))
    examples = [f"--source={name}={write(f'{name}.wav', melody(name, 3, 1))}" for name in ("low", "high")]
    arguments = ["talk.wav", *examples, "--method", "plain", "--only", "low", "--report", "--drop", "--out", "out"]
    assert main(["separate", *arguments]) == 0
    assert sorted(path.suffix for path in Path("out/report_files").iterdir()) == [".flac"] * 2 + [".jpg"] * 4 + [".mp3"]
    assert not [path for path in Path(".sepcore").rglob("*") if path.suffix in (".flac", ".mp3", ".wav", ".jpg")]


def test_the_default_method_for_a_marked_sound_gets_a_report():
    write("talk.wav", np.concatenate([melody("high", 2), melody("low", 2) + melody("high", 2)]))
    assert main(["separate", "talk.wav", "--source", "whine=talk.wav@0-2", "--report", "--out", "out"]) == 0
    assert 'data-title="best · whine"' in Path("out/report.html").read_text()
