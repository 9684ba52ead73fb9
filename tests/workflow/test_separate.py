"""`sepcore separate`, as a user calls it."""

import shutil
import signal
from unittest import mock

import av
import numpy as np
import pytest
import soundfile as sf
import soxr

import sepcore
from sepcore.cli.main import main
from tests.support.project import Project
from tests.support.sounds import RATE, melody, read, si_sdr, write

ODD = "-é 語 'a' \"b\" {c} [d], $(e)"
SOURCES = ["--source", "low=low", "--source", f"{ODD}=x=y.wav", "--method", "plain"]
LOW, HIGH = (soxr.resample(melody(name, 1.3, 7), RATE, 44100)[:-3] for name in ("low", "high"))
STEREO = np.stack([LOW + HIGH, 0.5 * LOW - HIGH], 1)
pytestmark = pytest.mark.xdist_group("separate")


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    """One call on a folder of good and bad recordings, with the output folder inside it."""
    project = Project(tmp_path_factory.mktemp("separate [1]"))
    inbox = project.folder / "inbox"
    write(project.folder / "low/a.wav", melody("low", 2, rate=8000), 8000)
    write(project.folder / "low/b.flac", melody("low", 2, 1, rate=48000), 48000, "PCM_24")
    write(project.folder / "x=y.wav", melody("high", 3))
    write(inbox / f"{ODD}.wav", STEREO, 44100)
    write(inbox / "nan.wav", np.r_[LOW[:RATE], np.inf])
    whole = write(inbox / "cut.wav", LOW[:RATE], subtype="PCM_16").read_bytes()
    (inbox / "cut.wav").write_bytes(whole[:-RATE])
    (inbox / "empty.wav").touch()
    inputs = {path: path.read_bytes() for path in project.folder.rglob("*.*")}
    done = project.sepcore(
        "separate", "inbox", *SOURCES, "--out", "inbox/stems", "--save-model", "kept.h5", check=False
    )
    assert all(path.read_bytes() == content for path, content in inputs.items())
    return project, done


def test_a_stereo_recording_comes_back_at_its_rate_and_length_in_stems_that_add_up(called):
    folder = called[0].folder / "inbox/stems" / ODD
    stems = {path.stem: read(path) for path in folder.iterdir()}
    info = sf.info(folder / "low.wav")
    assert (info.samplerate, info.channels, info.frames, info.subtype) == (44100, 2, len(STEREO), "FLOAT")
    np.testing.assert_allclose(stems["low"] + stems[ODD], STEREO, atol=1e-6)
    assert si_sdr(HIGH, stems[ODD][:, 1]) > 15


def test_unreadable_recordings_are_named_and_the_others_are_separated(called):
    project, done = called
    lines = done.stderr.replace("\r", "\n").splitlines()
    empty, nan = (line for line in lines if line.startswith("sepcore: error: "))
    (cut,) = (line for line in lines if line.startswith("sepcore: warning: "))
    assert done.returncode == 3
    assert "empty.wav" in empty
    assert "nan.wav" in nan
    assert "1.000" in nan
    assert "cut.wav" in cut
    assert sorted(path.name for path in project.folder.glob("inbox/stems/[!.]*")) == [ODD, "cut", "recordings.csv"]
    assert len(read(project.folder / "inbox/stems/cut/low.wav")) == RATE // 2


