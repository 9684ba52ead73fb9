"""The same four turns, as many tools write them."""

import io
import re
from itertools import product

import av
import pandas as pd
import pytest

import sepcore
from sepcore.errors import SepcoreError
from tests.support.labels import labels, textgrid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TURNS = [(0.5, 1.75, "Mia"), (2, 3.5, "Raj"), (4, 5, "Mia"), (61.25, 63, "Raj")]
SOLOS = {"Mia": [(0.5, 1.75), (4, 5)], "Raj": [(2, 3.5), (61.25, 63)]}
SAID = ["where did you put it", "under the stairs, I think", "it is not there", "then ask your brother"]


def clock(seconds, mark="."):
    return f"00:{int(seconds // 60):02}:{seconds % 60:06.3f}".replace(".", mark)


def rows(head, row):
    """`row` is a template of a turn."""
    lines = [head] * bool(head)
    for place, (start, end, name) in enumerate(TURNS):
        times = {"s": start, "e": end, "d": end - start}
        cells = times | {"i": place, "n": name, "said": SAID[place], "kind": "abba"[place], "id": "1212"[place]}
        for key, time in times.items():
            cells |= {f"{key}_clock": clock(time), f"{key}_comma": str(time).replace(".", ",")}
            cells |= {
                f"{key}_ms": round(1000 * time),
                f"{key}_48k": round(48000 * time),
                f"{key}_srt": clock(time, ","),
            }
        lines.append(row.format(**cells))
    return "\n".join(lines) + "\n"


def cues(*texts):
    return "".join(f"{at}\n{clock(at)} --> {clock(at + 1)}\n{text}\n\n" for at, text in enumerate(texts))


def read(text, **options):
    return sepcore.read_labels(labels(text), **options)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("start,end,duration,speaker", "{s},{e},{d},{n}"),
        ("Speaker;Duration (s);Start time", "{n};{d_comma};{s_comma}"),
        ("label|offset|onset", "{n}|{e}|{s}"),
        ("offset,duration,label", "{s},{d},{n}"),
        ("startTime,endTime,text,speaker", '{s},{e},"{said}\nand more",{n}'),
        ("start_ms,end_ms,speaker_name", "{s_ms},{e_ms},{n}"),
        ("Beginn;Dauer;Sprecher", "{s_clock};{d_clock};{n}"),
        ("# start duration name", "{s}\t{d}\t{n}"),
        ("#\tstart\tend\tname", "{s}\t{e}\t{n}"),
        ("start time end time label", "{s} {e} {n}"),
        ('"start" "end" "speaker"', '"{i}" {s} {e} "{n}"'),
        ("start,end,instrument,comment", "{s},{e},{n},{kind}"),
        ("start,end,speaker,label", "{s},{e},{n},{kind}"),
        ("start,end,label,source", "{s},{e},{n},manual"),
        ("start,end,language,speaker", "{s},{e},{kind},{n}"),
        (",segment,label,speaker,start,end", "{i},[ {s_clock} --> {e_clock}],L{i},{n},{s},{e}"),
        ("speaker_id,speaker_name,start,end", "{id},{n},{s},{e}"),
        ("filename\tonset\toffset\tevent_label", "talk.wav\t{s}\t{e}\t{n}"),
        ("start,end,text", '{s},{e},"{n}: {said}"'),
        ("#,Name,Start,End,Length\nM1,cough,0:01.000,,", "R{i},{n},{s_clock},{e_clock},{d_clock}"),
        ("Name\tStart\tDuration\tTime Format\tType\tDescription", "{n}\t{s_clock}\t{d_clock}\tdecimal\tCue\t"),
        ("Name\tStart\tDuration\tTime Format\tType\tDescription", "{n}\t{s_48k}\t{d_48k}\t48000 Hz\tCue\t"),
        ("tmin\ttier\ttext\ttmax", "{s}\t{n}\t{said}\t{e}"),
        ("Begin Time - msec\tEnd Time - msec\tTier\tAnnotation", "{s_ms}\t{e_ms}\tdefault\t{n}"),
        ("", "{n}\t\t{s_clock}\t{s}\t{e_clock}\t{e}\t{d_clock}\t{d}\t{said}"),
        ("", "default\t\t{s}\t{s_ms}\t{e}\t{e_ms}\t{n}"),
        ("", "{n}\t{n}\t{s}\t{e}\t{d}\t{said}"),
        ("", "{s_clock}\t{e_clock}\t{n}"),
        ("", "{n},{s},{e}"),
        ("", "{i},{s},{e},{n}"),
        (",0,1,2", "{i},{s},{e},{n}"),
        ("", "{s},{e},{d},{n}"),
        ("", "{s} {d} {e} {n}"),
        ("", "{s}\t{e}\t0.9{i}\t{n}"),
        ("", "SPEAKER talk 1 {s} {d} <NA> <NA> {n} 0.91 0.0"),
        ("", "SPEAKER talk 1 {s} {d} <NA> <NA> {n} 1 0"),
        ("from to", "{s} {e} {n}"),
        ("", "SPEAKER take 2 1 {s} {d} <NA> <NA> {n} <NA> 0.5"),
        ("", "{i}\n{s_srt} --> {e_srt}\n{n}\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n<i>{n}: {said}</i>\nat 9:30, as follows: now\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n{{\\an8}}[{n}] {said}\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n- [{n}]: {said}"),
        ("", "{i}\n{s_srt} --> {e_srt}\n[laughs] {n} (off): {said}\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n{n}\n{said}\n"),
        (
            "WEBVTT\n",
            "NOTE Eve: a remark\n\nid/{i}\n{s_clock} --> {e_clock} align:start\n<v.loud {n}>Tom: {said}</v>\n",
        ),
        ("WEBVTT\n", "id/{i}\n{s_clock} --> {e_clock}\n{n}\n"),
        ("WEBVTT\n", "NOTE moved\n9:30 -> 10:00\n09:30.000 --> 10:00.000\n\n{s_clock} --> {e_clock}\n{n}\n"),
        ("WEBVTT\n", "{s_clock} --> {e_clock}\n<v {n}>it moved\n9:30 -> 10:00\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n{n}: it moved\n9:30 -> 10:00\n9:30 --> 10:00\n"),
        ("WEBVTT\n", "id/{i}\n{s_clock} --> {e_clock}\n \n<v {n}>{said}\n"),
        ("WEBVTT\n", "{s_clock} --> {e_clock}\n\n{n}: {said}\n\nNOTE Eve: a remark\n"),
        ("", "{i}\n{s_srt} --> {e_srt}\n\n{n}: {said}\n"),
    ],
)
def test_tables_and_subtitles_give_the_turns(head, row):
    assert read(rows(head, row)) == SOLOS


