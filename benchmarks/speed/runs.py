"""Whole runs, from files to stems, in wall time on two cores."""

import shutil
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import soundfile as sf
import soxr
import yaml

from benchmarks.speakers.material import Material, conversation
from benchmarks.speed.process import CHECKOUT, Measured, empty_workflow_seconds, python, workflow

Figures = dict[str, Any]
_HOUR = 60


def _sources(data: Path) -> dict[str, dict[str, Path]]:
    return {"target": {"train": data / "corpus/speech/f_slt/train"}, "other": {"train": data / "corpus/piano/train"}}


def _joined(folder: Path) -> np.ndarray:
    return np.concatenate([sf.read(path, dtype="float32")[0] for path in sorted(folder.glob("*.flac"))])


def _long_recording(data: Path, work: Path, minutes: int, rate: int = 48000, channels: int = 2, lag: int = 0) -> Path:
    """Speech over piano, which in a second channel is softer and `lag` samples late."""
    path = work / f"{minutes}min-{rate}Hz-{lag}.wav"
    if not path.exists():
        speech, piano = (_joined(data / "corpus" / name / "test") for name in ("speech/f_slt", "piano"))
        with sf.SoundFile(path, "w", rate, channels, "PCM_16") as file:
            for minute in range(minutes):
                span = np.arange(minute * 960_000, (minute + 1) * 960_000)
                voice, music = speech.take(span, mode="wrap"), piano.take([span, span - lag], mode="wrap")
                file.write(soxr.resample((voice + music / [[1], [2]])[:channels].T / 3, 16000, rate))
    return path


def cold_runs(data: Path, work: Path) -> Figures:
    sources = {name: own | {"test": own["train"].with_name("test")} for name, own in _sources(data).items()}
    mixtures = {"task": {"sources": list(sources), "ratios_db": [0, 10], "count": 20, "seconds": 4, "level": "rms"}}
    config = {"sources": sources, "mixtures": mixtures, "metrics": ["si_sdr"], "report": False}
    script = CHECKOUT / "benchmarks/speed/with_scikit_learn.py"
    peer = {"command": [sys.executable, script, "{mixtures}", "{stems}", "{examples}"]}
    seconds, texts = {}, {}
    # The peer trains anew for each shard, so it gets one.
    methods = [("peer", peer, {"shard_seconds": 1000}), *((name, {"preset": name}, {}) for name in ("plain", "best"))]
    for name, method, rest in methods:
        shutil.rmtree(work / "cold", ignore_errors=True)
        seconds[name] = workflow(work / "cold", config | rest | {"methods": {name: method}}).seconds
        scores = pd.read_csv(work / "cold/results/scores.csv").query("source == 'target'")
        means = " / ".join(f"{mean:.1f}" for mean in scores.groupby("ratio_db")["si_sdr"].mean())
        texts[name] = f"{seconds[name]:.0f} s for {means} dB"
    shutil.copy(work / "cold/results/models/task/best.h5", work)
    return {
        f"cold_{name}": {"ratio": seconds[name] / seconds["peer"], "text": f"{texts[name]}, against {texts['peer']}"}
        for name in ("plain", "best")
    }


def _separated(data: Path, work: Path, recording: Path, method: Figures, cores: int = 2) -> tuple[Measured, Figures]:
    """One long recording through a fresh cache, and the megabytes that each stage left."""
    folder = work / "long"
    config = {"recordings": {"long": {"files": recording}}, "methods": {"m": method}}
    run = workflow(folder, config | {"sources": _sources(data), "report": False}, cores=cores)
    stages = sorted((folder / "results/cache").glob("[a-z]*"))
    sizes = {stage.name: sum(file.stat().st_size for file in stage.rglob("*")) / 1e6 for stage in stages}
    shutil.rmtree(folder)
    return run, sizes


def _call(work: Path, recording: Path, *options: object, cores: int = 2, fresh: bool = True) -> Measured:
    if fresh:
        shutil.rmtree(work / "call", ignore_errors=True)
    return python(work / "call", "-m", "sepcore", "separate", recording, "--out", "stems", "--cores", cores, *options)


