"""`sepcore separate` with no --out, and with one file for it."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sepcore.cli.main import main
from tests.speech.test_speech_preset import PIANO, VOICE
from tests.support.project import REPO
from tests.support.sounds import RATE, melody, read, si_sdr, write

UNTOUCHED = ["--method", "mixture", "--cores", "1"]
TAKE = melody("low", 0.2)


def test_with_no_options_the_stems_go_to_separated_and_the_last_line_names_the_speech(capsys):
    said = VOICE[: 2 * RATE]
    write("talk.wav", said + PIANO[: 2 * RATE])
    assert main(["separate", "talk.wav"]) == 0
    stems = "separated/talk/source1.wav, separated/talk/source2.wav"
    assert capsys.readouterr().out.splitlines()[-1] == f"Stems: {stems}; source1 holds the speech"
    assert si_sdr(said, read("separated/talk/source1.wav")) > 5 > si_sdr(said, read("separated/talk/source2.wav"))


@pytest.mark.parametrize(
    ("recording", "out", "options", "kind"),
    [
        ("take.wav", "clean.flac", [], ("FLAC", "PCM_24")),
        ("take.wav", "new/Clean.WAV", ["--format", "pcm16"], ("WAV", "PCM_16")),
        ("take.aiff", "clean.aiff", [], ("AIFF", "PCM_24")),
    ],
)
def test_out_may_name_the_one_stems_file(capsys, recording, out, options, kind):
    write(recording, TAKE, subtype="PCM_24")
    assert main(["separate", recording, *UNTOUCHED, "--only", "source2", "--out", out, *options]) == 0
    assert capsys.readouterr().out == f"Stems: {out}\n"
    assert (soundfile.info(out).format, soundfile.info(out).subtype) == kind
    np.testing.assert_allclose(read(out), TAKE, atol=1e-4)
    assert set(os.listdir()) == {".sepcore", recording, Path(out).parts[0]}
    assert not [path for path in Path(".sepcore").rglob("*") if path.suffix.lower() in (".wav", ".flac", ".aiff")]


def test_that_file_replaces_only_what_an_earlier_call_wrote(capsys):
    write("take.wav", 30 * TAKE)
    Path("clean.flac").write_text("mine")
    for options in ([], ["--reduce", "6"]):
        assert main(["separate", "take.wav", *UNTOUCHED, "--only", "source1", "--out", "clean.flac", *options]) == 0
    assert sorted(map(str, Path().glob("clean*"))) == ["clean.flac", "clean.kept.flac"]
    assert Path("clean.kept.flac").read_text() == "mine"
    assert "sepcore: warning: clean.flac: " in capsys.readouterr().err


@pytest.mark.parametrize("options", [[], ["--verbose"]], ids=["directly", "by snakemake"])
def test_a_pipe_gets_the_stem_and_nothing_else(options):
    command = [
        sys.executable,
        "-m",
        "sepcore",
        "separate",
        "-",
        *UNTOUCHED,
        "--only",
        "source1",
        "--out",
        "-",
        *options,
    ]
    piped, environment = write("take.wav", TAKE).read_bytes(), os.environ | {"PYTHONPATH": str(REPO)}
    done = subprocess.run(command, input=piped, capture_output=True, env=environment, check=True)
    assert done.stdout[:4] == b"RIFF" and int.from_bytes(done.stdout[4:8], "little") == len(done.stdout) - 8
    np.testing.assert_allclose(read(io.BytesIO(done.stdout)), TAKE, atol=1e-4)
    assert sorted(os.listdir()) == [".sepcore", "take.wav"]


def test_one_call_can_be_piped_into_another_in_the_same_folder():
    # Longer than a pipe holds, so that neither call can end before the other has started.
    take = read(write("take.wav", melody("low", 3)))
    command, environment = [sys.executable, "-m", "sepcore", "separate"], os.environ | {"PYTHONPATH": str(REPO)}
    options = [*UNTOUCHED, "--only", "source1", "--out"]
    with subprocess.Popen([*command, "take.wav", *options, "-"], stdout=subprocess.PIPE, env=environment) as first:
        try:
            subprocess.run([*command, "-", *options, "x.wav"], stdin=first.stdout, env=environment, timeout=120)
        finally:
            first.kill()
    np.testing.assert_allclose(read("x.wav"), take, atol=1e-4)


def test_an_out_that_can_take_no_file_is_refused(capsys, monkeypatch):
    write("take.wav", TAKE)
    os.mkfifo("pipe.wav")
    monkeypatch.setattr(sys, "stdout", None)
    for out, message in {"pipe.wav": "is a pipe", "": "--out: is empty", "-": "or closed"}.items():
        assert main(["separate", "take.wav", *UNTOUCHED, "--only", "source1", "--out", out]) == 2
        assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == [".sepcore", "pipe.wav", "take.wav"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("in/a.wav --out x.flac", "choose it with --only NAME"),
        ("in/a.wav --out - --only source1 --only source2", "choose it with --only NAME"),
        ("in --out x.flac --only source1", "there are 2 recordings"),
        ("in/a.wav --out x.flac --only source1 --format mp3", "would be a .mp3 file, not .flac"),
        ("in/a.wav --out x.ogg --only source1", "the name may end in .wav, .flac, .mp3"),
        ("in/a.wav --out in/a.wav --only source1", "is an input"),
        ("in/a.wav --out x.flac --only source1 --report", "--report: "),
        ("in/a.wav --out x.flac --only sorce1", '--only: there is no source "sorce1"'),
    ],
)
def test_a_call_that_does_not_fit_one_file_is_refused(capsys, options, message):
    recordings = {path: path.read_bytes() for path in (write("in/a.wav", TAKE), write("in/b.wav", TAKE / 2))}
    assert main(["separate", *options.split(), *UNTOUCHED]) == 2
    assert message in capsys.readouterr().err
    assert set(os.listdir()) <= {".sepcore", "in"} and all(path.read_bytes() == was for path, was in recordings.items())


def test_a_slash_or_an_existing_folder_keeps_such_a_name_a_folder():
    write("take.wav", TAKE)
    for out in ("takes.wav/", "takes.wav"):
        assert main(["separate", "take.wav", *UNTOUCHED, "--out", out]) == 0
    assert sorted(os.listdir("takes.wav/take")) == ["source1.wav", "source2.wav"]
