"""The tables as LaTeX to `\\input`."""

import re

from sepcore.report.table.content import INCOMPLETE, Cell, Table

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


def latex(tables: list[Table]) -> str:
    return "\n".join([_OPENING, *map(_table, tables)])


def _table(table: Table) -> str:
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{_text(table.name)}. {_text(table.caption)}}}",
        rf"\begin{{tabular}}{{ll{'r' * (len(table.headings) - 2)}}}",
        r"\toprule",
        _line(table.headings),
    ]
    for source, rows in table.by_source.items():
        lines.append(r"\midrule")
        for place, row in enumerate(rows):
            name = rf"\textit{{{_text(row.method)}}}" if row.reference else _text(row.method)
            # In braces, or the rule before it would take a leading [ for its option.
            lines.append(_line(["" if place else f"{{{_text(source)}}}", name, *map(_cell, row.cells)]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    if not cell.mean:
        return "n/a"
    mean = rf"\mathbf{{{cell.mean}}}" if cell.best else cell.mean
    return "$" + mean + rf" \pm {cell.reach}" * bool(cell.reach) + r"^\dagger" * cell.incomplete + "$"


def _text(name: str) -> str:
    return _LIGATURE.sub(r"\1{}", " ".join(name.split()).translate(_ESCAPES))
