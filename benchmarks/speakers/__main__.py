"""Measure, and rewrite the tables of docs/speakers.md: `python -m benchmarks.speakers WORK`.

SEPCORE_DATA holds corpus/. To choose between settings, give `--validation RUN`, the `out` of a training: the voices are
then of its validation set, and the table is only printed. WORK keeps the cache.
"""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.diarization import DiarizationErrorRate
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from benchmarks.pages import fill, table
from benchmarks.speakers.material import KINDS, Material, Recording, Turn, conversation, pair, panned
from benchmarks.speed.process import python
from sepcore.evaluate.metrics import si_sdr
from sepcore.training.bank import RATE

_ABOUT = {
    "pair": "two people at once for 6 s, within 5 dB",
    "clean": "conversations of two: clean",
    "telephone": "in a telephone band",
    "room": "in a room",
    "music": "over music",
    "noise": "over noise",
    "one": "one person",
    "three": "three people",
    "four": "four people",
    "call": "a call of 30 s, with brisk turns of two like voices",
    "panned": "that call in stereo, each voice 3 dB to one side",
}
_COLUMNS = {
    "plain": ("no labels", ".1f"),
    "labelled": ("exact labels", ".1f"),
    "learned": ("`--labels` alone", ".1f"),
    "counted": ("`auto` is right", ".0%"),
    "warned": ("a warning", ".0%"),
    "der": ("DER", ".0%"),
    "peer": ("Resemblyzer's DER", ".0%"),
}
# `--labels` alone trains on each recording, which is too slow for all kinds.
_LEARNED = ("clean", "noise", "call")


def _annotation(turns: Sequence[Turn]) -> Annotation:
    made = Annotation()
    for track, (who, start, stop) in enumerate(turns):
        made[Segment(start, stop), track] = f"speaker{who + 1}"
    return made.support()


def _error_rate(recording: Recording, found: Annotation) -> float:
    whole = Timeline([Segment(0, len(recording.mixture) / RATE)])
    return float(DiarizationErrorRate()(_annotation(recording.turns), found, uem=whole))


def _gain(recording: Recording, folder: Path) -> float:
    """Of SI-SDR, with one order of the stems for the whole recording."""
    files = (folder / f"speaker{own + 1}.wav" for own in range(len(recording.truth)))
    stems = [soundfile.read(file, always_2d=True)[0].mean(1) + 1e-9 for file in files]
    gains = np.array(
        [[si_sdr(one, stem) - si_sdr(one, recording.mixture) for stem in stems] for one in recording.truth]
    )
    return float(gains[linear_sum_assignment(-gains)].mean())


def _separate(work: Path, recordings: Sequence[Recording]) -> None:
    """Of one number of speakers, into the folders `plain`, `auto` and `labelled`."""
    count, labels = len(recordings[0].truth), list[str]()
    for own in recordings:
        soundfile.write(work / f"{own.name}.wav", own.mixture if own.stereo is None else own.stereo, RATE, "FLOAT")
        if own.turns:
            (work / f"{own.name}.rttm").write_text(_annotation(own.turns).to_rttm().replace("<NA> 1", f"{own.name} 1"))
            labels += ["--labels", f"{own.name}.rttm"]
    calls = {"plain": [count], "auto": ["auto"], "labelled": [count, *labels]}
    for out in list(calls)[: 1 if not labels else 2 if count == 1 else 3]:
        files = (f"{own.name}.wav" for own in recordings)
        python(work, "-m", "sepcore", "separate", *files, "--out", out, "--speakers", *calls[out])


def measured(work: Path, recording: Recording, with_peers: bool) -> dict[str, float]:
    name, count = recording.name, len(recording.truth)
    if not recording.turns:
        return {"plain": _gain(recording, work / "plain" / name)}
    found = {out: _gain(recording, work / out / name) for out in ("plain", "labelled") if count > 1}
    found["counted"] = float(len(list((work / "auto" / name).glob("speaker*.wav"))) == count)
    if count > 1:
        found["warned"] = float(pd.read_csv(work / "plain/recordings.csv", index_col="item")["warnings"].notna()[name])
    found["der"] = _error_rate(recording, load_rttm(work / "plain" / name / "speakers.rttm")[name])
    if with_peers and name.startswith(_LEARNED):
        python(work, "-m", "sepcore", "separate", f"{name}.wav", "--labels", f"{name}.rttm", "--out", "learned")
        found["learned"] = _gain(recording, work / "learned" / name)
    if with_peers and recording.stereo is None:
        from benchmarks.speakers.peer import turns_by_resemblyzer

        found["peer"] = _error_rate(recording, _annotation(turns_by_resemblyzer(recording.mixture, count)))
    return found


def quality_table(work: Path, material: Material, each: int, with_peers: bool) -> str:
    pairs = [pair(material, number) for number in range(15 * each)]
    talks = [conversation(material, kind, number) for kind in KINDS for number in range(each)]
    stereo = [panned(own) for own in talks if own.name.startswith("call")]
    for group in (pairs, stereo, *([own for own in talks if len(own.truth) == n] for n in set(KINDS.values()))):
        _separate(work, group)
    figures = pd.DataFrame({own.name: measured(work, own, with_peers) for own in (*pairs, *talks, *stereo)}).T
    figures.to_csv(work / "figures.csv")
    means = figures.groupby(lambda name: _ABOUT[name.partition("_")[0]], sort=False).mean()
    in_mono = figures.loc[[own.name for own in talks]]
    means.loc["all conversations in mono"] = in_mono.drop(columns="learned", errors="ignore").mean()
    columns = {key: own for key, own in _COLUMNS.items() if key in means}
    rows = [
        [str(about), *("" if np.isnan(row[key]) else format(row[key], form) for key, (_, form) in columns.items())]
        for about, row in means.iterrows()
    ]
    return table(["audio", *(heading for heading, _ in columns.values())], rows)


def embedding_table(material: Material) -> str:
    from benchmarks.speakers import peer

    embeddings = peer.embeddings()
    with threadpool_limits(1):
        found = {name: peer.equal_error(embed, material.voices[0]) for name, embed in embeddings.items()}
    rows = [[name, f"{rate:.1%}", f"{1000 * seconds:.0f} ms"] for name, (rate, seconds) in found.items()]
    return table(["embedding", "equal error rate", "CPU time for a cut"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--validation", type=Path, metavar="RUN")
    parser.add_argument("--each", type=int, default=3, help="conversations of each kind")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    if options.validation:
        print(quality_table(options.work, Material.of_training(options.validation), options.each, with_peers=False))
        return
    material = Material.of_corpus(Path(os.environ["SEPCORE_DATA"], "corpus"))
    quality = quality_table(options.work, material, options.each, with_peers=True)
    fill("docs/speakers.md", {"quality": quality, "embedding": embedding_table(material)})


if __name__ == "__main__":
    main()
