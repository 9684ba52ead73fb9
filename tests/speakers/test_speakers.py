"""Several speakers with the built-in weights: the command, the API, the cache and the scores."""

import logging

import numpy as np
import pandas as pd
import pytest
import soxr
from pyannote.database.util import load_rttm

import sepcore
from sepcore.cli.main import main
from tests.support.in_process import run_here
from tests.support.project import REPO
from tests.support.sounds import RATE, read, si_sdr, write

SENTENCE = read(REPO / "demo/audio/speech/test/sentence_1.flac")[: 2 * RATE]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def voices(real_audio):
    """A woman, a man who joins in just before she ends, and each of them again; and another utterance of his."""
    folder = real_audio / "corpus/speech"
    hers, his = (
        [read(path)[RATE // 4 :][: 5 * RATE // 2] for path in sorted((folder / name / "train").iterdir())[:3]]
        for name in ("f_slt", "m_bdl")
    )
    truth = np.zeros((2, 11 * RATE), np.float32)
    for who, start, said in ((0, 0, hers[0]), (1, 2.3, his[0]), (0, 5.3, hers[1]), (1, 8.3, his[2])):
        truth[who, int(start * RATE) :][: len(said)] = 0.05 * said / said.std()
    return truth, his[1]


def separate(*arguments):
    return main(["separate", *map(str, arguments), "--out", "stems", "--cores", "1"])


def stems(folder):
    return {path.stem: read(path) for path in sorted(folder.glob("*.wav"))}


def test_the_command_gives_each_person_a_stem_and_takes_its_own_turns_back(voices, tmp_path, capsys):
    truth, _ = voices
    write("my talk.wav", truth.sum(0))
    folder, cache = tmp_path / "stems/my talk", tmp_path / ".sepcore/cache"
    assert separate("my talk.wav", "--speakers", 2, "--report") == 0
    first = stems(folder)
    assert list(first) == ["rest", "speaker1", "speaker2"]
    np.testing.assert_allclose(sum(first.values()), truth.sum(0), atol=1e-5)
    assert si_sdr(truth[0], first["speaker1"]) > 18 and si_sdr(truth[1], first["speaker2"]) > 18
    turns = load_rttm(folder / "speakers.rttm")["my_talk"]
    assert next(turns.itertracks(yield_label=True))[2] == "speaker1"
    assert all(2 < turns.label_duration(name) < 6 for name in ("speaker1", "speaker2"))
    assert 'aria-label="speaker2 speaks for' in (tmp_path / "stems/report.html").read_text()

    separated = {path: path.stat().st_mtime_ns for path in cache.glob("[se][tm][rb]*/*.h5")}
    named = (folder / "speakers.rttm").read_text().replace("speaker1", "Mia").replace("speaker2", "Raj")
    (folder / "speakers.rttm").write_text(named)
    assert separate("my talk.wav", "--speakers", 2, "--labels", folder / "speakers.rttm") == 0
    assert si_sdr(truth[1], read(folder / "Raj.wav")) > 18 and (folder / "speakers.rttm").read_text() == named
    (folder / "speakers.rttm").write_text(named.replace("Mia", "x").replace("Raj", "Mia").replace("x", "Raj"))
    assert separate("my talk.wav", "--speakers", 2, "--labels", folder / "speakers.rttm") == 0
    assert si_sdr(truth[0], read(folder / "Raj.wav")) > 18

    assert separate("my talk.wav", "--speakers", 3) == 0 and (folder / "speaker3.wav").exists()
    capsys.readouterr()
    assert separate("my talk.wav", "--speakers", "auto") == 0
    assert sorted(path.name for path in folder.glob("speaker?.wav")) == ["speaker1.wav", "speaker2.wav"]
    assert "speaker2.wav" in (said := capsys.readouterr().out) and "speaker3" not in said
    assert len(separated) == 2
    assert separated == {path: path.stat().st_mtime_ns for path in cache.glob("[se][tm][rb]*/*.h5")}


def test_examples_name_a_stem_of_stereo_at_another_rate(voices):
    truth, example = (soxr.resample(voice.T, RATE, 44100) for voice in voices)
    audio = truth.sum(1)[:, None] * np.float32([1, -0.5])
    found = sepcore.separate_speakers(audio, 44100, 2, examples={"Raj": example}, cores=1)
    assert list(found.stems) == ["Raj", "speaker1", "rest"] and found.turns[0][0] == "speaker1"
    np.testing.assert_allclose(sum(found.stems.values()), audio, atol=1e-5)
    assert si_sdr(truth[:, 1], found.stems["Raj"][:, 0]) > 18


def test_a_segments_turns_and_labels_count_from_the_start_of_the_file(voices, tmp_path):
    truth, _ = voices
    write("talk.wav", np.pad(truth.sum(0), (10 * RATE, 0)))
    (tmp_path / "talk.txt").write_text("10\t12\tMia\n13\t14.5\tRaj\n")
    assert separate("talk.wav@10-", "--speakers", 2, "--labels", "talk.txt") == 0
    (folder,) = (tmp_path / "stems").glob("*/")
    assert si_sdr(truth[0], read(folder / "Mia.wav")) > 18
    assert 10 <= load_rttm(folder / "speakers.rttm")["talk"].label_timeline("Mia").extent().start < 10.5


def test_a_dataset_is_scored_in_the_best_order_and_by_its_labels(voices, tmp_path):
    truth, _ = voices
    for name, samples in (("mix", truth.sum(0)), ("a", truth[1]), ("b", truth[0])):
        write(f"{name}/talk.wav", samples)
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels/talk.txt").write_text("0\t2.5\tb\n2.3\t4.8\ta\n5.3\t7.8\tb\n8.3\t10.8\ta\n")
    dataset = {"mixtures": "mix", "sources": {"a": "a", "b": "b"}, "labels": "labels"}
    scores = run_here({"datasets": {"talks": dataset}, "methods": {"people": {"preset": "speakers"}}})
    assert scores["stem"].tolist() == ["b", "a"] and scores["si_sdr"].min() > 4
    item, whole = pd.read_csv("results/diarization.csv").itertuples()
    assert item.speech_seconds == pytest.approx(10) and 0 < item.der == whole.der < 0.4


@pytest.mark.parametrize(
    ("audio", "told"),
    [
        (np.zeros(1), "next to no speech"),
        (np.zeros(5 * RATE), "next to no speech"),
        (SENTENCE, "sound alike|says next to nothing"),
        (1e-20 * SENTENCE, "sound alike|says next to nothing"),
    ],
    ids=["a sample", "silence", "one person", "a faint one"],
)
def test_too_few_people_give_finite_stems_that_add_up_and_a_warning(audio, told, caplog):
    with caplog.at_level(logging.WARNING, "sepcore"):
        found = sepcore.separate_speakers(audio, RATE, 2, cores=1)
    np.testing.assert_allclose(sum(found.stems.values()), audio, atol=1e-5 * np.abs(audio).max())
    assert any(part in caplog.text for part in told.split("|"))


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--speakers", 0], '--speakers: expected a number from 1 to 8, or "auto"'),
        (["--speakers", 1, "--source", "a", "--source", "b"], "--speakers: 2 people are named (a, b), more than 1"),
        (["--speakers", 2, "--channels", "separate"], "--channels: each channel would number"),
        (["--speakers", 2, "--save-model", "talk.h5"], "learns none"),
    ],
)
def test_what_has_no_meaning_is_refused(arguments, told, capsys):
    write("talk.wav", SENTENCE)
    assert separate("talk.wav", *arguments) == 2
    assert told in capsys.readouterr().err


def test_two_sources_with_no_examples_are_pointed_to_speakers(capsys):
    write("talk.wav", SENTENCE)
    for arguments, points in ((["--source", "a", "--source", "b"], True), (["--speech", "a"], False), ([], False)):
        assert separate("talk.wav", *arguments) == (2 if points else 0)
        assert ("use --speakers" in capsys.readouterr().err) == points
