"""Recordings from cameras, recorders and editors, from the config to the stems."""

import os
import subprocess

import av
import pytest
import soundfile

from tests.support.media import click_times, encode, pitches, tones
from tests.support.project import Project
from tests.support.sounds import read

SURROUND = [400, 600, 800, 60, 1000, 1200]
# Makes reads of the recording fail part of the way in, in every job but not in the planner.
FAILING_DISK = """
import errno, io, os, sys

class File(io.FileIO):
    def read(self, size=-1):
        if self.tell() + size > 2000 and os.path.samestat(os.fstat(self.fileno()), os.stat(os.environ["FAILING"])):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return super().read(size)

if "sepcore.pipeline.job" in sys.orig_argv:
    fdopen = os.fdopen
    os.fdopen = lambda file, *mode, **more: File(file) if more == {"buffering": 0} else fdopen(file, *mode, **more)
"""


def project_for(folder, **recordings):
    project = Project(folder).with_audio()
    project.config |= {"mixtures": {}, "recordings": recordings}
    return project


def stems_of(project, name, item):
    paths = sorted((project.folder / "results/stems" / name / "mine" / item).iterdir())
    assert len(paths) == 2
    return paths


def total(paths):
    return sum(read(path) for path in paths).reshape(soundfile.info(paths[0]).frames, -1)


def ffmpeg_view(path):
    with av.open(str(path)) as container:
        tags = {name.lower(): text for name, text in container.metadata.items()}
        return container.streams.audio[0].codec_context.layout.name, tags


def test_the_track_is_chosen_by_set_and_is_part_of_the_key(tmp_path):
    encode(tmp_path / "film.mkv", "flac", tones(1, 300), tones(2, 500, 700), picture=2)
    project = project_for(tmp_path, first={"files": "film.mkv"}, second={"files": "film.mkv", "track": 2})
    project.config["report"] = True
    assert "film.mkv: using sound track 1 of 2" in project.run().stderr
    assert pitches(total(stems_of(project, "first", "film"))) == [300]
    assert pitches(total(stems_of(project, "second", "film"))) == [500, 700]

    project.config["recordings"]["first"]["track"] = 2
    assert project.computed() == {}
    assert pitches(total(stems_of(project, "first", "film"))) == [500, 700]

    project.config["recordings"]["first"]["track"] = 3
    refused = project.run(check=False)
    assert refused.returncode == 2
    assert "film.mkv: cannot be read as audio: it has no sound track 3; it has 2" in refused.stderr


def test_stems_keep_speakers_time_and_tags_in_every_format(tmp_path):
    tags = {"artist": "Zoë", "time_reference": "1728000000"}
    encode(tmp_path / "take.wav", "pcm_s24le", tones(1, *SURROUND), layout="5.1(side)", tags=tags, write_bext="1")
    project = project_for(tmp_path, takes={"files": "take.wav"})
    for project.config["stem_format"] in ("float", "pcm16", "flac"):
        project.run()
        paths = stems_of(project, "takes", "take")
        assert pitches(total(paths)) == SURROUND
        for layout, found in map(ffmpeg_view, paths):
            assert layout == "5.1(side)" and tags.items() <= found.items()


@pytest.mark.parametrize(("name", "codec"), [("take.flac", "flac"), ("take.m4a", "aac")])
def test_a_read_error_fails_the_job_and_the_next_run_succeeds(tmp_path, name, codec):
    recording = encode(tmp_path / name, codec, tones(1, 300))
    project = project_for(tmp_path, takes={"files": name})
    project.save()
    (tmp_path / "disk").mkdir()
    (tmp_path / "disk/sitecustomize.py").write_text(FAILING_DISK)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "disk"), "FAILING": str(recording)}
    failed = subprocess.run(project.command("-c1"), cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert failed.returncode == 1
    assert f"{name}: cannot be read: input/output error" in failed.stderr

    assert "sepcore: " not in project.run().stderr
    assert len(total(stems_of(project, "takes", "take"))) == 48000


@pytest.fixture(scope="module")
def field(real_audio, tmp_path_factory):
    """Separates recordings/, and gives a file's stems, their sum, its rate, and the messages about it."""
    project = project_for(tmp_path_factory.mktemp("field"), field={"files": str(real_audio / "recordings")})
    lines = [line for line in project.run().stderr.splitlines() if line.startswith("sepcore: ")]

    def result(name):
        paths = stems_of(project, "field", name.partition(".")[0])
        return paths, total(paths), soundfile.info(paths[0]).samplerate, [line for line in lines if name in line]

    return result


@pytest.mark.xdist_group("field")
class TestFieldRecordings:
    @pytest.mark.parametrize(
        ("name", "lengths", "times", "message"),
        [
            ("header-early.wav", [24000], [0.5, 1.5, 2.5], "8000 samples (1.00 s), but it holds 24000"),
            ("header-zero.wav", [24000], [0.5, 1.5, 2.5], "0 samples (0.00 s), but it holds 24000"),
            ("gap.webm", [144000], [0.5, 2, 2.5], None),
            ("late-sound.mp4", range(144000, 145025), [1, 2], None),
            ("chained-rates.ogg", [132300], [0.5, 2], None),
            ("joined.mp3", [132300], [0.5, 2], None),
            ("timecode.wav", [16000], [1], None),
            ("tagged.flac", [32000], [0.5, 1.5], None),
        ],
    )
    def test_clicks_keep_their_time(self, field, name, lengths, times, message):
        _, audio, rate, messages = field(name)
        assert len(audio) in lengths
        assert click_times(audio, rate) == pytest.approx(times, abs=0.002)
        assert [message in line for line in messages] == [True] if message else not messages

    @pytest.mark.parametrize(
        ("name", "lengths", "expected", "layout", "message"),
        [
            ("two-sounds.mkv", range(96000, 97281), [440], None, "sound track 1 of 2"),
            ("surround.ogg", [96000], SURROUND, "5.1", None),
            ("stereo-then-surround.ac3", [96512], [400, 600], None, "were mixed down"),
            ("quad.wav", [6400], [400, 600, 1000, 1200], "quad", None),
        ],
    )
    def test_tones_keep_their_channel(self, field, name, lengths, expected, layout, message):
        paths, audio, rate, messages = field(name)
        assert len(audio) in lengths and pitches(audio, rate) == expected
        assert not layout or {ffmpeg_view(path)[0] for path in paths} == {layout}
        assert [message in line for line in messages] == [True] if message else not messages

    @pytest.mark.parametrize(
        ("name", "tags"),
        [
            ("timecode.wav", {"time_reference": "288000000"}),
            ("tagged.flac", {"title": "Test clicks", "artist": "Generator"}),
        ],
    )
    def test_each_stem_keeps_the_tags(self, field, name, tags):
        assert all(tags.items() <= ffmpeg_view(path)[1].items() for path in field(name)[0])
