"""Under --out, nothing of the user's is lost."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from sepcore.cli.main import main
from sepcore.pipeline.plan import with_folders_reserved
from tests.speech.test_speech_preset import VOICE
from tests.support.in_process import planned
from tests.support.project import REPO, Project
from tests.support.sounds import RATE, melody, read, write

# The same cache, and a new one, which knows nothing of earlier calls.
either_cache = pytest.mark.parametrize("cache", [[], ["--cache", "elsewhere"]], ids=["same cache", "other cache"])


def arguments(*others, sources="ab", out="out"):
    named = [word for source in sources for word in ("--source", source)]
    return ["separate", *map(str, others), "--method", "mixture", *named, "--out", out, "--cores", "1"]


def separate(*others, **options):
    assert main(arguments(*others, **options)) == 0


def speakers(count, *others):
    assert main(["separate", "talk.wav", "--speakers", str(count), "--out", "out", "--cores", "1", *others]) == 0


def listing(folder="out/take"):
    return sorted(name for name in os.listdir(folder) if not name.startswith("."))


def table(path="out/recordings.csv"):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def save_table(rows):
    with open("out/recordings.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def edit(path):
    """Changes the last sample, and neither the size nor the time. Returns the new content."""
    status, content = os.stat(path), Path(path).read_bytes()[:-4] + b"mine"
    Path(path).write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    return content


def links_of(page):
    links = re.findall(r'(?:src|href)="(report_files/[^"]+)"', Path(page).read_text())
    assert links
    return {Path(page).parent / link for link in links}


@pytest.fixture
def take():
    return read(write("take.wav", melody("low", 0.2)))


@either_cache
def test_an_edited_stem_is_kept_under_a_name_that_the_call_gives(take, capsys, cache):
    separate("take.wav")
    first = edit("out/take/a.wav")
    separate("take.wav", "--reduce", 6, *cache)
    assert "kept as a.kept.wav" in capsys.readouterr().err
    second = edit("out/take/a.wav")
    separate("take.wav", *cache)
    assert listing() == ["a.kept-2.wav", "a.kept.wav", "a.wav", "b.wav"]
    assert [Path("out/take", name).read_bytes() for name in ("a.kept.wav", "a.kept-2.wav")] == [first, second]
    np.testing.assert_allclose(read("out/take/a.wav"), take, atol=1e-5)


def test_kept_stems_are_no_recordings_when_out_is_the_input_folder(take):
    separate(".", out=".")
    edit("take/a.wav")
    separate(".", "--reduce", 6, out=".")
    separate(".", "--cache", "../elsewhere", sources="cd", out=".")
    assert [row[0] for row in table("recordings.csv")] == ["item", "take"]


@either_cache
def test_outdated_stems_go_and_the_users_files_stay(take, capsys, cache):
    separate("take.wav", sources="abcd")
    edited = edit("out/take/d.wav")
    write("out/take/e.wav", take)
    separate("take.wav", *cache)
    assert "removed what an earlier separation had left: take/c.wav\n" in capsys.readouterr().err
    assert listing() == ["a.wav", "b.wav", "d.wav", "e.wav"] and Path("out/take/d.wav").read_bytes() == edited


def test_stems_from_only_or_of_another_format_are_not_outdated(take):
    separate("take.wav", "--only", "a")
    separate("take.wav", "--only", "b")
    separate("take.wav", "--only", "c", sources="cd")
    separate("take.wav", "--format", "flac", sources="ef")
    assert listing() == ["a.wav", "b.wav", "c.wav", "e.flac", "f.flac"]
    separate("take.wav")
    assert listing() == ["a.wav", "b.wav", "c.wav", "e.flac", "f.flac"]
    # That call wanted a and b as a whole separation, which the next one replaces.
    separate("take.wav", sources="gh")
    assert listing() == ["c.wav", "e.flac", "f.flac", "g.wav", "h.wav"]


def test_a_stem_that_is_an_input_through_a_link_is_neither_replaced_nor_removed(capsys):
    separate(write("take.wav", melody("low", 2)))
    Path("example.wav").symlink_to("out/take/b.wav")
    assert main([*arguments("take.wav", "--source", "b=example.wav", sources="a"), "--method", "plain"]) == 2
    assert "b.wav: is an input, and would be overwritten" in capsys.readouterr().err
    assert main([*arguments("take.wav", "--source", "c=example.wav", sources="a"), "--method", "plain"]) == 0
    assert listing() == ["a.wav", "b.wav", "c.wav"]


def test_two_dots_after_a_link_lead_where_the_shell_would_go(take):
    meant = read(write("far/take.wav", melody("high", 0.2)))
    os.mkdir("far/inner")
    os.symlink("far/inner", "link")
    separate("link/../take.wav", out="link/../out")
    np.testing.assert_allclose(read("far/out/take/a.wav"), meant, atol=1e-5)


@pytest.mark.parametrize("damage", [None, {"folders": {"take": {}}}, {"report": {"a": 1}}, {"rows": {"take": 3}}])
def test_with_a_damaged_record_every_file_counts_as_the_users(take, damage):
    separate("take.wav", sources="abc")
    record = Path("out/.sepcore.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | damage) if damage else "[1")
    separate("take.wav", "--reduce", 6, "--cache", "elsewhere")
    assert listing() == ["a.kept.wav", "a.wav", "b.kept.wav", "b.wav", "c.wav"]


def test_a_recording_that_fails_keeps_its_earlier_stems(take):
    separate("take.wav", sources="abc")
    write("take.wav", np.r_[take, np.nan])
    assert main(arguments("take.wav")) == 3
    assert listing() == ["a.wav", "b.wav", "c.wav"]


def test_speakers_leave_a_folder_that_adds_up_and_lose_no_correction(capsys):
    talk = read(write("talk.wav", VOICE[: 2 * RATE]))
    speakers(3, "--dereverb")
    assert {"speaker3.wav", "reverb.wav"} < set(listing("out/talk"))
    turns = Path("out/talk/speakers.rttm")
    turns.write_text(corrected := turns.read_text().replace("speaker1", "speakerX"))
    speakers(2)
    assert Path("out/talk/speakers.kept.rttm").read_text() == corrected != turns.read_text()
    np.testing.assert_allclose(sum(map(read, Path("out/talk").glob("*.wav"))), talk, atol=1e-5)
    foreign = write("out/talk/speaker5.wav", talk).read_bytes()
    speakers("auto")
    assert Path("out/talk/speaker5.wav").read_bytes() == foreign
    turns.write_text("SPEAKER talk 1 0.0 2.0 <NA> <NA> Mia <NA> <NA>\n")
    speakers(1, "--labels", str(turns))
    assert listing("out/talk") == ["Mia.wav", "rest.wav", "speaker5.wav", "speakers.kept.rttm", "speakers.rttm"]


@pytest.mark.parametrize("seed", [1, 2], ids=["the same sound", "another sound"])
def test_namesakes_from_different_working_directories_get_their_own_folders(seed):
    for folder, melody_seed in (("d1", 1), ("d2", seed), ("d1", 1)):
        write(f"{folder}/zoom.wav", melody("low", 0.2, melody_seed))
        with chdir(folder):
            separate("zoom.wav", out="../out")
    assert listing("out") == ["recordings.csv", "zoom", "zoom-d2-wav"]
    np.testing.assert_allclose(read("out/zoom/a.wav"), read("d1/zoom.wav"), atol=1e-4)


def test_a_folder_follows_its_recording_through_a_move_and_a_copy_and_is_free_once_deleted():
    write("here/in/take.wav", melody("low", 0.2))
    with chdir("here"):
        separate("in")
        os.rename("in", "inbox")
        separate("inbox")
    with chdir(shutil.copytree("here", "there")):
        separate("inbox", "--reduce", 3)
        assert listing("out") == ["recordings.csv", "take"] and listing() == ["a.wav", "b.wav"]
        shutil.rmtree("out/take")
        separate(write("other/take.wav", melody("high", 0.2)))
        assert listing("out") == ["recordings.csv", "take"]


def test_of_two_plans_for_one_name_the_later_takes_another():
    sources, top = {"a": {}, "b": {}}, {"methods": {"untouched": {"preset": "mixture"}}}
    files = [str(write(f"{folder}/zoom.wav", melody("low", 0.2))) for folder in ("d1", "d2")]
    plans = [planned(file, sources, top, methods="untouched") for file in files]
    assert [plan.manifest.sets[0].items[0].name for plan in plans] == ["zoom", "zoom"]
    assert [with_folders_reserved(plan).manifest.sets[0].items[0].name for plan in plans] == ["zoom", "zoom-d2-wav"]


@pytest.mark.parametrize("name", ["recordings.csv", "Report.html", "report_files", ".sepcore.json"])
def test_a_recording_named_like_one_of_the_folders_own_files_gets_another_name(name):
    separate(write(f"in/{name}.wav", melody("low", 0.2)))
    assert listing(f"out/{name}-in-wav") == ["a.wav", "b.wav"] and len(table()) == 2


def test_every_column_and_row_that_the_user_adds_to_the_table_is_kept(take):
    write("other.wav", take / 2)
    separate("take.wav", "other.wav")
    headings, other, row = table()
    added = ["doubt", "host_share", "x_dbfs", "x_share", "", "note", "note"]
    notes = ["high", "=A1*2", "-3", "0.5", "no heading", "one", "two", "past the end"]
    total = ["", "", "", "12.5"]
    save_table(
        [added[:1] + headings + added[1:], ["", *other], notes[:1] + row + notes[1:], total, ["", "take", "again"]]
    )
    for _ in range(2):
        separate("take.wav", "other.wav", "--seed", _, "--cache", f"cache{_}")
        now = table()
        assert now[0] == [*headings, *added, ""] and now[1] == other + [""] * 8 and now[2] == row + notes
        assert [line[:3] for line in now[3:]] == [["", "", "12.5"], ["take", "again", ""]]
    assert listing("out") == ["other", "recordings.csv", "take"]


def test_a_correction_in_one_of_the_tables_own_cells_is_not_lost(take):
    write("other.wav", take / 2)
    separate("take.wav")
    headings, row = table()
    row[headings.index("warnings")] = "the door slams"
    save_table([headings, row])
    separate("other.wav")
    assert row in table() and "recordings.kept.csv" not in listing("out")
    separate("take.wav")
    assert row in table("out/recordings.kept.csv") and row not in table()


def test_a_report_goes_when_a_separation_that_it_shows_is_replaced(take, capsys):
    write("other.wav", take / 2)
    separate("take.wav", "--report")
    separate("other.wav", sources="abc")
    separate("take.wav", "--format", "flac")
    assert all(map(Path.exists, links_of("out/report.html")))
    separate("take.wav", "--cache", "elsewhere", sources="abc")
    assert listing("out") == ["other", "recordings.csv", "take"] and "report.html" in capsys.readouterr().err


def test_so_does_one_that_only_the_projects_ledger_knows(take):
    separate("take.wav", "--report")
    Path("out/.sepcore.json").unlink()
    separate("take.wav", sources="abc")
    assert listing("out") == ["recordings.csv", "take"]


def test_an_edited_report_is_kept_with_its_sounds(take):
    separate("take.wav", "--report")
    Path("out/report.html").write_text(annotated := Path("out/report.html").read_text() + "<p>Heard on Monday</p>")
    separate("take.wav", sources="abc")
    separate("take.wav", "--report", sources="abc")
    assert Path("out/report.kept.html").read_text() == annotated
    assert links_of("out/report.html") | links_of("out/report.kept.html") == set(Path("out/report_files").iterdir())


def test_calls_at_once_take_turns(folder):
    calls = []
    for number in range(3):
        write(f"d{number}/zoom.wav", melody("low", 0.2, number))
        command = [sys.executable, "-m", "sepcore", *arguments("zoom.wav", "--report", out="../out")]
        calls.append(subprocess.Popen(command, cwd=f"d{number}", env=os.environ | {"PYTHONPATH": str(REPO)}))
    assert [call.wait() for call in calls] == [0, 0, 0]
    rows = table()[1:]
    assert sorted(Path(row[1]).parent.name for row in rows) == ["d0", "d1", "d2"]
    for item, recording, *_ in rows:
        np.testing.assert_allclose(read(f"out/{item}/a.wav"), read(recording), atol=1e-4)
    assert links_of("out/report.html") == set(Path("out/report_files").iterdir())


@pytest.mark.parametrize("out", ["out", None])
def test_the_workflow_keeps_an_edited_stem_even_where_a_rule_asks_for_it(folder, take, out):
    rule = '\nrule mine:\n    input: stems(source="a")\n    output: touch("seen")\n'
    project, place = Project(folder).with_rules(rule), Path(out or "results/stems/takes/m", "take")
    project.config = {
        "sources": {"a": {}, "b": {}, "c": {}},
        "recordings": {"takes": {"files": "take.wav", "out": out}},
        "methods": {"m": {"preset": "mixture"}},
        "report": False,
    }
    project.directly().run()
    edited = [edit(place / f"{source}.wav") for source in "abc"]
    del project.config["sources"]["c"]
    project.save()
    assert "a.kept.wav" in project.sepcore("run", "mine", "all", "--cores", 1).stderr
    assert [(place / name).read_bytes() for name in ("a.kept.wav", "b.kept.wav", "c.wav")] == edited
    np.testing.assert_allclose([read(place / "a.wav"), read(place / "b.wav")], [take, take], atol=1e-5)


@pytest.fixture
def released(folder):
    """As version 0.1 left them: d1/zoom.wav in the stems a, b and c under out/, and the ledger in d1/."""
    stored = Path(__file__).with_name("written_by_0.1")
    shutil.copytree(stored / "out", "out")
    Path("out/recordings.csv").write_text((stored / "out/recordings.csv").read_text().replace("ROOT", str(folder)))
    ledger = (stored / "published.json").read_text().replace("ROOT", str(folder))
    Path("d1/.sepcore/results/.state").mkdir(parents=True)
    Path("d1/.sepcore/results/.state/published.json").write_text(ledger)
    shutil.copy(stored / "zoom.wav", "d1")
    for path, record in json.loads(ledger).items():
        if os.path.exists(path):
            os.utime(path, ns=(record["stamp"][1],) * 2)
    return {path.name: path.read_bytes() for path in Path("out/zoom").iterdir()}


def test_a_folder_of_version_0_1_is_taken_over_by_its_project(released):
    Path("out/zoom/b.wav").write_bytes(b"mine")
    with chdir("d1"):
        separate("zoom.wav", out="../out")
    assert listing("out/zoom") == ["a.wav", "b.kept.wav", "b.wav"]
    assert table()[0][8:] == ["a_dbfs", "a_share", "b_dbfs", "b_share"] and len(table()) == 2


def test_a_folder_of_version_0_1_loses_nothing_to_a_call_from_elsewhere(released):
    separate(write("d2/zoom.wav", melody("high", 0.2)))
    assert [row[0] for row in table()[1:]] == ["zoom", "zoom-d2-wav"]
    separate("d1/zoom.wav")
    kept = {"a.kept.wav": released["a.wav"], "b.kept.wav": released["b.wav"], "c.wav": released["c.wav"]}
    assert {name: Path("out/zoom", name).read_bytes() for name in kept} == kept