@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"decimal": ","}, {"sep": " "}])
def test_what_pandas_writes(options):
    table = pd.DataFrame(TURNS, columns=["start", "end", "speaker"])
    assert read(table.to_csv(**options)) == read(table[["speaker", "end", "start"]].to_csv(**options)) == SOLOS
    assert read(table.to_string()) == SOLOS
    assert read(table.assign(end=pd.to_timedelta(table.end, "s")).to_csv(**options)) == SOLOS


@pytest.mark.parametrize(("form", "head", "time"), [("srt", "", "srt"), ("webvtt", "WEBVTT\n", "clock")])
def test_cues_are_where_ffmpeg_finds_them(form, head, time):
    text = rows(head, f"{{i}}\n{{s_{time}}} --> {{e_{time}}}\n{{n}}\n")
    with av.open(io.BytesIO(text.encode()), format=form) as file:
        packets = [packet for packet in file.demux() if packet.size]
    found = [(packet.pts / 1000, (packet.pts + packet.duration) / 1000, bytes(packet).decode()) for packet in packets]
    assert sorted((*ends, name) for name, solos in read(text).items() for ends in solos) == found


def tier(texts, who=None, pause=""):
    return [
        (start, end, text if who in (None, name) else pause)
        for (start, end, name), text in zip(TURNS, texts, strict=True)
    ]


def each(texts, pause="", name="{}"):
    return {name.format(who): tier(texts, who, pause) for who in SOLOS}


NAMES = [name for *_, name in TURNS]


