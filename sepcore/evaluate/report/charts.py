"""Line charts, laid out for templates/chart.html to draw."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sepcore.evaluate.headings import signed
from sepcore.evaluate.report.ranking import Ranking, Standing

# As many as there are colours and marker shapes.
MAX_LINES = 6
_MAX_X_LABELS = 7
_LABEL_ROOM = 44


@dataclass
class Line:
    """`style` is a number for a colour and marker, or "floor" or "ceiling"."""

    name: str
    style: int | str
    values: list[float]


@dataclass
class Chart:
    """Positions are shares of the plot's width and height, from the bottom left."""

    title: str
    x_title: str
    xs: Sequence[float]
    labels: list[str]
    lines: list[Line]
    note: str = ""

    def __post_init__(self) -> None:
        values = [value for line in self.lines for value in line.values if math.isfinite(value)] or [0]
        self._ticks = round_ticks(min(values), max(values))

    def x_ticks(self) -> list[tuple[float, str]]:
        """Return each tick's position and label. Labels are thinned, then shortened, until they fit."""
        step = math.ceil(len(self.xs) / _MAX_X_LABELS)
        room = _LABEL_ROOM // len(self.xs[::step])
        ticks = list(zip(self.xs, self.labels, strict=True))[::step]
        return [(self._x(x), label if len(label) <= room else f"…{label[1 - room :]}") for x, label in ticks]

    def y_ticks(self) -> list[tuple[float, str]]:
        return [(self._y(tick), signed(tick)) for tick in self._ticks]

    def points(self, line: Line) -> list[tuple[float, float, str, float]]:
        """Return each point's position, its label on the x axis, and its value."""
        points = zip(self.xs, self.labels, line.values, strict=True)
        return [(self._x(x), self._y(value), label, value) for x, label, value in points if math.isfinite(value)]

    def _x(self, x: float) -> float:
        width = self.xs[-1] - self.xs[0]
        margin = max(0.07, 0.3 / len(self.xs))
        return margin + (1 - 2 * margin) * (x - self.xs[0]) / width if width else 0.5

    def _y(self, value: float) -> float:
        return (value - self._ticks[0]) / (self._ticks[-1] - self._ticks[0])


def round_ticks(low: float, high: float) -> list[float]:
    """Choose a few multiples of 1, 2 or 5 times a power of ten, which enclose `low` to `high`."""
    if high - low < 0.01:
        low, high = low - 0.01, high + 0.01
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= (high - low) / 5)
    return [step * place for place in range(math.floor(low / step), math.ceil(high / step) + 1)]


def ratio_charts(ranking: Ranking) -> Iterator[Chart]:
    """Yield a chart of scores against ratio for each source, if there is more than one ratio."""
    board = ranking.board
    ratios = board.distinct_ratios
    styled: list[tuple[int | str, Standing | None]] = [("ceiling", ranking.ceiling)]
    styled += [*enumerate(ranking.featured(MAX_LINES)), ("floor", ranking.floor)]
    x_title = f"Level of {'the first source' if board.pooled else board.sources[0]} over the rest (dB)"

    for place, source in enumerate(board.sources if len(ratios) > 1 else ()):
        parts = [board.of_source(place).at_ratio(ratio) for ratio in ratios]
        # Not the tally's means, which would leave out a ratio at which a method always fails.
        means = [part.sample.estimate(part.scores[:, 0]).mean.tolist() for part in parts]
        lines = []
        for style, standing in styled:
            if standing:
                values = [math.nan if math.isnan(standing.mean) else mean[standing.place] for mean in means]
                lines.append(Line(standing.entrant.name, style, values))
        yield Chart(source, x_title, ratios, [signed(ratio) for ratio in ratios], lines)


def sweep_charts(ranking: Ranking) -> Iterator[Chart]:
    """Yield a chart for each swept setting of each method, with a line for each choice of its other swept settings."""
    sweeps: dict[tuple[str, str], dict[str, dict[Any, float]]] = defaultdict(lambda: defaultdict(dict))
    for standing in [*ranking.methods, *ranking.others]:
        if method := standing.entrant.method:
            for path, value in method.swept.items():
                rest = ", ".join(f"{other}={label}" for other, label in method.swept.items() if other != path)
                sweeps[method.family, path][rest or method.family][value] = standing.mean
    for (family, path), curves in sorted(sweeps.items()):
        values = sorted({value for curve in curves.values() for value in curve}, key=lambda v: (isinstance(v, str), v))
        lines = [
            Line(name, style, [curve.get(value, math.nan) for value in values])
            for style, (name, curve) in enumerate(list(curves.items())[:MAX_LINES])
        ]
        note = (
            f"The best {MAX_LINES} of {len(curves)} choices of the other settings." if len(curves) > MAX_LINES else ""
        )
        yield Chart(f"{family}: {path}", path, range(len(values)), [str(value) for value in values], lines, note)
