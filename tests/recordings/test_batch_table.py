"""recordings.csv, and the page under --out."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sepcore.cli.main import main
from sepcore.evaluate.review import reviewed
from tests.speech.test_speech_preset import PIANO, VOICE
from tests.support.project import Project
from tests.support.sounds import RATE, melody, read, si_sdr, write

SAID = VOICE[: 2 * RATE]
HISS = SAID.std() * np.random.default_rng(0).standard_normal(len(SAID), np.float32)


def separate(*arguments, out="out"):
    return main(["separate", *map(str, arguments), "--speech", "voice", "--out", out, "--cores", "1"])


def rows(path="out/recordings.csv"):
    with open(path, encoding="utf-8", newline="") as file:
        return {row["item"]: row for row in csv.DictReader(file)}


def review(*stems, voices=(0,), rate=RATE):
    return reviewed({place: str(write(f"{place}.wav", own, rate)) for place, own in enumerate(stems)}, voices)


def test_every_recording_has_a_row_and_doubt_ranks_them_as_their_true_scores_do():
    for gain in (0, 0.1, 0.5, 2):
        write(f"in/{gain}.wav", SAID + gain * HISS)
    write("in/piano.wav", PIANO[: 2 * RATE]), write("in/=1+1.wav", np.zeros(RATE))
    write("in/nan.wav", np.r_[SAID, np.nan]), Path("in/text.wav").write_text("no audio")
    assert separate("in") == 3
    table = rows()
    assert list(table) == ["'=1+1", "0", "0.1", "0.5", "2", "nan", "piano", "text"]
    noisy = list(table)[1:5]
    scores = [si_sdr(SAID, read(f"out/{name}/voice.wav")) for name in noisy]
    assert np.argsort([float(table[name]["doubt"]) for name in noisy]).tolist() == np.argsort(scores)[::-1].tolist()
    row, stems = table["0.5"], [read(f"out/0.5/{name}.wav") for name in ("voice", "rest")]
    assert row["recording"] == str(Path("in/0.5.wav").absolute()) and float(row["seconds"]) == 2
    assert float(row["rest_dbfs"]) == pytest.approx(10 * np.log10(np.mean(stems[1] ** 2)), abs=0.06)
    assert float(row["voice_share"]) == pytest.approx(np.sum(stems[0] ** 2) / np.sum(np.square(stems)), abs=1e-3)
    assert 1 < float(row["speech_seconds"]) <= 2 and not row["warnings"] and not row["error"]
    assert table["piano"]["warnings"].startswith("holds next to no speech")
    assert float(table["piano"]["doubt"]) > 0.5 and float(table["piano"]["speech_seconds"]) < 0.3
    assert float(table["'=1+1"]["doubt"]) == 1
    assert "cannot be read as audio" in table["text"]["error"] and "NaN" in table["nan"]["error"]
    assert not table["nan"]["doubt"]


def test_a_warning_from_writing_a_stem_is_in_its_row():
    write("loud.wav", SAID / SAID.std())
    assert separate("loud.wav") == 0 and not rows()["loud"]["warnings"]
    assert separate("loud.wav", "--format", "pcm16") == 0 and "are clipped" in rows()["loud"]["warnings"]


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16"), (";", "cp1252")]
)
def test_earlier_rows_and_the_users_own_column_stay(delimiter, encoding):
    for name in ("a", "b", "é", "d"):
        write(f"{name}.wav", SAID[: RATE // 2])
    assert separate("a.wav", "b.wav", "é.wav") == 0
    table = [row | {"heard": "fine, née" * (name == "a")} for name, row in rows().items()]
    with open("out/recordings.csv", "w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, table[0], delimiter=delimiter)
        writer.writeheader(), writer.writerows(table)
    shutil.rmtree("out/b")
    assert separate("a.wav", "d.wav") == 0
    assert {name: row["heard"] for name, row in rows().items()} == {"a": "fine, née", "d": "", "é": ""}
    assert rows()["é"] == table[2]


def test_the_users_own_files_of_those_names_are_left_alone(capsys):
    write("a.wav", SAID[: RATE // 2]), Path("out").mkdir()
    theirs = {"out/recordings.csv": "file,who\na.wav,Mia\n", "out/report.html": "<p>Minutes</p>"}
    for path, text in theirs.items():
        Path(path).write_text(text)
    assert separate("a.wav", "--report") == 0
    assert {path: Path(path).read_text() for path in theirs} == theirs
    assert capsys.readouterr().err.count("is left as it is") == 2


def test_the_page_under_out_is_whole_by_itself_and_its_excerpts_are_no_recordings():
    write("in/report.wav", SAID + HISS), write("in/other.wav", SAID)

    def files():
        named = set(re.findall(r'(?:src|href)="(?!#|data:)([^"]+)"', Path("in/report.html").read_text()))
        assert named == {f"report_files/{path.name}" for path in Path("in/report_files").iterdir()}
        return named

    assert separate("in", "--report", out="in") == 0
    first = files()
    assert sorted(path.name for path in Path("in/report").iterdir()) == ["rest.wav", "voice.wav"]
    excerpt = soundfile.read("in/" + re.search(r'href="(report_files[^"]+)"', Path("in/report.html").read_text())[1])[0]
    assert si_sdr(SAID + HISS, excerpt[: 2 * RATE]) > 5 > si_sdr(SAID, excerpt[: 2 * RATE])
    assert si_sdr(read("in/report/voice.wav"), excerpt[-2 * RATE :]) > 12
    shutil.rmtree("in/report_files")
    assert separate("in", "--report", out="in") == 0 and files() == first
    Path("in/other.wav").unlink()
    assert separate("in", "--report", out="in") == 0 and len(files()) == len(first) // 2


def test_the_worst_segment_is_where_the_stems_share_their_sound():
    low, high = (np.repeat(melody(name, 30, rate=44100)[:, None], 2, 1) * [0, 1] for name in ("low", "high"))
    clear = review(low, high, rate=44100, voices=[])
    leak = 0.4 * low * (np.abs(np.arange(len(low)) / 44100 - 21) < 2)[:, None]
    found = review(low - leak, high + leak, rate=44100, voices=[])
    assert found["stems"]["0"]["worst"] == pytest.approx([19, 23], abs=0.3)
    assert clear["stems"]["0"]["doubt"] < 0.005 < 0.02 < found["stems"]["0"]["doubt"]


def test_a_background_that_stayed_whole_in_the_speech_is_doubted_and_found():
    def stem(samples, voices):
        return review(samples, 0 * samples, voices=voices)["stems"]["0"]

    said = np.resize(VOICE, 17 * RATE)
    stays = said.copy()
    stays[4 * RATE : 9 * RATE] += np.resize(HISS, 5 * RATE)
    assert stem(said, [0])["doubt"] < 0.01 < 0.2 < stem(stays, [0])["doubt"]
    assert stem(stays, [0])["worst"] == pytest.approx([4.5, 8.5], abs=0.5)
    # Only speech has gaps, and a single word need not.
    assert stem(stays, [])["doubt"] < 0.01 and stem(stays[4 * RATE : 5 * RATE], [0])["doubt"] < 0.01


@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
def test_speech_is_timed_with_its_short_pauses_at_any_level(gain):
    times = np.arange(10 * RATE) / RATE
    tone = np.sin(1000 * times) * (times % 0.5 < 0.3) * ((times < 2.9) | (times > 8))
    hiss = 0.01 * np.random.default_rng(0).standard_normal(len(times))
    assert review(gain * tone, gain * hiss)["speech_seconds"] == pytest.approx(2.8 + 1.8, abs=0.15)
    assert review(tone, hiss, voices=[])["speech_seconds"] is None


def test_the_workflow_makes_the_table_for_a_rule_and_keeps_it_when_stems_are_dropped(tmp_path):
    rule = (
        '\nrule mine:\n    input: "results/recordings.csv"\n    output: "copy.csv"\n    shell: "cp {input} {output}"\n'
    )
    project = Project(tmp_path).with_audio().with_rules(rule)
    project.config |= {"mixtures": {}, "drop": ["stems"]}
    project.run("all", "copy.csv")
    row = rows("copy.csv")["take"]
    assert (row["set"], row["method"], row["speech_seconds"]) == ("takes", "mine", "")
    assert float(row["low_share"]) + float(row["high_share"]) == pytest.approx(1, abs=1e-3)
    Path("results/recordings.csv").unlink()
    assert project.computed() == {} and rows("results/recordings.csv") == rows("copy.csv")