@pytest.mark.parametrize(
    "tiers",
    [
        each(SAID, "sil"),
        each(SAID, "<p:>") | {"notes": [(0, 63, "recorded outdoors")]},
        each(["你把它放在哪里", "在楼梯下面吧", "没有啊", "问你哥哥"]),
        each(["Yes.", "On Tuesday?", "okay", "No!"]),
        each(["sounding"] * 4, "silent"),
        each("abcd", name="{} - words") | each("abab", "sp", "{} - phones"),
        each("abcd", name="tx@{}"),
        {"speaker": tier(NAMES), "text": tier("abcd")},
        {"1": tier(SAID), "2": tier(NAMES)},
        {"speaker": tier(NAMES), "mood": tier(["calm", "calm", "cross", "calm"])},
        {"turns": [*tier(NAMES), (63, 64, "sil")]},
        {"left": tier(NAMES, "Mia"), "right": tier(NAMES, "Raj")},
    ],
)
def test_textgrids_give_the_turns(tiers):
    assert read(textgrid(tiers)) == SOLOS


def test_one_speakers_transcript_is_one_source():
    turns = [turn[:2] for turn in TURNS]
    assert read(textgrid({"Mia": tier(SAID)})) == {"Mia": turns}
    assert read(textgrid({"words": tier("abcd"), "phones": tier("abab")})) == {"speech": turns}


def test_silence_beside_one_sound_stays_a_source():
    grid = textgrid({"silences": [(0, 1, "silent"), (1, 2, "sounding")]})
    assert read(grid) == {"silent": [(0, 1)], "sounding": [(1, 2)]}


def test_a_last_row_of_sums_is_no_label():
    assert read(rows("speaker,start,duration", "{n},{s},{d}") + "Total,67.75,5.5\n") == SOLOS


def test_elans_column_for_each_tier():
    text = "Begin Time - ss.msec\tEnd Time - ss.msec\tMia\tRaj\n0\t1\tis it you?\t\n1\t2\t\tit is me\n"
    assert read(text) == {"Mia": [(0, 1)], "Raj": [(1, 2)]}


def test_a_cue_with_two_speakers_or_none_is_no_example():
    text = cues("Mia: so", "- Mia: well\n- Raj: no", "Raj: yes", "[music]", "[sighs] oh", "Mia: so\n- who?", "Mia: me")
    with pytest.warns(UserWarning, match="3 label.* no name"):
        assert read(text) == {"Mia": [(0, 1), (6, 7)], "Raj": [(2, 3)]}


@pytest.mark.parametrize("cue", ["Mia", "Mia: so", "[Mia]: so", "- [Mia] : so", "<v Mia>so", "[Mia]"])
def test_a_lone_speaker_whose_name_can_be_nothing_else(cue):
    assert read(cues(cue, "", cue)) == {"Mia": [(0, 1), (2, 3)]}


@pytest.mark.parametrize("cue", ["{}", "[{}] so"])
def test_three_turns_are_enough_to_tell_names(cue):
    assert read(cues(*map(cue.format, NAMES[:3]))) == {"Mia": [(0, 1), (2, 3)], "Raj": [(1, 2)]}


