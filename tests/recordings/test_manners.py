"""What the command says."""

import io
import re
from pathlib import Path

import pytest

from sepcore.cli.main import main
from sepcore.cli.reporter import ProgressBar, Reporter
from sepcore.cli.running import _progress
from sepcore.errors import ERROR, WARNING, Message
from sepcore.methods.settings import PRESETS
from sepcore.pipeline.direct import DONE
from sepcore.pipeline.notices import notices
from sepcore.pipeline.run import job_file
from sepcore.store.files import write_json
from tests.support.in_process import planned
from tests.support.labels import labels
from tests.support.sounds import melody, write

UNTOUCHED = ["--method", "mixture", "--out", "out", "--cores", "1"]


def test_the_command_takes_a_reading_and_names_the_sources_and_stems(talk, capsys):
    labels("start,end,label,speaker\n0,2,a,Mia\n1.5,4,b,Raj\n4,5,b,Mia\n5,6,a,Raj\n")
    command = ["separate", "talk.wav", "--labels", "labels.txt", *UNTOUCHED]
    assert main(command) == 2
    assert "--labels-as column:label" in capsys.readouterr().err
    assert main([*command, "--labels-as", "column:speaker"]) == 0
    said = capsys.readouterr()
    assert said.err == 'sepcore: note: --labels: found "Mia" for 2.5 s, "Raj" for 3.0 s, not counting overlaps\n'
    assert said.out.splitlines()[-1] == "Stems: out/talk/Mia.wav, out/talk/Raj.wav"


def test_a_batchs_warnings_are_grouped_though_their_figures_differ(capsys):
    for number in range(7):
        write(f"in/{number}.wav", 40 * melody("low", 0.2 + number / 50, number), subtype="FLOAT")
    Path("in/!broken.wav").write_text("no sound")
    assert main(["separate", "in", "--format", "pcm16", "--only", "source1", *UNTOUCHED]) == 3
    said = capsys.readouterr()
    shown = [line for line in said.err.splitlines() if "clipped" in line]
    assert len(shown) == 4 and shown[-1].endswith("(and 3 more like it)")
    listed = Path(re.search(r"all 7 warnings are in (.*)", said.err)[1]).read_text()
    assert all(f"out/{number}/source1.wav" in listed for number in range(7))
    assert said.out.splitlines()[-1] == "Stems: out/0/source1.wav, and those of 6 more recording(s) in out"


def test_a_rare_warning_and_every_error_show_beside_a_flood(folder, capsys):
    with Reporter(folder, None) as reporter:
        for number in range(500):
            reporter.tell(Message(WARNING, f"{number}.wav: quiet", topic="quiet"))
        reporter.tell(Message(WARNING, "rare"))
        for number in range(30):
            reporter.tell(Message(ERROR, f"{number}.wav: broken"))
    said = capsys.readouterr().err
    assert (said.count("quiet"), said.count(": rare"), said.count("broken")) == (4, 1, 30)


def test_no_warning_is_lost_if_their_file_cannot_be_written(folder, capsys):
    (folder / "results").write_text("in the way")
    with Reporter(folder, None) as reporter:
        for number in range(9):
            reporter.tell(Message(WARNING, f"{number}.wav: quiet", topic="quiet"))
    assert capsys.readouterr().err.count("quiet") == 9


def test_a_log_gets_few_whole_lines():
    with ProgressBar(log := io.StringIO()) as bar:
        for step in range(100):
            bar.show(step / 100, "working")
        bar.show(1, DONE)
        bar.show(1, DONE)
    assert re.fullmatch(r"working: 0%[^\r\n]*\ndone: 100%[^\r\n]*\n", log.getvalue())


def test_progress_names_the_stage_under_way_and_not_one_that_waits_for_a_core(tmp_path):
    write_json(tmp_path / "jobs.json", [["mixtures", "a", 1], ["refiners", "b", 100]])
    assert _progress(tmp_path)[1] == "mixing"
    write_json(job_file(tmp_path, "refiners", "b", "progress"), 0.5)
    assert _progress(tmp_path) == (pytest.approx(0.5, abs=0.02), "training the refiner")


def test_help_says_what_each_method_is_for(capsys):
    with pytest.raises(SystemExit):
        main(["separate", "--help"])
    described = re.findall(r"(?m)^  (\w+)  +\w+.* \w+", capsys.readouterr().out.partition("\nmethods:")[2])
    assert set(described) == PRESETS.keys() - {"ideal"}


@pytest.mark.parametrize(
    ("preset", "rate", "warns"), [("speech", 48000, 1), ("speech", 16000, 0), ("mixture", 48000, 0)]
)
def test_a_rate_that_has_no_effect_is_explained(talk, preset, rate, warns):
    top = {"sample_rate": rate, "methods": {"own": {"preset": preset}}}
    told = notices(planned("talk.wav", {"voice": {}, "rest": {}}, top, methods="own"))
    assert [(own.at, "trained at 16000 Hz" in own.text) for own in told] == [("sample_rate", True)] * warns
