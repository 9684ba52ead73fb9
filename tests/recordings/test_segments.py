import shutil
from pathlib import Path

import numpy as np
import pytest

from sepcore.audio import clips
from sepcore.audio.metadata import BEXT_BYTES, TIME_REFERENCE, Metadata
from sepcore.audio.reading import read_metadata
from sepcore.audio.segments import Clip, split_segments
from sepcore.audio.writing import StemWriter
from sepcore.errors import SepcoreError
from tests.support import media
from tests.support.in_process import planned, published
from tests.support.sounds import RATE, melody, read, write

MARKED = {"low": "talk.wav@0-2", "high": "talk.wav@2-4"}
REFINED = {"methods": {"mine": {"refine": {"steps": 3, "width": 8}}}}


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ("0:00-0:08,1:10-1:12.5", [(0, 8), (70, 72.5)]),
        ("1:02:03.25-", [(3723.25, None)]),
        ("-.5, 90:00 – end,", [(0, 0.5), (5400, None)]),
    ],
)
def test_times_are_seconds_or_clocks_and_an_end_may_be_open(times, expected):
    assert split_segments(f"me@home.wav@{times}") == ("me@home.wav", expected)


@pytest.mark.parametrize("times", ["5", "1,5-3", "0:75-2:00", "a-b", "1-2-3", ""])
def test_other_times_are_refused_with_an_example(talk, times):
    with pytest.raises(SepcoreError, match=r"^sources\.low\.train: talk\.wav@.*write START-END"):
        planned("talk.wav", MARKED | {"low": f"talk.wav@{times}"})


def test_a_name_that_holds_an_at_sign_is_a_name(talk):
    for name in ("talk.wav@1-2", "me@home.wav"):
        shutil.copy("talk.wav", name)
    (takes,) = planned(["talk.wav@1-2", "me@h*.wav", "me@home.wav@1-2"], MARKED).manifest.sets
    found = [(item.audio, item.stop) for item in takes.items]
    assert found == [("me@home.wav", None), ("me@home.wav", 2 * RATE), ("talk.wav@1-2", None)]


@pytest.mark.parametrize(("times", "problem"), [("5-7", "outside"), ("6-", "outside"), ("3-2", "backwards")])
def test_a_segment_that_the_file_does_not_have_gets_its_length(talk, times, problem):
    with pytest.raises(SepcoreError, match=rf"{problem}.*; the file is 6 s long"):
        planned(f"talk.wav@{times}", MARKED)