@pytest.mark.parametrize(("cores", "by_snakemake"), [("2", False), ("9", True)])
def test_longer_work_shows_progress_gives_the_same_stems_and_leaves_only_the_masks(
    called, tmp_path, monkeypatch, capfd, cores, by_snakemake
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sepcore.pipeline.direct._MOST_SECONDS", 0)
    folder = called[0].folder
    call = ["separate", str(folder / f"inbox/{ODD}.wav"), "--model", str(folder / "kept.h5"), "--out", "out"]
    assert main([*call, "--cores", cores]) == 0
    said = capfd.readouterr()
    assert " left" in said.err and "100%" in said.err and "jobid" not in said.err
    assert (tmp_path / ".sepcore/.snakemake").exists() == by_snakemake
    assert said.out.splitlines()[-1].startswith("Stems: out")
    stem = tmp_path / "out" / ODD / "low.wav"
    assert stem.read_bytes() == (folder / "inbox/stems" / ODD / "low.wav").read_bytes()
    masks, review = sorted(
        (path for path in tmp_path.glob(".sepcore/cache/[a-z]*/**/*") if path.is_file()), key=lambda own: own.suffix
    )
    assert review.parent.name == "review"
    times = [path.stat().st_mtime_ns for path in (masks, stem)]
    assert (masks.parent.name, stem.stat().st_nlink, main(call)) == ("masks", 1, 0)
    assert " left" not in capfd.readouterr().err
    assert [path.stat().st_mtime_ns for path in (masks, stem)] == times
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    assert main([*call, "--reduce", "6", "--only", "low", "--format", "opus", "--channels", "together"]) == 0
    assert stem.with_suffix(".opus").exists() and masks.stat().st_mtime_ns == times[0]


@pytest.mark.parametrize(
    ("fault", "code", "said"),
    [
        (lambda: signal.raise_signal(signal.SIGTERM), 143, ""),
        (mock.Mock(side_effect=KeyboardInterrupt), 130, "Interrupted."),
        (mock.Mock(side_effect=MemoryError), 1, "sepcore: error: stems: out of memory"),
    ],
    ids=["terminated", "interrupted", "out of memory"],
)
def test_a_long_call_that_is_stopped_leaves_no_part_of_a_stem_and_carries_on(
    called, tmp_path, monkeypatch, capfd, fault, code, said
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sepcore.pipeline.direct._MOST_SECONDS", 0)
    folder = called[0].folder
    call = [
        "separate",
        str(folder / f"inbox/{ODD}.wav"),
        "--model",
        str(folder / "kept.h5"),
        "--out",
        "out",
        "--cores=1",
    ]
    with mock.patch("sepcore.audio.writing.StemWriter.write", lambda *_: fault()):
        assert main(call) == code
    assert said in capfd.readouterr().err
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.rglob("*.wav")]
    (masks,) = tmp_path.glob(".sepcore/cache/masks/*.h5")
    made = masks.stat().st_mtime_ns
    assert (main(call), masks.stat().st_mtime_ns) == (0, made)
    assert (tmp_path / "out" / ODD / "low.wav").read_bytes() == (folder / "inbox/stems" / ODD / "low.wav").read_bytes()


def test_stems_are_the_users_and_a_model_needs_no_examples(called, tmp_path):
    project = Project(shutil.copytree(called[0].folder, tmp_path / "copy"))
    stems = project.folder / "inbox/stems"
    original = read(stems / ODD / "low.wav")
    shutil.rmtree(project.folder / "low")
    project.sepcore("separate", f"inbox/{ODD}.wav", "--model", "kept.h5", "--out", "out")
    with (project.folder / "out" / ODD / "low.wav").open("r+b") as edited:
        edited.seek(1000)
        edited.write(bytes(50_000))
    write(project.folder / "other" / f"{ODD}.wav", LOW)
    project.sepcore("separate", f"other/{ODD}.wav", "--model", "kept.h5", "--out", "out")
    assert sorted(path.name for path in (project.folder / "out").glob("*/")) == [ODD, f"{ODD}-other-wav"]
    project.sepcore("separate", f"inbox/{ODD}.wav", "--model", "kept.h5", "--out", "again", "--format", "pcm16")
    shutil.rmtree(project.folder / ".sepcore")
    assert sf.info(project.folder / "again" / ODD / "low.wav").subtype == "PCM_16"
    np.testing.assert_allclose(read(project.folder / "again" / ODD / "low.wav"), original, atol=2**-15)
    assert (stems / "cut/low.wav").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lost.wav"], "error: nothing matches"),
        (["inbox/cut.wav", "--source", "voice=lost"], "error: --source voice: nothing matches"),
        (["inbox/cut.wav", "--source", "../x=low"], "'../x' cannot be a name"),
        (["inbox/cut.wav", "--model", "x=y.wav"], "x=y.wav: is damaged, or is not HDF5"),
        (["inbox/cut.wav", "--source", "Voice=low", "--source", "voice"], "--source: Voice.wav and voice.wav are one"),
        (["inbox/cut.wav", "--track", "0"], "--track: 0 is under the limit of 1"),
        (["inbox/cut.wav", "--cache", "x=y.wav/cache"], "x=y.wav is a file; name a folder"),
        (["inbox/cut.wav", *SOURCES, "--save-model", "x=y.wav"], "exists and is not a model"),
    ],
)
def test_a_mistake_is_named_in_the_users_terms(called, monkeypatch, capfd, arguments, message):
    monkeypatch.chdir(called[0].folder)
    assert main(["separate", *arguments, "--out", "never"]) == 2
    assert message in capfd.readouterr().err
    assert not (called[0].folder / "never").exists()


def test_help_has_examples_and_the_version_is_the_packages(capsys):
    for arguments, expected in ((["separate", "--help"], "examples:"), (["--version"], sepcore.__version__)):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
        assert expected in capsys.readouterr().out


def test_track_chooses_the_sound_that_is_separated(called, tmp_path):
    tracks = [melody(name, 0.5, 7) for name in ("low", "high")]
    with av.open(str(tmp_path / "two.mka"), "w", format="matroska") as container:
        streams = [container.add_stream("pcm_f32le", RATE, layout="mono") for _ in tracks]
        for stream, samples in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
    model = called[0].folder / "kept.h5"
    Project(tmp_path).sepcore("separate", "two.mka", "--model", model, "--track", 2, "--out", "out")
    np.testing.assert_allclose(sum(map(read, (tmp_path / "out/two").iterdir())), tracks[1], atol=1e-6)
