"""docs/quality.md, from the measured figures."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.quality.runs import TASKS, Pair, Task

PAGE = Path(__file__).resolve().parents[2] / "docs" / "quality.md"
_TEXT = Path(__file__).with_name("page.txt")
_STEPS = {
    "plain": "`plain`",
    "window": "a 128 ms window, pooled bands, 320 bases, mask power 2",
    "context": "three stacked frames",
    "sparse": "sparsity",
    "best": "the refiner, with the general model: `best`",
}

Measured = dict[str, Any]


@dataclass(frozen=True)
class Results:
    """`enhancer`, `ideal` and `enhancer_voicebank` are published figures, as text. The rest is measured."""

    enhancer: dict[str, list[str]]
    ideal: dict[str, list[str]]
    enhancer_voicebank: list[str]
    general: Measured
    none: dict[Task, Pair]
    full: dict[Task, Measured]
    few: dict[Task, Measured]
    voice_only: dict[Task, Pair]
    background_only: dict[Task, Pair]
    wrong: dict[Task, Pair]
    noise_only: dict[str, Measured]
    noises: list[str]


def page(results: Results) -> str:
    general = results.general
    return _TEXT.read_text().format(
        machine=f"{platform.machine()} {platform.system()}, numpy {np.__version__}",
        tasks=_tasks(results),
        pairs=general["pairs"],
        voicebank=_voicebank(results),
        utterances=len(general["clean"]),
        clean_mean=np.mean(general["clean"]),
        clean_lowest=np.min(general["clean"]),
        backgrounds=len(general["alone"]),
        alone_median=np.median(general["alone"]),
        alone_least=np.min(general["alone"]),
        examples=_examples(results),
        noise_only=_noise_only(results),
        clean=_clean(results),
        ladder=_ladder(results),
        hardest=_hardest_noises(results),
    )


def _pair(values: Iterable[float] | None, sign: str = "") -> str:
    return "" if values is None else " / ".join(f"{value:{sign}.1f}" for value in values)


def _name(task: Task) -> str:
    return ", ".join(source.split("/")[-1] for source in task)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _tasks(results: Results) -> str:
    rows = [
        [_name(task), _pair(results.none.get(task)), f"**{_pair(results.full[task]['best'])}**"]
        + [peer.get(_name(task), [""])[0] for peer in (results.enhancer, results.ideal)]
        for task in TASKS
    ]
    return _table(["target, other", "no examples", "examples of both", "DeepFilterNet3", "ideal mask"], rows)


def _voicebank(results: Results) -> str:
    untouched, ours = ([f"{a:.2f}", f"{b:.2f}", f"{c:.3f}"] for a, b, c in results.general["voicebank"])
    rows = [["untouched", *untouched], ["`speech`", *ours], ["DeepFilterNet3", *results.enhancer_voicebank]]
    return _table(["", "SI-SDR", "PESQ, wide band", "STOI"], rows)


def _examples(results: Results) -> str:
    columns = (results.voice_only, results.background_only, results.wrong)
    rows = [
        [_name(task), _pair(results.few[task]["best"]), *(_pair(own.get(task)) for own in columns)] for task in TASKS
    ]
    return _table(["target, other", "30 s of each", "the voice only", "the background only", "wrong examples"], rows)


def _noise_only(results: Results) -> str:
    rows = [
        [name, f"{own['seconds']:.0f} s", f"**{_pair(own['best'])}**", _pair(own["default"]), _pair(own["tuned"])]
        for name, own in results.noise_only.items()
    ]
    return _table(["noise", "example", "`best`", "noisereduce", "noisereduce, best strength"], rows)


def _clean(results: Results) -> str:
    def cell(scores: Sequence[float]) -> str:
        return f"{np.mean(scores):.0f} ({np.min(scores):.0f})"

    rows = [[_name(task), cell(results.full[task]["clean"]), cell(results.few[task]["clean"])] for task in TASKS]
    rows += [[f"{name} only", cell(own["clean"]), ""] for name, own in results.noise_only.items()]
    return _table(["examples of", "all the examples", "30 s"], rows)


def _ladder(results: Results) -> str:
    rows, before = [], None
    for step, label in _STEPS.items():
        mean = np.mean([results.full[task][step] for task in TASKS], axis=0)
        rows.append([label, "", _pair(mean)] if before is None else [label, _pair(mean - before, "+"), _pair(mean)])
        before = mean
    return _table(["step", "adds", "SI-SDR"], rows)


def _hardest_noises(results: Results) -> str:
    """The yardstick takes the noises in turn, so every tenth mixture has the same one."""
    scores = np.array(results.full[TASKS[2]]["each"]).reshape(2, -1, len(results.noises)).mean(1).T
    return ", ".join(f"{results.noises[place]} ({_pair(scores[place])})" for place in np.argsort(scores[:, 0])[:3])