def _saved_best(data: Path, work: Path) -> list[object]:
    if not (work / "best.h5").exists():
        cold_runs(data, work)
    return ["--model", work / "best.h5"]


def long_recording(data: Path, work: Path) -> Figures:
    model, (short, long) = _saved_best(data, work), (_long_recording(data, work, minutes) for minutes in (6, _HOUR))

    def hour_of(recording: Path, *options: object) -> tuple[Measured, Figures]:
        run = _call(work, recording, *options)
        # A rule's output is a link to a file of the cache, and must not count again.
        files = [file.stat() for file in (work / "call/.sepcore").rglob("*") if file.is_file()]
        left = sum({own.st_ino: own.st_size for own in files}.values())
        text = f"{run.seconds:.0f} s and {run.peak_mb:.0f} MB; leaves {left / 1e9:.2f} GB in the cache"
        return run, {"ratio": 3600 / run.seconds, "text": text}

    six, one_core = (_call(work, short, *model, cores=cores) for cores in (2, 1))
    wide = hour_of(_long_recording(data, work, _HOUR, lag=300), *model)[1]
    speech, (hour, best) = hour_of(long, "--method", "speech")[1], hour_of(long, *model)
    again = _against_empty(work, [partial(_call, work, long, *model, fresh=False)] * 3)
    shutil.rmtree(work / "call")
    return {
        "hour_speech": speech,
        "hour": best,
        "hour_wide": wide,
        "second_call": again,
        "growth": {"ratio": hour.seconds / six.seconds, "text": f"{hour.peak_mb / six.peak_mb:.2f} times the memory"},
        "cores": {
            "ratio": one_core.seconds / six.seconds,
            "text": f"{six.seconds:.0f} s against {one_core.seconds:.0f} s",
        },
    }


def rooms(data: Path, work: Path) -> Figures:
    six, hour = (
        _call(work, _long_recording(data, work, own), "--method", "speech", "--dereverb") for own in (6, _HOUR)
    )
    without = _call(work, _long_recording(data, work, _HOUR), "--method", "speech")
    shutil.rmtree(work / "call")
    memory = f"{hour.peak_mb:.0f} MB, {hour.peak_mb / six.peak_mb:.2f} times that of six minutes"
    return {
        "ratio": hour.seconds / without.seconds,
        "text": f"{hour.seconds:.0f} s against {without.seconds:.0f} s; {memory}",
    }


def speakers(data: Path, work: Path) -> Figures:
    material = Material.of_corpus(data / "corpus")

    def run(kind: str, minutes: int) -> Measured:
        talk = np.resize(conversation(material, kind, 0).mixture, minutes * 60 * 16000)
        sf.write(work / "talk.wav", talk, 16000, "PCM_16")
        return _call(work, work / "talk.wav", "--speakers", 2)

    six, hour, alone = run("clean", 6), run("clean", _HOUR), run("one", 6)
    shutil.rmtree(work / "call")
    memory = f"{hour.peak_mb:.0f} MB, {hour.peak_mb / six.peak_mb:.2f} times that of six minutes"
    return {
        "hour_speakers": {"ratio": 3600 / hour.seconds, "text": f"{hour.seconds:.0f} s and {memory}"},
        "monologue": {
            "ratio": alone.seconds / six.seconds,
            "text": f"{alone.seconds:.0f} s against {six.seconds:.0f} s",
        },
    }


