"""Measure real calls and meetings for docs/speakers.md: `python -m benchmarks.speakers.real WORK SOURCE`.

SOURCE is pyannote.audio's unpacked source distribution, which has a telephone call and excerpts of the AMI corpus, with
their turns. All of it is test audio. There are no true sources, so a stem is judged by its contrast: its power where
its speaker speaks alone, over its power where only others speak.
"""

import argparse
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd
import soundfile
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.diarization import DiarizationErrorRate
from scipy.optimize import linear_sum_assignment

from benchmarks.pages import fill, table
from benchmarks.speed.process import python
from sepcore.dsp.blocks import Array
from sepcore.training.bank import RATE

# With less of their own, a speaker's contrast is mostly the error of the reference turns.
_FEWEST_SECONDS = 2


def _speaks(turns: Annotation, samples: int) -> Array:
    """(speaker, sample), in the order of the labels."""
    speaks = np.zeros((len(turns.labels()), samples), bool)
    for own, name in zip(speaks, turns.labels(), strict=True):
        for turn in turns.label_timeline(name):
            own[round(turn.start * RATE) : round(turn.end * RATE)] = True
    return speaks


def _judged(speaks: Array) -> Array:
    """The speakers who speak alone for long enough."""
    return np.flatnonzero((speaks & (speaks.sum(0) == 1)).sum(1) >= _FEWEST_SECONDS * RATE)


def _contrasts(stems: list[Path], speaks: Array) -> Array:
    """(judged speaker, stem), in dB."""
    powers = np.stack([np.square(soundfile.read(own)[0]) for own in stems]) + 1e-14
    alone, anyone = speaks.sum(0) == 1, speaks.any(0)
    ratios = [powers[:, own & alone].mean(1) / powers[:, anyone & ~own].mean(1) for own in speaks[_judged(speaks)]]
    return 10 * np.log10(ratios)


def _row(work: Path, about: str, audio: Path, turns: Annotation) -> list[str] | None:
    """None unless two speakers can be judged."""
    samples, names, item = soundfile.info(audio).frames, turns.labels(), audio.stem
    speaks = _speaks(turns, samples)
    if len(judged := _judged(speaks)) < 2:
        return None
    turns.uri = item
    (work / f"{item}.rttm").write_text(turns.to_rttm(), encoding="utf-8")
    for out, options in {"plain": [], "labelled": ["--labels", f"{item}.rttm"]}.items():
        python(work, "-m", "sepcore", "separate", audio, "--speakers", len(names), "--out", out, *options)
    plain = _contrasts([work / "plain" / item / f"speaker{own + 1}.wav" for own in range(len(names))], speaks)
    labelled = _contrasts([work / "labelled" / item / f"{names[own]}.wav" for own in judged], speaks)
    found, whole = load_rttm(work / "plain" / item / "speakers.rttm")[item], Timeline([Segment(0, samples / RATE)])
    warned = pd.read_csv(work / "plain/recordings.csv", index_col="item")["warnings"].notna()[item]
    contrasts = plain[linear_sum_assignment(-plain)], labelled.diagonal()
    return [
        about,
        str(len(names)),
        f"{(speaks.sum(0) > 1).sum() / speaks.any(0).sum():.0%}",
        *(", ".join(f"{value:.0f}" for value in own) for own in contrasts),
        f"{DiarizationErrorRate()(turns, found, uem=whole):.0%}",
        "yes" if warned else "no",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("source", type=lambda text: Path(text).resolve())
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    call, meetings = options.source / "src/pyannote/audio/sample/sample.wav", options.source / "tests/data"
    rows = [_row(options.work, "telephone call", call, load_rttm(call.with_suffix(".rttm"))["sample"])]
    # One file's name has an accent that its turns lack.
    files = {normalize("NFD", own.stem).encode("ascii", "ignore").decode(): own for own in meetings.glob("*.wav")}
    for labels in sorted(meetings.glob("debug.*.rttm")):
        rows += [_row(options.work, f"meeting `{name}`", files[name], own) for name, own in load_rttm(labels).items()]
    header = ["recording", "people", "overlap", "no labels", "with labels", "DER", "a warning"]
    fill("docs/speakers.md", {"real": table(header, filter(None, rows))})


if __name__ == "__main__":
    main()
