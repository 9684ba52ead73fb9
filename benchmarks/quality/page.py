"""docs/quality.md, from the measured figures."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.quality.runs import TASKS, Pair

PAGE = Path(__file__).resolve().parents[2] / "docs" / "quality.md"
_TEXT = Path(__file__).with_name("page.txt")
_PROTOTYPE, _ENHANCER, _IDEAL = "prototype `best`", "DeepFilterNet3", "ideal mask"
_STEPS = {
    "plain": "`plain`",
    "window": "a 128 ms window, pooled bands, 320 bases, mask power 2",
    "context": "three stacked frames",
    "sparse": "sparsity",
    "best": "the refiner: `best`",
}

Task = tuple[str, str]
Measured = dict[str, Any]


@dataclass(frozen=True)
class Results:
    published: dict[Task, dict[str, Pair]]
    full: dict[Task, Measured]
    few: dict[Task, Measured]
    speaker_only: Measured
    noise_only: dict[str, Measured]
    wrong: dict[Task, Pair]
    noises: list[str]

    def over(self, column: str) -> np.ndarray:
        """(task, ratio): how far `best` is above a published column, on the tasks that have one."""
        known = [task for task in TASKS if column in self.published[task]]
        return np.array([np.subtract(self.full[task]["best"], self.published[task][column]) for task in known])


def page(results: Results) -> str:
    prototype, enhancer, ideal = (results.over(column) for column in (_PROTOTYPE, _ENHANCER, _IDEAL))
    return _TEXT.read_text().format(
        machine=f"{platform.machine()} {platform.system()}, numpy {np.__version__}",
        tasks=_tasks(results),
        over_prototype=_spread(prototype),
        over_enhancer=_spread(enhancer),
        under_ideal=_spread(-ideal),
        few=_few(results),
        speaker_only=_pair(results.speaker_only["best"]),
        noise_only=_noise_only(results),
        clean=_clean(results),
        ladder=_ladder(results),
        hardest=_hardest_noises(results),
        wrong=_table(
            ["the recordings hold", "SI-SDR"], [[_name(task), _pair(pair)] for task, pair in results.wrong.items()]
        ),
    )


def _pair(values: Iterable[float] | None, sign: str = "") -> str:
    return "" if values is None else " / ".join(f"{value:{sign}.1f}" for value in values)


def _spread(values: np.ndarray) -> str:
    return f"{values.mean():.1f} dB on average (from {values.min():.1f} to {values.max():.1f})"


def _name(task: Task) -> str:
    return ", ".join(source.split("/")[-1] for source in task)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _tasks(results: Results) -> str:
    rows = [
        [_name(task), f"**{_pair(results.full[task]['best'])}**"]
        + [_pair(results.published[task].get(column)) for column in (_PROTOTYPE, _ENHANCER, _IDEAL)]
        for task in TASKS
    ]
    return _table(["target, other", "`best`", "prototype", _ENHANCER, _IDEAL], rows)


def _few(results: Results) -> str:
    rows = [
        [_name(task), _pair(few["best"]), _pair(np.subtract(few["best"], results.full[task]["best"]), "+")]
        for task, few in results.few.items()
    ]
    return _table(["target, other", "SI-SDR", "against all the examples"], rows)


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
    rows.append(["m_bdl only", cell(results.speaker_only["clean"]), ""])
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
