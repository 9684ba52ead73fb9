"""A dataset's labels of who speaks when, and the diarization error rate."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import soundfile

from sepcore.errors import SepcoreError
from sepcore.evaluate import diarization
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
from tests.support.sounds import melody

RTTM = "SPEAKER my_call 1 0 4 <NA> <NA> a <NA> <NA>\nSPEAKER my_call 1 4 6 <NA> <NA> b <NA> <NA>\n"
TURNS = [("a", 0, 4), ("b", 4, 10)]


def planned(files, labels="set"):
    """The labels lie beside the mixture."""
    for folder in ("set", "a"):
        Path(folder).mkdir()
        soundfile.write(f"{folder}/my call.flac", melody("low", 0.2, 0), 16000)
    for name, text in files.items():
        Path("set", name).write_text(text)
    dataset = {"mixtures": "set", "sources": {"a": "a", "b": "rest"}, "labels": labels}
    config = {"datasets": {"calls": dataset}, "methods": {"nothing": {"preset": "mixture"}}}
    return make_plan(checked_config(config)).manifest.sets[0]


@pytest.mark.parametrize(
    ("files", "labels"),
    [
        ({"all.rttm": RTTM + RTTM.replace("my_call", "another")}, "set/all.rttm"),
        ({"my_call.rttm": RTTM}, "set"),
        ({"my call.rttm": RTTM, "my call.lab": "0 10 speech\n", "my call.json": "{}"}, "set"),
        ({"my call.txt": "0\t4\ta\n4\t10\tb\n"}, "set"),
    ],
)
def test_an_item_finds_its_one_label_file_among_others(files, labels):
    assert list(planned(files, labels).turns.values()) == [[TURNS, []]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"my call.lab": "0 10 speech\n", "my call.txt": "0\t4\ta\n"}, "both .*lab and .*txt could hold"),
        ({"my call.rttm": RTTM.replace("my_call", "another")}, 'at 0 s names "another", not "my call"'),
        ({"my call.rttm": RTTM, "my call.uem": "my_call 1 0\n"}, "uem, line 1: expected `file 1 start end`"),
        ({"my call.rttm": RTTM, "a.uem": "my_call 1 0 1\n", "b.uem": "my_call 1 0 2\n"}, "b.uem and another file"),
    ],
)
def test_labels_in_doubt_are_refused(files, message):
    with pytest.raises(SepcoreError, match=message):
        planned(files)


@pytest.mark.parametrize(
    ("files", "labels", "speech", "rate"),
    [
        ({"my call.rttm": RTTM}, "set", 10, 0.4),
        ({"my call.rttm": RTTM, "my call.uem": ";; scored\nmy_call 1 0 2\nmy_call 1 5 8\n"}, "set", 5, 0.2),
        ({"my call.rttm": RTTM, "all.uem": "my_call 1 0 7\nanother 1 0 99\n"}, "set", 7, 0),
        ({"all.rttm": RTTM, "all.uem": "my_call 1 6 12\n"}, "set/all.rttm", 4, 1),
        ({"all.rttm": RTTM, "all.uem": "my_call 1 10 12\n"}, "set/all.rttm", 0, float("nan")),
    ],
)
def test_only_the_regions_of_a_uem_are_scored(monkeypatch, files, labels, speech, rate):
    """The method misses 7 to 10 s, and makes up 11 to 12 s."""
    entry = planned(files, labels)
    found = {entry.items[0].id: {"turns": [(0, 0, 4), (1, 4, 7), (1, 11, 12)]}}
    monkeypatch.setattr(diarization, "read_index", lambda _: {"items": found})
    diarization._write([(entry, SimpleNamespace(name="people", stems=["index"]))], Path("der.csv"))
    row = pd.read_csv("der.csv").iloc[0]
    assert (row.speech_seconds, row.der) == pytest.approx((speech, rate), nan_ok=True)
