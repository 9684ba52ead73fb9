import shutil

import numpy as np
import pytest

import sepcore
from sepcore.errors import SepcoreError
from sepcore.labels.label import Label
from sepcore.labels.rttm import rttm_text
from tests.support.in_process import planned, published
from tests.support.labels import labels, textgrid
from tests.support.sounds import read

AUDACITY = "0.000000\t2.500000\tZoë\n\\\t100.000000\t2000.000000\n2.000000\t4.250000\tthe band\n"
RTTM = ";; made by a diariser\nSPEAKER talk 1 0.000 2.500 <NA> <NA> Zoë <NA> <NA>\nSPEAKER talk 1 2 2.25 <NA> <NA> the band <NA> <NA>\n"  # noqa: E501
SOLOS = {"Zoë": [(0, 2)], "the band": [(2.5, 4.25)]}


TIERS = {"who": [(0, 2.5, "Zoë"), (2.5, 6, "")], "what": [(0, 2, " "), (2, 4.25, "the band")]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("text", [AUDACITY, RTTM, textgrid(TIERS), textgrid(TIERS, False)], ids=range(4))
def test_each_format_is_read_by_its_content_and_overlaps_are_left_out(text, ending, encoding):
    assert sepcore.read_labels(labels(text.replace("\n", ending), encoding)) == SOLOS


@pytest.mark.parametrize(
    "text",
    [
        AUDACITY.replace(".", ","),
        AUDACITY.replace(".", ",").replace("\t", ";"),
        AUDACITY.replace("\t", ","),
        AUDACITY.replace("2.5", "２．５"),
        AUDACITY.replace("\t", "  "),
        AUDACITY.replace("the band", '"the\tband"'),
        'start\tend\tlabel\n\t\t\n"0"\t"2.5"\t"Zoe\u0308"\n2\t4.25e0\t the band \t\t\n',
    ],
)
def test_audacity_labels_survive_locales_editors_and_spreadsheets(text):
    assert sepcore.read_labels(labels(text)) == SOLOS


@pytest.mark.parametrize(
    ("text", "encoding", "warning"),
    [
        (AUDACITY + "1.0\t1.0\tcough\n", "utf-8", "1 point label"),
        (AUDACITY + "5\t6\t\n", "utf-8", "have no name"),
        (textgrid(TIERS | {"bell": [(1, "ding")]}), "utf-8", "1 point label"),
        (textgrid({"Zoë": [(0, 2.5, 'I said "1 ! 2"')], "the band": [(2, 4.25, "la\nla la")]}), "utf-8", "tiers name"),
    ],
)
def test_what_is_left_out_or_assumed_is_told(text, encoding, warning):
    with pytest.warns(UserWarning, match=warning):
        assert sepcore.read_labels(labels(text, encoding)) == SOLOS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no labels"),
        ("1\t1\tcough\n", "all points"),
        ("1\t2\t\n", "have no names"),
        ("0\t1\ta\n3\t2\tb\n", "line 2: the label ends at 2 s"),
        ("0:01\t0:72\ta\n", "line 1: expected a start"),
        ("1,5,3,25,a\n", "if its commas are decimal"),
        ("0\tn/a\ta\n1\t2\tb\n", "line 1: expected a start"),
        ("NaN\t1\ta\n1\t2\tb\n", "line 1: expected a start"),
        ("\t1\ta\n1\t2\tb\n", "line 1: expected a start"),
        ("about 0\t1\ta\n1\t2\tb\n2\t3\ta\n", "line 1: expected a start"),
        ("0\t1\t../x\n", "cannot be a name"),
        ("SPEAKER talk 1 0.0\n", "line 1: expected `SPEAKER"),
        (textgrid(TIERS)[:-30], "cut short"),
        ("RIFF\0\0\0\0WAVE", "not a label file"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(talk, text, cause):
    with pytest.raises(SepcoreError, match=rf"^recordings\.takes\.labels: labels\.txt.*{cause}"):
        planned("talk.wav", {}, labels=labels(text))


def test_touching_labels_are_joined_and_slivers_beside_an_overlap_are_dropped():
    found = sepcore.read_labels(labels("0\t1\ta\n1\t2\tA\n1.5\t3\ta\n2.5\t3.05\tb\n4\t4.05\tb\n"))
    assert found == {"a": [(0, 2.5)], "b": [(4, 4.05)]}


def test_labels_give_the_artefacts_of_the_same_segments(talk):
    labelled = planned("talk.wav", {}, labels=labels(AUDACITY + "5\t6.4\tZoë\n"))
    typed = planned("talk.wav", {"Zoë": "talk.wav@0-2,5-", "the band": "talk.wav@2.5-4.25"})
    assert labelled.graph.nodes.keys() == typed.graph.nodes.keys()


def test_names_stay_text_and_one_name_gets_a_rest(talk):
    stems, _ = published(planned("talk.wav", {}, labels=labels('0\t2\t=-"$(no)" {1}, Q/A\n')))
    assert sorted(stems) == ['talk/=-"$(no)" {1}, Q_A.wav', "talk/rest.wav"]
    np.testing.assert_allclose(sum(map(read, stems.values())), talk, atol=1e-5)


def test_labels_add_to_the_configs_sources_and_one_that_is_never_alone_is_learned(talk):
    plan = planned("talk.wav", {"Low": {"speech": True}}, labels=labels("0\t6\thigh\n4\t6\tlow\n"))
    (method,) = plan.manifest.sets[0].methods
    assert dict(zip(method.sources, method.model["trained"], strict=True)) == {"Low": False, "high": True}
    assert any('"Low" is never alone' in warning for warning in plan.warnings)


def test_labels_find_their_recording_by_name(talk):
    shutil.copy("talk.wav", "other take.wav")
    both = ["talk.wav", "other take.wav"]

    def labelled(name, text):
        examples = planned(both, {}, labels=labels(text, name=name)).audio.labelled("takes")
        return {source: [file.path for file in files] for source, files in examples.items()}

    assert labelled("Talk.txt", AUDACITY) == {"Zoë": ["talk.wav"], "the band": ["talk.wav"]}
    assert labelled("all.rttm", RTTM.replace("talk 1 2", "other_take 1 2"))["the band"] == ["other take.wav"]
    with pytest.raises(SepcoreError, match="cannot tell which recording"):
        labelled("labels.txt", AUDACITY)


def test_labels_of_a_longer_recording_are_refused_with_the_length(talk):
    with pytest.raises(SepcoreError, match=r'"b" starts at 70 s \(1:10\), but talk\.wav is 6 s long'):
        planned("talk.wav", {}, labels=labels("0\t2\ta\n70\t80\tb\n"))


def test_a_name_with_spaces_comes_back_from_our_rttm(tmp_path):
    from pyannote.database.util import load_rttm

    turns = [Label("Mia Wong", 0, 1, "my talk"), Label("SPEAKER_01", 1, 2, "my talk"), Label("x", 2, 3, "my talk")]
    corrected = labels(rttm_text(turns).replace(" x ", " Mia_Wong "), name="speakers.rttm")
    assert sepcore.read_labels(corrected) == {"Mia Wong": [(0, 1), (2, 3)], "SPEAKER_01": [(1, 2)]}
    assert load_rttm(corrected)["my_talk"].labels() == ["Mia_Wong", "SPEAKER_01"]


def test_an_rttms_underscores_find_the_source_that_has_spaces(talk):
    rttm = labels(RTTM.replace("the band", "Mia_Wong"))
    plan = planned("talk.wav", {"Mia Wong": "talk.wav@5-"}, labels=rttm)
    assert sorted(plan.manifest.sets[0].methods[0].sources) == ["Mia Wong", "Zoë"]
    assert not [warning for warning in plan.warnings if "Wong" in warning]


@pytest.mark.parametrize("name", ["other.rttm", "talk.rttm"])
@pytest.mark.parametrize("text", [RTTM.replace("talk", "other"), "file,start,end,name\nother.wav,0,1,a\n"], ids=[0, 1])
def test_labels_that_all_name_another_recording_are_refused(talk, text, name):
    with pytest.raises(SepcoreError, match=r'it labels "other(\.wav)?", and not "talk"'):
        planned("talk.wav", {}, labels=labels(text, name=name))


@pytest.mark.parametrize("recording", ["Talk", "talk.flac", r"C:\audio\talk.wav", "<NA>", "waveform"])
def test_labels_may_spell_their_recording_in_other_ways_or_name_none(talk, recording):
    plan = planned("talk.wav", {}, labels=labels(RTTM.replace("talk", recording)))
    assert list(plan.audio.labelled("takes")) == list(SOLOS)


def test_standard_input_takes_the_labels_of_any_one_recording(talk):
    shutil.copy("talk.wav", "stdin")
    assert list(planned("stdin", {}, labels=labels(RTTM)).audio.labelled("takes")) == list(SOLOS)


def test_a_line_that_names_another_recording_is_not_left_out_in_silence(talk):
    plan = planned("talk.wav", {}, labels=labels(RTTM + "SPEAKER tlak 1 5 1 <NA> <NA> Zoë <NA> <NA>\n"))
    assert any('1 label(s) of "tlak" are left out, the first of them at 5 s' in warning for warning in plan.warnings)
