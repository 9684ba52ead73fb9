import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import soxr

import sepcore
from sepcore.errors import SepcoreError
from sepcore.pipeline.outputs import Named
from sepcore.pipeline.schedule import Work
from tests.comparing.test_datasets import PAIRED, planned
from tests.support.in_process import TINY, run_here
from tests.support.project import Project
from tests.support.sounds import RATE, melody, read, write

TOOL = """
import json, pathlib, sys, numpy, soundfile
mixtures, stems, gain, *others = sys.argv[1:]
seen = sorted(str(path.relative_to(mixtures + "/..")) for path in pathlib.Path(mixtures, "..").glob("[me]*/**/*.wav"))
with open("calls", "a") as calls:
    print(json.dumps([seen, others]), file=calls)
if pathlib.Path("broken").exists():
    print(*range(30), sep="\\n")
    sys.exit("no GPU here")
for path in pathlib.Path(mixtures).iterdir():
    audio, rate = soundfile.read(path)
    soundfile.write(f"{stems}/{path.stem}/speech.wav", float(gain) * audio, rate, "FLOAT")
"""
COMMAND = [sys.executable, "tool.py", "{mixtures}", "{stems}"]


@pytest.fixture(autouse=True)
def tool(folder):
    Path("tool.py").write_text(TOOL)


def calls():
    return [json.loads(line) for line in Path("calls").read_text().splitlines()]


def on_pairs(**methods):
    return {"datasets": {"set": PAIRED}, "methods": methods}


def test_a_command_sees_only_mixtures_and_is_keyed_by_its_words_and_what_it_depends_on(pairs):
    odd = "$(touch hacked); {not ours} é"
    method = {"command": [*COMMAND, "{gain}", odd], "depends": ["tool.py"], "sweep": {"arguments.gain": [0.25, 2]}}
    scores = run_here(on_pairs(theirs=method))
    assert calls() == [[["mixtures/=b.wav", "mixtures/a.wav"], [odd]]] * 2
    assert set(scores["arguments.gain"]) == {0.25, 2}
    rest = read("results/stems/set/theirs,arguments.gain=0.25/a/noise.wav")
    np.testing.assert_allclose(rest, 0.75 * read("noisy/a.wav"), atol=1e-6)
    assert pd.read_csv("results/timing/cpu.csv")["cpu_per_audio_second"].min() > 0
    run_here(on_pairs(renamed=method | {"sweep": {"arguments.gain": [2]}}))
    assert len(calls()) == 2
    Path("tool.py").write_text(TOOL + "\n")
    run_here(on_pairs(theirs=method))
    assert len(calls()) == 4


def test_a_command_gets_examples_and_works_on_recordings_and_names_an_unreadable_one(pairs, capsys):
    write("noisy/nan.wav", np.r_[pairs["a"], np.nan])
    sources = {"speech": {"train": "clean/a.wav@0-0.5"}, "noise": {}}
    method = {"command": [*COMMAND, "0.5", "--examples={examples}", "{first}"]}
    run_here(
        {"sources": sources, "recordings": {"takes": {"files": "noisy"}}, "methods": {"m": method}, "report": True}
    )
    assert calls()[0][1][1] == "speech"
    assert calls()[0][0] == ["examples/speech/1.wav", "mixtures/=b.wav", "mixtures/a.wav"]
    np.testing.assert_allclose(read("results/stems/takes/m/a/speech.wav"), read("noisy/a.wav") / 2, atol=1e-6)
    assert "error: noisy/nan.wav: cannot be read as audio" in capsys.readouterr().err


def test_a_failing_command_shows_its_last_lines_spares_the_others_and_is_tried_again(pairs, folder):
    project = Project(folder)
    project.config = on_pairs(theirs={"command": [*COMMAND, "0.5"]}, nothing={"preset": "mixture"})
    project.config["metrics"] = ["si_sdr"]
    Path("broken").touch()
    done = project.run(check=False)
    assert done.returncode == 3
    assert "methods.theirs: its command failed with exit code 1" in done.stderr
    assert "| no GPU here" in done.stderr and "| 29" in done.stderr and "| 5\n" not in done.stderr
    scores = pd.read_csv("results/scores.csv").set_index("method")
    assert scores.loc["nothing", "si_sdr"].notna().all() and set(scores.loc["theirs", "note"]) == {"the method failed"}
    assert Path("results/report.html").exists()
    Path("broken").unlink()
    assert project.computed() == {"stems": 1, "scores": 1}
    assert pd.read_csv("results/scores.csv")["si_sdr"].notna().all()
    assert not list(Path("results/cache").rglob("*.failed"))


