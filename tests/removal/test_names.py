"""A stem's name says what it holds, or the call is refused."""

import re
import shlex
from pathlib import Path

import pytest

import sepcore
from sepcore.cli.main import main
from tests.speech.test_speech_preset import MIXTURE, VOICE
from tests.support.in_process import planned, published
from tests.support.sounds import RATE, melody, read, si_sdr, write


@pytest.fixture(autouse=True)
def _talk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("talk.wav", MIXTURE)


def separate(*names, options=()):
    return main(["separate", "talk.wav", "--out", "stems", *(f"--source={name}" for name in names), *options])


def plan_of(sources, **method):
    return planned("talk.wav", sources, {"methods": {"best": {"preset": "best"} | method}}, methods="best")


@pytest.mark.parametrize("names", [("music", "voice"), ("Speech", "noise"), ("noise", "speech")])
def test_a_source_called_voice_or_speech_is_the_speech_wherever_it_is_listed(names, capsys):
    (voice,) = set(names) - {"music", "noise"}
    assert separate(*names) == 0 and "warning" not in capsys.readouterr().err
    from_config = published(plan_of(dict.fromkeys(names)))[0][f"talk/{voice}.wav"]
    from_api = sepcore.train(dict.fromkeys(names), RATE).separate(MIXTURE, RATE)[voice]
    assert min(si_sdr(VOICE, stem) for stem in (read(f"stems/talk/{voice}.wav"), read(from_config), from_api)) > 8


@pytest.mark.parametrize(
    ("sources", "speech"),
    [
        ({"voice": {}, "anna": {"speech": True}}, "anna"),
        ({"voice": {"speech": False}, "anna": {}}, "anna"),
        ({"source1": {}, "source2": {}}, "source1"),
    ],
)
def test_a_mark_overrules_a_name_and_numbers_claim_nothing(sources, speech):
    plan = plan_of(sources)
    assert plan.manifest.sets[0].methods[0].voices == [speech] and not plan.warnings


@pytest.mark.parametrize(
    "names", [("noise",), ("music", "anna"), ("vocals", "drums", "bass"), ("voice", "a", "b"), ("voice", "speech")]
)
def test_the_default_refuses_names_that_nothing_tells_apart(names, capsys):
    assert separate(*names) == 2
    assert "--source: nothing says which of" in capsys.readouterr().err and not list(Path().glob("stems/*/*"))
    sources = dict.fromkeys(names if len(names) > 1 else [*names, "rest"])
    for call in (lambda: plan_of(sources), lambda: sepcore.train(sources, RATE)):
        with pytest.raises(sepcore.SepcoreError, match="nothing says which of"):
            call()


def test_it_refuses_two_unknown_sources_beside_examples():
    with pytest.raises(sepcore.SepcoreError, match="which of piano and violin is which"):
        plan_of({"hum": "talk.wav@0-1", "piano": None, "violin": None})


def test_the_calls_that_the_refusal_shows_work(capsys):
    write("FILE", melody("high", 5), format="WAV")
    separate("my noise")
    calls = [shlex.split(call) for call in re.findall(r"`(--[^`]*)`", capsys.readouterr().err)]
    assert [separate(options=call) for call in calls] == [0, 0]
    assert si_sdr(VOICE, read("stems/talk/voice.wav")) > 8


@pytest.mark.parametrize(("method", "names"), [("modulation", ("voice", "music")), ("speech", ("anna", "music"))])
def test_a_chosen_method_runs_and_says_that_its_order_is_arbitrary(method, names, capsys, caplog):
    assert separate(*names, options=["--method", method]) == 0
    told = f"the order of {names[0]} and music is arbitrary"
    assert told in capsys.readouterr().err and Path("stems/talk/music.wav").exists()
    sepcore.train(dict.fromkeys(names), RATE, method=method)
    assert told in caplog.text


def test_a_model_keeps_a_named_voice_apart_from_another_source_with_no_examples():
    method = {"preset": "best", "bases": {"rank": 8}, "refine": {"steps": 4, "width": 8}}
    model = sepcore.train({"tones": melody("high", 3), "rest": None, "voice": None}, RATE, method=method)
    stems = model.separate(MIXTURE, RATE)
    assert si_sdr(VOICE, stems["voice"]) > si_sdr(VOICE, stems["rest"])
