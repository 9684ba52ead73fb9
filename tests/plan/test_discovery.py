import re
import shutil
from pathlib import Path

import pytest

from sepcore.errors import SepcoreError
from tests.support.sounds import melody, write

TAKE = melody("low", 0.1)


def items(plan, files="inbox", **entry):
    (takes,) = plan(mixtures=None, recordings={"takes": {"files": files, **entry}}).manifest.sets
    return {item.name: item.audio for item in takes.items}


def test_audio_is_found_among_clutter_in_subfolders_and_through_links(plan):
    write("inbox/deep/er/one.WAV", TAKE, format="WAV")
    write("elsewhere/two.flac", TAKE, subtype="PCM_16")
    write("inbox/no suffix", TAKE, format="WAV")
    Path("inbox/link").symlink_to("../elsewhere")
    Path("inbox/deep/loop").symlink_to("..")
    Path("inbox/three.flac").symlink_to("../elsewhere/two.flac")
    for clutter in (".DS_Store", "._take.wav", "Thumbs.db", "notes.txt", "cover.jpg", "README"):
        Path("inbox", clutter).write_bytes(b"\0\5\26\7 not audio")
    assert sorted(items(plan)) == ["no suffix", "one", "three", "two"]
    assert sorted(items(plan, "inbox/*.*")) == ["three"]


def test_a_name_that_exists_is_not_a_glob(plan):
    for path in ("in [1]/take [a].wav", "in [1]/take a.wav", "in 1/other.wav"):
        write(path, TAKE)
    assert list(items(plan, "in [1]/take [a].wav")) == ["take [a]"]
    assert sorted(items(plan, "in [1]/*.wav")) == ["take [a]", "take a"]


def test_clashing_recordings_get_distinct_names_that_a_further_one_does_not_change(plan):
    for path in ("inbox/a/take.wav", "inbox/b/take.wav", "inbox/other.wav"):
        write(path, TAKE)
    write("inbox/Take.flac", TAKE, subtype="PCM_16")
    names = items(plan)
    assert names == {
        "take-a-wav": "inbox/a/take.wav",
        "take-b-wav": "inbox/b/take.wav",
        "Take-inbox-flac": "inbox/Take.flac",
        "other": "inbox/other.wav",
    }
    write("inbox/0/take.wav", TAKE)
    assert names.items() < items(plan).items()


def test_a_file_name_cannot_lead_out_of_the_output_folder(plan):
    write("inbox/...wav", TAKE, format="WAV")
    assert all(name.strip(".") for name in items(plan, "inbox/...wav"))


@pytest.mark.parametrize("files", ["inbox", "inbox/**/*.wav", "inbox/*"])
@pytest.mark.parametrize("out", ["inbox/stems", "inbox"])
def test_stems_inside_an_input_folder_are_not_inputs(plan, files, out):
    write("inbox/take.wav", TAKE)
    write(f"{out}/take/low.wav", TAKE)
    assert list(items(plan, files, out=out)) == ["take"]


def test_results_and_the_cache_are_not_inputs(plan):
    shutil.rmtree("audio/takes")
    write("results/stems/takes/mine/take/stem.wav", TAKE)
    assert not any("results" in path for path in items(plan, ".").values())


@pytest.mark.parametrize("path", ["audio/nothing", "audio/*.mp3", "empty"])
def test_a_path_that_matches_nothing_is_named_with_its_key(plan, project, path):
    Path("empty").mkdir()
    with pytest.raises(SepcoreError, match=rf"^sources\.low\.train: .* {re.escape(str(project.folder / path))}$"):
        plan(sources={"low": {"train": ["audio/low/train", path]}})


def test_an_unreadable_example_stops_the_plan_and_is_named(plan):
    Path("audio/low/train/broken.wav").write_bytes(b"")
    with pytest.raises(SepcoreError, match=r"^sources\.low\.train: audio/low/train/broken\.wav: .*empty"):
        plan()


def test_the_same_audio_under_train_and_test_gets_a_warning(plan):
    assert plan().warnings == []
    shutil.copy("audio/low/train/1.wav", "audio/low/test/copy.wav")
    (warning,) = plan().warnings
    assert "audio/low/test/copy.wav" in warning
    assert "the scores will flatter" in warning


def test_an_idle_plan_reads_no_audio(plan, monkeypatch):
    monkeypatch.setattr("sepcore.stage.inputs._is_settled", lambda _: True)
    first = plan()
    first.audio.inventory.save()
    monkeypatch.setattr("sepcore.store.files.file_digest", None)
    assert plan().graph.nodes.keys() == first.graph.nodes.keys()