@pytest.mark.parametrize("tail", ["<NA> <NA>", "0.9 0.1", "<NA> 0.5", "0.9 <NA>", "0.9", "<NA>", ""])
def test_a_numbered_speaker_keeps_the_number(tail):
    assert list(read(rows("", "SPEAKER a 1 {s} {d} <NA> <NA> Guest {id} " + tail))) == ["Guest 1", "Guest 2"]
    assert list(read(rows("", "Speaker {id}\t{s}\t{e}"))) == ["Speaker 1", "Speaker 2"]


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        (textgrid(each(["oak", "tin", "elm", "zinc"])), {"tiers": "Mia Raj", "text": "oak elm tin zinc"}),
        (textgrid(each(["yes", "Tuesday", "okay", "no"])), {"tiers": "Mia Raj", "text": "yes okay Tuesday no"}),
        (textgrid({"Mia": tier(["ja", "nee", "goed", "ja"])}), {"tiers": "Mia", "text": "ja nee goed"}),
        (textgrid(each(["ja", "nee", "ja", "nee"])), {"tiers": "Mia Raj", "text": "ja nee"}),
        (textgrid({"default": tier(["ja", "nee", "goed", "dag"])}), {"speech": "speech"}),
        (textgrid({"speaker": tier(NAMES, "Mia"), "Raj": tier("abcd", "Raj")}), {"tier:speaker": "Mia"}),
        (textgrid({"Mia": tier("xxxx")}), {"tiers": "Mia", "text": "x"}),
        (rows("start,end,text", "{s},{e},w{i}"), {"speech": "speech", "column:text": "w0 w1 w2 w3"}),
        (cues("Mia: so", "Raj: yes", "[music]", "Note: a gap", "Mia: me", "Raj: no"), {"colon": "Mia Raj Note"}),
        (cues("[Musik] ja", "nun gut", "[Musik] so", "und dann", "weiter so"), {"speech": "speech"}),
        (cues("Hello", "Thanks"), {"text": "Hello Thanks", "speech": "speech"}),
        (cues("Mia"), {"text": "Mia", "speech": "speech"}),
        (cues("Hallo", "Ja", "Danke", "Ja"), {"text": "Hallo Ja Danke", "speech": "speech"}),
        (cues("Guten Tag", "Bis Bald", "Tschüss"), {"speech": "speech"}),
        (cues("[Music] la la", "[Music] so long"), {"brackets": "Music", "speech": "speech"}),
        (cues("(Musik) ja", "(MUSIK) nun gut", "(Musik) so", "(Musik)"), {"speech": "speech"}),
        (rows("start,end,text", '{s},{e},"[Mia] {said}"'), {"brackets": "Mia", "speech": "speech"}),
        (textgrid({"a": tier(NAMES), "b": tier("pqqp")}), {"tier:a": "Mia Raj", "tier:b": "p q"}),
        (rows("start,end,label,speaker", "{s},{e},{kind},{n}"), {"column:label": "a b", "column:speaker": "Mia Raj"}),
        (rows("", "{s_srt} --> {e_srt}\n[Room{id}] {n}: so\n"), {"brackets": "Room1 Room2", "colon": "Mia Raj"}),
        (rows("", "{s_srt} --> {e_srt}\n{said}\n"), {"speech": "speech"}),
        ("0\t1\t2\ta\n1\t2\t2\tb\n2\t3\t7\tc\n", {"start,end,name": "2 7", "_,start,end,name": "a c"}),
        (rows("", "{s}\t{e}\t{said}\t{n}"), {"start,end,_,name": "Mia Raj"}),
        (rows("", "{s}\t{e}\t{said}"), {"speech": "speech"}),
        ("0,0.5,3.0,a\n2,4.5,6.0,b\n", {"start,end,_,name": "a b", "_,start,end,name": "a b"}),
        (rows("", "{s}\t{d}\t{n}"), {"start,duration,name": "Mia Raj"}),
    ],
    ids=range(26),
)
def test_an_open_file_is_refused_with_readings_that_work(text, readings):
    with pytest.raises(SepcoreError, match=r"--labels-as .*`labels_as`") as refusal:
        read(text)
    for reading, names in readings.items():
        assert reading in str(refusal.value)
        assert list(read(text, labels_as=reading)) == names.split()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a" * 2**17, "Audacity's label export, a CSV or TSV table, RTTM, SRT"),
        ('{"start": 0, "end": 1}', "JSON are not read"),
        ("speaker,start,end\nMia,0,5,3,5\n", "line 2: has more cells than headings"),
        ("start_sample,end_sample,name\n0,9,a\n", '"start_sample" counts in a unit of unknown length'),
        ("#,Name,Start,End\nR1,Mia,1.1.00,2.3.00\n", 'line 2: expected a start under "Start"'),
        (",start,end\n0,0,1\n1,1,2\n", "have no names"),
        ("start,end,name\nn/a,1,a\n1,2,b\n", "line 2: expected a start"),
        ("1\n00:00:01,000 --> 00:00:02,000\nA\n\n2\n00:00:0x,000 --> 00:00:04,000\nB\n", "line 6: expected `00"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused_with_the_cause(text, cause):
    with pytest.raises(SepcoreError, match=re.escape(cause)):
        read(text)


@pytest.mark.parametrize(
    "error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#¡VALOR!", "Err:502", "#####", "#HIÁNYZIK", "NaN", "NA"]
)
@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("head", ["", "start,end,name", "name,start,end"])
def test_a_row_in_which_a_formula_failed_is_named(error, place, head):
    good, bad = ("{n},{s},{e}", f"Eve,{error},") if head.startswith("name") else ("{s},{e},{n}", f"{error},")
    for delimiter, end in product("\t,;", ("9", error)):
        lines = rows(head, good).splitlines()
        number = place + bool(head) + 1
        lines.insert(number - 1, bad + end + ("" if head.startswith("name") else ",Eve"))
        for reading in (None, head or "start,end,name"):
            with pytest.raises(SepcoreError, match=f"line {number}: expected a start"):
                read("\n".join(lines).replace(",", delimiter), labels_as=reading)