def two_voices(data: Path, work: Path) -> Figures:
    """Both sound throughout, so the separator runs in every window of the two voices."""
    woman, seconds = data / "corpus/speech/f_slt", []
    for other in (data / "corpus/speech/m_bdl", data / "corpus/piano"):
        both = sum(np.resize(_joined(own / "test"), 6 * 60 * 16000) for own in (woman, other))
        sf.write(work / "both.wav", both / 3, 16000, "PCM_16")
        examples = ["--source", f"woman={woman / 'train'}", "--source", f"other={other / 'train'}"]
        _call(work, work / "both.wav", *examples, "--save-model", work / "both.h5")
        seconds.append(_call(work, work / "both.wav", "--model", work / "both.h5").seconds)
        (work / "both.h5").unlink()
    shutil.rmtree(work / "call")
    return {"ratio": seconds[0] / seconds[1], "text": f"{seconds[0]:.0f} s against {seconds[1]:.0f} s"}


def short_file(data: Path, work: Path) -> Figures:
    sf.write(work / "short.wav", sf.read(_long_recording(data, work, 6), 5 * 48000)[0], 48000, "PCM_16")
    return _against_empty(work, [partial(_call, work, work / "short.wav", *_saved_best(data, work))] * 5)


def every_preset(data: Path, work: Path) -> Figures:
    """The memory of an hour. Two updates of the gains take as much of it as thirty, in far less time."""
    quick = {"decompose": {"iterations": 2}, "bases": {"iterations": 1}}
    methods = dict.fromkeys(("smoothed", "continuity", "context", "adaptive"), quick) | {"modulation": {}}
    recording = _long_recording(data, work, _HOUR, 16000, 1)
    runs = {name: _separated(data, work, recording, {"preset": name} | rest) for name, rest in methods.items()}
    return {name: {"peak_mb": run.peak_mb, "cache_mb": sum(sizes.values())} for name, (run, sizes) in runs.items()}


def many_examples(data: Path, work: Path) -> Figures:
    speech = _joined(data / "corpus/speech/f_slt/train")
    runs = []
    for hours in (1, 10):
        folder = work / "examples"
        (folder / "speech").mkdir(parents=True)
        for index in range(6 * hours):
            part = speech.take(np.arange(9_600_000) + 777_777 * index, mode="wrap")
            sf.write(folder / f"speech/{index}.wav", part, 16000, "PCM_16")
        sources = _sources(data) | {"target": {"train": "speech"}}
        recordings = {"s": {"files": CHECKOUT / "demo/audio/recording"}}
        runs.append(workflow(folder, {"sources": sources, "recordings": recordings, "report": False}))
        shutil.rmtree(folder)
    one, ten = runs
    return {
        "ratio": ten.seconds / one.seconds,
        "text": f"{ten.seconds:.0f} s and {ten.peak_mb:.0f} MB, against {one.seconds:.0f} s and {one.peak_mb:.0f} MB",
    }


def _against_empty(work: Path, runs: list[Callable[[], Measured]]) -> Figures:
    """The medians of runs that take turns with the empty workflow."""
    pairs = [(run().seconds, empty_workflow_seconds(work)) for run in runs]
    ours, empty = map(statistics.median, zip(*pairs, strict=True))
    return {"ratio": ours / empty, "text": f"{ours:.1f} s against {empty:.1f} s"}


def idle_rerun(data: Path, work: Path) -> Figures:
    folder = work / "idle"
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    speech = _joined(data / "corpus/speech/f_slt/test")
    for index in range(10_000):
        if not (path := folder / f"inbox/{index}.wav").exists():
            sf.write(path, speech[index * 80 :][:1600], 16000, "PCM_16")
    config = {"sources": _sources(data), "recordings": {"many": {"files": "inbox"}}, "methods": {"plain": {}}}
    workflow(folder, config)
    return _against_empty(work, [partial(workflow, folder, config)] * 3)


def mask_edit(_: Path, work: Path) -> Figures:
    folder = work / "demo"
    shutil.rmtree(folder, ignore_errors=True)
    text = (CHECKOUT / "config.yaml").read_text()
    configs = [
        yaml.safe_load(text.replace("power: 3", f"power: {power}")) | {"corpus": CHECKOUT} for power in (3, 1, 2, 4)
    ]
    workflow(folder, configs[0])
    return _against_empty(work, [partial(workflow, folder, config) for config in configs[1:]])