def test_a_header_that_promises_too_much_does_not_hide_a_missing_segment(talk):
    write("cut.flac", talk, subtype="PCM_16")
    Path("cut.flac").write_bytes(Path("cut.flac").read_bytes()[: Path("cut.flac").stat().st_size // 2])
    stems, messages = published(planned(["cut.flac@5-6", "cut.flac@0-1"], MARKED))
    assert sorted(stems) == ["cut@0-1/high.wav", "cut@0-1/low.wav"]
    assert any("cut.flac@5-6: this segment reaches outside the file; the file is 3." in line for line in messages)


@pytest.mark.parametrize("name", ["talk.wav", "talk.mp3"])
def test_segments_give_the_stems_of_the_same_segments_cut_by_hand(talk, name):
    rate = 44100
    write(name, np.stack([np.resize(talk, 6 * rate)] * 2, 1) * [1, 0.5], rate, "FLOAT" if "wav" in name else None)
    whole = media.decode(Path(name))[0]
    for piece, (start, stop) in {"a": (0, 0.7), "b": (1.1, 2.5), "c": (3, 4.2), "take": (4.5, 6)}.items():
        write(f"{piece}.wav", whole[round(start * rate) : round(stop * rate)], rate)
    by_hand, _ = published(planned("take.wav", {"low": ["a.wav", "b.wav"], "high": "c.wav"}, REFINED))
    marked, _ = published(planned(f"{name}@4.5-", {"low": f"{name}@-0.7,1.1-0:02.5", "high": f"{name}@3-4.2"}, REFINED))
    for source in ("low", "high"):
        np.testing.assert_array_equal(read(marked[f"talk@4.5-end/{source}.wav"]), read(by_hand[f"take/{source}.wav"]))


def test_times_are_in_the_key_and_their_spelling_is_not(talk):
    def keys(low):
        return set(planned("talk.wav", MARKED | {"low": low}).graph.nodes)

    assert keys("talk.wav@0-1,1.5-2") == keys("talk.wav@0:01.5-0:00:02,-1.0")
    assert keys("talk.wav@0-1,1.5-2") != keys("talk.wav@0-1,1.6-2")


def test_a_segment_never_takes_the_folder_of_the_whole_file(talk):
    whole, _ = published(planned("talk.wav", MARKED))
    parts, _ = published(planned("talk.wav@0-1,4-6.03", MARKED))
    lengths = {name: len(read(path)) / RATE for name, path in (whole | parts).items() if "low" in name}
    assert lengths == {"talk/low.wav": 6, "talk@0-1/low.wav": 1, "talk@4-6.03/low.wav": 2}
    shutil.copy("talk.wav", "talk@0-1.wav")
    assert "talk@0-1/low.wav" not in published(planned("talk@0-1.wav", MARKED))[0]


def test_many_segments_decode_their_file_once_and_a_fault_between_them_does_not_count(talk, monkeypatch):
    talk[RATE] = np.nan
    write("talk.wav", talk)
    passes, original = [], clips.read_unchecked
    monkeypatch.setattr(clips, "read_unchecked", lambda *given: passes.append(given) or original(*given))
    wanted = [Clip("talk.wav", None, start, stop) for start, stop in [(70000, None), (5, 900), (60000, 80000)]]
    reader = clips.ClipReader(wanted)
    for clip in wanted:
        np.testing.assert_array_equal(np.vstack(list(reader.blocks(clip)))[:, 0], talk[clip.start : clip.stop])
    assert len(passes) == 1
    with pytest.raises(SepcoreError, match=r"NaN at 1\.000 s"):
        list(clips.ClipReader([]).blocks(Clip("talk.wav", None, 9000, 20000)))


def test_segments_of_a_recording_come_from_the_track_that_is_separated(folder):
    media.encode(folder / "film.mkv", "flac", media.tones(1, 300), media.tones(1, 900))
    plan = planned("film.mkv", {"low": "film.mkv@0-0.5", "rest": None}, track=2)
    (bases,) = (node for node in plan.graph.nodes.values() if node.stage == "bases")
    (clip,) = bases.task()["clips"].values()
    assert media.pitches(np.vstack(list(clips.ClipReader([clip]).blocks(clip)))) == [900]


def test_a_segment_keeps_its_place_in_broadcast_time(talk):
    bext = bytearray(BEXT_BYTES)
    bext[TIME_REFERENCE] = (1000).to_bytes(8, "little")
    with StemWriter(Path("field.wav"), RATE, 1, 0, metadata=Metadata(bext=bytes(bext))) as writer:
        writer.write(melody("low", 2)[:, None])
    stems, _ = published(planned("field.wav@1-", MARKED))
    assert int.from_bytes(read_metadata(stems["field@1-end/low.wav"]).bext[TIME_REFERENCE], "little") == 1000 + RATE


@pytest.mark.parametrize(("test", "flatters"), [("talk.wav@1-3", True), ("talk.wav@4-", False), ("talk.wav", True)])
def test_test_audio_that_overlaps_the_examples_gets_a_warning(talk, test, flatters):
    write("other.wav", melody("high", 1, 3))
    sources = {"low": {"train": "talk.wav@0-2", "test": test}, "high": {"train": "talk.wav@2-4", "test": "other.wav"}}
    plan = planned("talk.wav", sources, {"mixtures": {"duet": {"sources": ["low", "high"], "count": 1}}})
    assert any("will flatter" in warning for warning in plan.warnings) == flatters
    if not flatters:
        assert len(read(published(plan)[0]["0dB_000/low.wav"])) == 2 * RATE
