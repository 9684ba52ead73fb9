"""The workflow that builds the corpus, against a git repository on this machine."""

import csv
import runpy
import subprocess
import sys

import numpy as np
import pytest

from sepcore.cli.main import main
from sepcore.errors import SepcoreError
from tests.support.forked import run_snakemake
from tests.support.project import REPO
from tests.support.sounds import melody, read, si_sdr, write

WORKFLOW = REPO / "workflow/corpus"
ORIGINS = runpy.run_path(str(WORKFLOW / "origins.py"))
SONG = "songs/Let's [go], $HOME.mp3"


def song(rate):
    return melody("low", 3, 0, rate) * np.linspace(0.2, 1, 3 * rate)


@pytest.fixture
def rows(tmp_path):
    """The list's rows, which name a commit that is no longer the newest."""
    folder = tmp_path / "host/someone/sounds"

    def git(*words):
        user = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.run(["git", "-C", folder, *user, *words], check=True, capture_output=True, text=True).stdout

    said = [read(write(folder / f"a{n:02}.wav", melody("mid", 0.5, n), subtype="PCM_16")) for n in (9, 10)]
    write(folder / SONG, np.stack([song(32000)] * 2, 1), 32000, "MPEG_LAYER_III")
    for words in (["init"], ["config", "uploadpack.allowFilter", "true"], ["add", "."], ["commit", "-m", "Add"]):
        git(*words)
    commit = git("rev-parse", "HEAD").strip()
    write(folder / "a09.wav", melody("high", 0.5))
    git("commit", "-am", "Change")
    kept = song(32000)[: 2 * 38400 : 2]
    return [
        ["speech/", "someone/sounds", commit, "a{09..10}.wav", "", ORIGINS["checksum_of"](said, True)],
        [
            *("music/{part}/song.flac", "someone/sounds", commit, SONG, "2.4"),
            ORIGINS["checksum_of"]([0.7 * kept / abs(kept).max()], False),
        ],
    ]


def built(folder, rows, *settings, snakefile=WORKFLOW / "Snakefile"):
    with (folder / "list.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["target", "repository", "commit", "path", "seconds", "checksum"], *rows])
    command = [sys.executable, "-m", "snakemake", "-s", str(snakefile), "--cores", "1", "--config"]
    return run_snakemake([*command, "origins=list.csv", "host=host", *settings], folder)


def test_it_fetches_the_listed_commit_and_converts_and_cuts_its_audio(rows, tmp_path):
    done = built(tmp_path, rows)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(read(tmp_path / "corpus/speech/a09.flac"), melody("mid", 0.5, 9), atol=4e-5)
    parts = [read(tmp_path / f"corpus/music/{part}/song.flac") for part in ("train", "test")]
    assert [len(part) for part in parts] == [25600, 12800]
    assert si_sdr(song(32000)[: 2 * 38400 : 2], np.concatenate(parts)) > 20
    assert "Nothing to be done" in built(tmp_path, rows).stderr


def test_an_experiments_project_builds_only_the_folders_that_it_names(rows, tmp_path):
    assert main(["init", str(tmp_path), "--experiment", "adaptive"]) == 0
    rows[1][1] = "someone/gone"
    done = built(tmp_path, rows, snakefile="corpus.smk")
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in (tmp_path / "corpus").rglob("*")) == ["a09.flac", "a10.flac", "speech"]


def test_folders_are_chosen_by_name():
    origins = ORIGINS["read_origins"](WORKFLOW / "origins.csv")
    assert len(ORIGINS["in_folders"](origins, "notes, piano")) == 85 + 9
    with pytest.raises(SepcoreError, match=r"folders: .* 'note'; did you mean .notes"):
        ORIGINS["in_folders"](origins, ["note"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (0, 5, "0" * 64, "a{09..10}.wav: its checksum is"),
        (1, 3, "a10.wav", "a10.wav: its checksum is '0.5 "),
        (1, 3, "gone.mp3", "could not be fetched: error: pathspec 'gone.mp3'"),
    ],
)
def test_other_audio_than_the_listed_is_named_and_leaves_no_file(row, column, value, message, rows, tmp_path):
    rows[row][column] = value
    done = built(tmp_path, rows)
    assert (done.returncode != 0, message in done.stderr) == (True, True), done.stderr
    assert not list(tmp_path.glob("corpus/**/*.flac"))
    assert (built(tmp_path, rows, "checked=false").returncode == 0) == ("checksum" in message)


def test_the_list_describes_the_corpus_that_the_figures_came_from(real_audio):
    listed = set()
    for origin in (own for origins in ORIGINS["read_origins"](WORKFLOW / "origins.csv").values() for own in origins):
        sounds = [read(real_audio / "corpus" / target) for target in origin.targets]
        found = ORIGINS["checksum_of"](sounds, origin.is_lossless)
        if origin.folder == "notes":
            # The figures' copy is another encoding of the same recordings, and starts 25 ms later.
            seconds, *levels = abs(np.array(found.split(), float) - np.array(origin.checksum.split(), float))
            assert seconds < 0.15 and max(levels) < 1.25, origin.target
        else:
            assert found == origin.checksum
        listed |= set(origin.targets)
    present = {str(path.relative_to(real_audio / "corpus")) for path in real_audio.glob("corpus/**/*.flac")}
    assert all(name.startswith("music/jazz/") for name in present - listed)