def test_a_recordings_row_has_its_commands_error_until_that_works(folder):
    write("take.wav", melody("low", 1))
    project = Project(folder)
    project.config = {"sources": {"speech": {}, "noise": {}}, "recordings": {"takes": {"files": "take.wav"}}}
    project.config |= {"methods": {"theirs": {"command": [*COMMAND, "0.5"]}}, "report": False}
    Path("broken").touch()
    assert project.run(check=False).returncode == 3
    assert "its command failed" in pd.read_csv("results/recordings.csv")["error"][0]
    Path("broken").unlink()
    project.run()
    (row,) = pd.read_csv("results/recordings.csv").itertuples()
    assert pd.isna(row.error) and row.speech_share == 0.5


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["./absent", "{mixtures}", "{stems}"], "cannot start: ./absent: No such file"),
        (["true", "{mixtures}", "{stems}"], "wrote no speech.wav or noise.wav in {stems}/"),
        ([*COMMAND, "nan"], "speech.wav: cannot be read as audio: it holds NaN"),
    ],
)
def test_a_command_that_gives_no_stems_is_named(pairs, capsys, command, message):
    run_here(on_pairs(theirs={"command": command}) | {"report": True})
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("shift", "warning"), [(0, None), (160, "delayed by 10 ms"), (-32, "2 ms early")])
def test_given_stems_are_brought_to_the_mixtures_form_and_a_delay_is_told(pairs, capsys, shift, warning):
    for name, truth in pairs.items():
        stem = soxr.resample(np.roll(0.9 * truth + 0.1 * read(f"noisy/{name}.wav"), shift), RATE, 48000)
        write(f"outputs/set/{name}/speech.wav", np.pad(np.stack([stem, stem], 1), ((0, 999), (0, 0))), 48000)
    scores = run_here(on_pairs(gpu={"stems": "outputs/{set}/{item}/{source}.wav"}))
    told = capsys.readouterr().err
    assert f"warning: methods.gpu: its stems are {warning}" in told if warning else not told
    assert (scores["si_sdr"].min() > 15) == (not shift)
    assert read("results/stems/set/gpu/a/speech.wav").shape == pairs["a"].shape


def test_stems_in_any_order_are_matched_only_if_asked(pairs):
    for name, truth in pairs.items():
        write(f"outputs/{name}/noise.wav", truth + 0.01 * melody("high", 1))
    method = {"stems": "outputs/{item}/{source}.wav"}
    means = run_here(on_pairs(fixed=method, free=method | {"permute": True})).groupby("method")["si_sdr"].mean()
    assert means["fixed"] < 0 < 30 < means["free"]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"command": "python tool.py {mixtures} {stems}"}, "a list of words, never shell text"),
        ({"command": ["tool", {"mixtures": None}]}, "put quotes round"),
        ({"command": ["tool", "{mixtures}"]}, r"command: must hold \{stems\}"),
        ({"command": COMMAND, "depends": "lost.py"}, r"methods.m.depends: there is no file in .*lost.py"),
        ({"command": COMMAND, "preset": "best"}, "methods.m.preset: unknown setting"),
        ({"command": COMMAND, "sweep": {"arguments.x": [1]}}, r"arguments.x: `command` has no \{x\}"),
        ({"stems": "out/{item}/{source}.wav"}, r"methods.m.stems: there is no out/.*/speech.wav, out/.*/noise.wav"),
    ],
)
def test_a_mistake_is_named_by_the_plan(pairs, method, message):
    with pytest.raises(SepcoreError, match=message):
        plan = planned(methods={"m": method})
        Work(plan, Named(plan.manifest))


def test_a_model_cannot_carry_a_command(pairs):
    sepcore.train({"speech": pairs["a"], "noise": None}, RATE, method=TINY["methods"]["mine"]).save("model.h5")
    with h5py.File("model.h5", "r+") as file:
        header = json.loads(file.pop("model")[()])
        header["settings"]["command"] = [*COMMAND, "1"]
        file["model"] = json.dumps(header)
    with pytest.raises(SepcoreError, match=r"model.h5.command: unknown setting"):
        planned(methods={"m": {"model": "model.h5"}})
