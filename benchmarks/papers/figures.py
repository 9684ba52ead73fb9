"""The look that the papers' figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure


@contextmanager
def panels(path: Path, rows: int, columns: int) -> Iterator[np.ndarray]:
    """(row, column) axes, under one legend of every line that has a label."""
    figure = Figure(figsize=(10, 0.8 + (3 if rows == 1 else 2.2 * rows)), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    yield axes
    for own in axes.flat:
        own.spines[["top", "right"]].set_visible(False)
        own.grid(alpha=0.25)
    lines = {name: line for own in axes.flat for line, name in zip(*own.get_legend_handles_labels(), strict=True)}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90, metadata={"Software": None})


def line(axes: Axes, curve: pd.Series, label: str, style: str) -> None:
    """`style` is matplotlib's short form, such as `C0o--`."""
    axes.plot(curve.index, curve.to_numpy(), style, label=label, markersize=4)


def name(axes: Axes, x: str, y: str, title: str = "", ticks: Sequence[float] = (), log: bool = False) -> None:
    axes.set(xlabel=x, ylabel=y, title=title, xscale="log" if log else "linear")
    if len(ticks):
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
