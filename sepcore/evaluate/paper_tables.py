"""table.md and table.tex: methods by metrics, for a paper."""

import html
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sepcore.evaluate.scoreboard import Entrant, Metric, Scoreboard, described, pooled, read_scoreboard
from sepcore.store.manifest import Manifest

INCOMPLETE = "\N{DAGGER}"
_OPENING = r"""% To \input. It needs no package, and takes its rules from booktabs if that is loaded.
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}
"""
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "{}$&#%_"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "'": r"\textquotesingle{}",
        '"': r"\texttt{\char34}",  # The default text font has no straight double quote.
        "−": "$-$",
        INCOMPLETE: r"$\dagger$",
    }
)
_LIGATURE = re.compile(r"([-,])(?=\1)")
# An underscore inside a word is no markup. The last three would make a link or an emoji.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|[@:]|(?<=www)\.", re.IGNORECASE)


@dataclass(frozen=True)
class Cell:
    """`mean` and `reach`, which is half the interval, are empty where there is none."""

    mean: str
    reach: str
    best: bool
    incomplete: bool


@dataclass(frozen=True)
class Row:
    """A `reference` frames the methods, and cannot be the best."""

    method: str
    reference: bool
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    headings: list[str]
    by_source: dict[str, list[Row]]


def tables_of(manifest: Manifest) -> list[Table]:
    """One for each set with scores, and then for each pool."""
    metrics = sorted(described(manifest.metrics), key=lambda metric: manifest.metrics.index(metric.key))
    boards, pools = [], defaultdict(list)
    for entry in (entry for entry in manifest.sets if entry.floor):
        # The ceiling exists only with the report, which must not change these tables.
        boards.append(read_scoreboard(replace(entry, ceiling=None), metrics))
        if entry.pool:
            pools[entry.pool].append(boards[-1])
    return [_table(board) for board in (*boards, *(pooled(name, own) for name, own in pools.items()))]


def _table(board: Scoreboard) -> Table:
    entrants = sorted(board.entrants, key=lambda own: ("floor", "method", "ceiling").index(own.role))
    by_source = {}
    for place, source in enumerate(board.sources):
        columns = [_column(board, entrants, place, column, metric) for column, metric in enumerate(board.metrics)]
        rows = zip(entrants, zip(*columns, strict=True), strict=True)
        by_source[source] = [Row(own.name, own.role != "method", list(cells)) for own, cells in rows]
    incomplete = any(cell.incomplete for rows in by_source.values() for row in rows for cell in row.cells)
    headings = ["Source", "Method", *(metric.heading for metric in board.metrics)]
    return Table(board.name, _caption(board, incomplete), headings, by_source)


def _column(board: Scoreboard, entrants: list[Entrant], source: int, column: int, metric: Metric) -> list[Cell]:
    scores = np.stack([own.scores[:, [source], column] for own in entrants])
    found = board.sample.estimate(scores)

    def shown(value: float) -> str:
        return "" if math.isnan(value) else f"{value:z.{metric.digits}f}"

    # Judged as printed, so that two cells that read the same look the same.
    means = list(map(shown, found.mean))
    rivals = [mean if own.role == "method" else "" for own, mean in zip(entrants, means, strict=True)]
    best = max(filter(None, rivals), key=lambda mean: metric.sign * float(mean), default=None)
    return [
        Cell(mean, shown(reach), rival == best, bool(mean) and not np.isfinite(own).all())
        for mean, reach, rival, own in zip(means, found.high - found.mean, rivals, scores, strict=True)
    ]


def _caption(board: Scoreboard, incomplete: bool) -> str:
    found = board.sample.estimate(np.zeros((len(board.excerpts), 1)))
    count, clusters = int(found.size), int(found.clusters)
    ratios = [f"{ratio:zg}".replace("-", "−") for ratio in np.unique(board.ratios) if math.isfinite(ratio)]
    means = f"Means over {count:,} excerpt{'s' * (count > 1)}"
    means += f" mixed at {', '.join(ratios)} dB" * bool(ratios)
    if clusters > 1:
        means += ", with 95% confidence intervals"
        means += f" that allow for {clusters:,} clusters of shared utterances" * (clusters < count)
    sentences = [
        means + ".",
        "One utterance gives no confidence intervals." * (clusters == 1),
        f"Higher is better{', but lower for WER' * any(own.sign < 0 for own in board.metrics)}.",
        "The best method is in bold, and references are in italics.",
        f"{INCOMPLETE} Undefined or infinite scores are left out." * incomplete,
    ]
    return " ".join(filter(None, sentences))


def latex(tables: list[Table]) -> str:
    return "\n".join([_OPENING, *map(_latex_table, tables)])


def _latex_table(table: Table) -> str:
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{_latex_text(table.name)}. {_latex_text(table.caption)}}}",
        rf"\begin{{tabular}}{{ll{'r' * (len(table.headings) - 2)}}}",
        r"\toprule",
        _latex_line(table.headings),
    ]
    for source, rows in table.by_source.items():
        lines.append(r"\midrule")
        for place, row in enumerate(rows):
            name = rf"\textit{{{_latex_text(row.method)}}}" if row.reference else _latex_text(row.method)
            # In braces, or the rule before it would take a leading [ for its option.
            lines.append(
                _latex_line(["" if place else f"{{{_latex_text(source)}}}", name, *map(_latex_cell, row.cells)])
            )
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _latex_line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(cell: Cell) -> str:
    if not cell.mean:
        return "n/a"
    mean = rf"\mathbf{{{cell.mean}}}" if cell.best else cell.mean
    return "$" + mean + rf" \pm {cell.reach}" * bool(cell.reach) + r"^\dagger" * cell.incomplete + "$"


def _latex_text(name: str) -> str:
    return _LIGATURE.sub(r"\1{}", " ".join(name.split()).translate(_ESCAPES))


def markdown(tables: list[Table]) -> str:
    return "\n".join(map(_markdown_table, tables))


def _markdown_table(table: Table) -> str:
    lines = [table.headings, [":--", ":--", *["--:"] * (len(table.headings) - 2)]]
    for source, rows in table.by_source.items():
        for place, row in enumerate(rows):
            name = f"*{_markdown_text(row.method)}*" if row.reference else _markdown_text(row.method)
            lines.append(["" if place else _markdown_text(source), name, *map(_markdown_cell, row.cells)])
    return f"## {_markdown_text(table.name)}\n\n{table.caption}\n\n" + "".join(
        f"| {' | '.join(line)} |\n" for line in lines
    )


def _markdown_cell(cell: Cell) -> str:
    mean = cell.mean.replace("-", "−") or "n/a"
    return (
        (f"**{mean}**" if cell.best else mean)
        + f" ± {cell.reach}" * bool(cell.reach)
        + f" {INCOMPLETE}" * cell.incomplete
    )


def _markdown_text(name: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(" ".join(name.split()), quote=False))
