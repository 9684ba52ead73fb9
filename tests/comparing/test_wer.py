import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sepcore.errors import SepcoreError
from tests.comparing.test_datasets import PAIRED, planned
from tests.support.in_process import run_here
from tests.support.project import REPO
from tests.support.sounds import RATE, read, write

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("wer")]
pytest.importorskip("transformers", reason='needs pip install ".[wer]"')
MODEL = "openai/whisper-tiny"
WER = {"metrics": ["wer"], "wer": {"model": MODEL}}


def said(plan):
    return [node.settings.given for node in plan.graph.nodes.values() if getattr(node.settings, "given", None)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "files",
    [
        {"text": "a Café au lait\r\n=b\tNo  more\r\n\r\nspare x"},
        {"text/p1/a.txt": "Café\nau lait", "text/=b.txt": "No more"},
    ],
)
def test_transcripts_are_a_list_or_a_folder(pairs, files, encoding):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode(encoding))
    (given,) = said(planned(PAIRED | {"transcripts": "text"}, report=False, **WER))
    assert sorted(own["0"] for own in given.values()) == ["Café au lait", "No more"]


def test_a_missing_transcript_is_named(pairs):
    Path("text").write_text("a words")
    with pytest.raises(SepcoreError, match="transcripts: text has no transcript of =b"):
        planned(PAIRED | {"transcripts": "text"}, **WER)


def test_words_are_counted_against_the_true_source_or_a_transcript_and_fewer_errors_win():
    from huggingface_hub import snapshot_download

    voice = read(REPO / "demo/audio/speech/train/passage_1.ogg")[: 4 * RATE]
    noise = 8 * voice.std() * np.random.default_rng(0).standard_normal(len(voice))
    write("clean/a.wav", voice)
    write("noisy/a.wav", voice + noise)
    methods = {"clean": {"stems": "clean/{item}.wav"}, "noisy": {"stems": "noisy/{item}.wav"}}
    config = WER | {"datasets": {"set": PAIRED}, "methods": methods, "report": True}
    scores = run_here(config).set_index(["source", "method"])
    assert scores.loc[("speech", "clean"), "wer"] == 0 < 0.3 < scores.loc[("speech", "noisy"), "wer"]
    assert "not marked as speech" in scores.loc[("noise", "clean"), "note"]
    assert "| clean | **0.000**" in Path("results/table.md").read_text()
    assert "<b>clean</b> leads" in Path("results/report.html").read_text()
    assert pd.read_csv("results/summary.csv").query("source == 'speech'")["wer_pooled"].min() == 0

    shutil.copytree(snapshot_download(MODEL, allow_patterns=["*.json", "*.txt", "*.safetensors"]), "whisper")
    Path("text").write_text("a Zebra, zebra!")
    config |= {"wer": {"model": "whisper"}, "datasets": {"set": PAIRED | {"transcripts": "text"}}, "report": False}
    row = run_here(config).set_index(["source", "method"]).loc[("speech", "clean")]
    assert (row["words"], row["wer"]) == (2, scores.loc[("speech", "clean"), "words"] / 2)


def test_a_language_may_be_named_and_an_unknown_one_is_refused():
    from sepcore.evaluate.words import Recogniser

    assert Recogniser(MODEL, None, "English").normalised("Twenty colours, Mr. Brown") == "20 colors mister brown"
    with pytest.raises(SepcoreError, match=r'wer\.language: .*"Hindu".*hindi'):
        Recogniser(MODEL, None, "Hindu")


def test_speech_that_needs_more_tokens_than_whisper_has_room_for_is_heard_whole(monkeypatch):
    from sepcore.evaluate.words import Recogniser

    recogniser, rng = Recogniser(MODEL, None, "Hindi"), np.random.default_rng(0)
    words = ["".join(rng.choice(list("कखगचजटडतदनपबमरलसह"), 4)) + "ी" for _ in range(100)]

    def tokens(samples, most):
        """Each quarter of a second holds the number of a word."""
        said = "".join(f" {words[int(own) - 1]}" for own in np.unique(samples[samples > 0]))
        return recogniser._processor.tokenizer.encode(said, add_special_tokens=False)[:most]

    monkeypatch.setattr(recogniser, "_tokens", tokens)
    speech = np.outer(np.arange(1, 101), np.arange(RATE // 4) < RATE // 10).ravel()
    assert len(tokens(speech, None)) > 448
    assert recogniser.transcript(speech).split() == words


def test_speech_past_thirty_seconds_is_heard_too():
    from sepcore.evaluate.words import Recogniser

    voice, recogniser = read(REPO / "demo/audio/speech/train/passage_1.ogg")[: 4 * RATE], Recogniser(MODEL, None, "en")
    other = np.resize(read(REPO / "demo/audio/speech/train/passage_2.ogg"), 31 * RATE)
    assert " ".join(recogniser.transcript(voice).split()[2:5]) in recogniser.transcript(np.r_[other, voice])
