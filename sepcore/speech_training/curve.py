"""The learning curve, as a table and a picture."""

import csv
from collections.abc import Sequence
from pathlib import Path

from sepcore.io.atomic import replacing

_BOOKKEEPING = ("step", "cpu_hours", "loss")


def write_curve(rows: Sequence[dict[str, float]], path: Path) -> None:
    with replacing(path) as partial, partial.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def draw_curve(table: Path, picture: Path) -> None:
    import pandas as pd
    from matplotlib.figure import Figure

    rows = pd.read_csv(table)
    columns = [column for column in rows if column not in _BOOKKEEPING]
    figure = Figure((2.8 * len(columns), 2.6), layout="constrained")
    for axes, column in zip(figure.subplots(1, len(columns)), columns, strict=True):
        axes.plot(rows["step"], rows[column], marker=".")
        axes.set(xlabel="step", ylabel="dB")
        axes.set_title(column.replace("_", " ").replace("snr", "SNR").replace("db", "dB"), fontsize=10)
        axes.grid(alpha=0.3)
    with replacing(picture) as partial:
        figure.savefig(partial, format="png")