def test_praats_empty_cell_is_no_source_between_spaces():
    assert list(read("0 1 Ann\n1 2 ?\n2 3 Bob\n")) == ["Ann", "Bob"]


@pytest.mark.parametrize("tail", ["Bob NA> <NA>", "Bob<NA> <NA>"])
def test_a_mistyped_empty_field_of_rttm_is_no_part_of_a_name(tail):
    with pytest.raises(SepcoreError, match="line 2: expected `SPEAKER"):
        read(f"SPEAKER call 1 0 1 <NA> <NA> Ann <NA> <NA>\nSPEAKER call 1 1 1 <NA> <NA> {tail}\n")


def test_a_failed_formula_is_no_name_and_a_comment_is_still_passed_over():
    with pytest.raises(SepcoreError, match=r"the label at 7 s .* #N/A"):
        read(rows("", "{s}\t{e}\t{n}") + "7\t8\t#N/A\n")
    assert read(rows("### Take 2\n#TODO", "{s}\t{e}\t{n}\n#{s}\t{e}\tEve")) == SOLOS


TURN = "SPEAKER talk 1 7 1 <NA> <NA> Eve <NA> <NA>"


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    "line",
    [
        TURN.replace("SPEAKER", "SPEAKR"),
        TURN.replace("SPEAKER ", "SPEAKER"),
        TURN.replace("SPEAKER ", ""),
        TURN.replace(" 7 ", " 7.O "),
        TURN.replace(" <NA>", "", 1),
        TURN.replace("Eve", "<NA>"),
        TURN + TURN,
    ],
    ids=range(7),
)
def test_a_mistyped_rttm_line_is_named(line, place):
    lines = rows("", "SPEAKER talk 1 {s} {d} <NA> <NA> {n} <NA> <NA>").splitlines()
    lines.insert(place, line)
    with pytest.raises(SepcoreError, match=f"line {place + 1}: expected `SPEAKER"):
        read("\n".join(lines))


def test_rttms_other_types_of_line_are_passed_over():
    head = ";; by hand\nSPKR-INFO talk 1 <NA> <NA> <NA> unknown Mia <NA> <NA>"
    row = "SPEAKER talk 1 {s} {d} <NA> <NA> {n} <NA> <NA> ;; sure\nLEXEME talk 1 {s} 0.2 so lex {n} <NA> <NA>"
    assert read(rows(head, row)) == SOLOS


@pytest.mark.parametrize("row", ["{s}\t{n}\t{said}\t{e}\n{s}\tEve\t?\t{e}", "{s}\twho\t{n}\t{e}\n{e}\twho\t?\t99"])
def test_praats_question_mark_is_an_empty_cell(row):
    assert read(rows("tmin\ttier\ttext\ttmax", row)) == SOLOS
    assert read(rows("tmin\ttext\ttmax", "{s}\t{n}\t{e}\n{e}\t?\t99")) == SOLOS


def test_praats_chronological_textgrid():
    head = '"Praat chronological TextGrid text file"\n0 99   ! Time domain.\n3   ! Number of tiers.\n'
    head += '"IntervalTier" "Mia" 0 99\n"IntervalTier" "Raj" 0 99\n"TextTier" "bell" 0 99\n'
    head += '\n! Mia:\n1 0 0.5\n""\n\n! bell:\n3 0.2 \n"ding"\n'
    text = rows(head, '! {n}:\n{id} {s} {e}\n"{said} ""2"""\n')
    assert read(text) == SOLOS
    with pytest.raises(SepcoreError, match="line 21: there is no tier 4"):
        read(text.replace("2 2 3.5", "4 2 3.5"))


@pytest.mark.parametrize("timing", ["00:00:01.000 -> 00:00:02.000", "00:00:01.000 - 00:00:02.000", "0:01 --> 0:x"])
def test_a_mistyped_cue_is_named(timing):
    with pytest.raises(SepcoreError, match="line 6: expected `00"):
        read(cues("Mia", "Raj", "Mia").replace("00:00:01.000 --> 00:00:02.000", timing))
