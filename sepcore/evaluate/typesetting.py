"""Tables of scores as Markdown and as LaTeX, in which a user's names stay text."""

import html
import re
from dataclasses import dataclass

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
_NO_TABLES = "No set has scores for this table."


@dataclass(frozen=True)
class Cell:
    """A mean with its marks, as text. Each is empty where there is none.

    `reach` is half the interval, `spread` is over seeds, and `share` says how many scores are finite, if not all.
    """

    mean: str
    reach: str
    spread: str
    best: bool
    share: str


@dataclass(frozen=True)
class Heading:
    """The name of a row or column. A `reference` frames the methods, and cannot be the best."""

    text: str
    reference: bool = False


@dataclass(frozen=True)
class Row:
    labels: list[Heading]
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    headings: list[Heading]
    groups: list[list[Row]]
    starts_page: bool = False

    def aligned(self, left: str, right: str) -> list[str]:
        first = self.groups[0][0]
        return [left] * len(first.labels) + [right] * len(first.cells)


def latex(tables: list[Table]) -> str:
    return "\n".join([_OPENING, *map(_latex_table, tables)]) if tables else f"% {_NO_TABLES}\n"


def _latex_table(table: Table) -> str:
    lines = [r"\clearpage"] if table.starts_page else []
    lines += [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{_latex_text(table.name)}. {_latex_text(table.caption)}}}",
        rf"\begin{{tabular}}{{{''.join(table.aligned('l', 'r'))}}}",
        r"\toprule",
        _latex_line(list(map(_latex_label, table.headings))),
    ]
    for rows in table.groups:
        lines.append(r"\midrule")
        for row in rows:
            first, *others = map(_latex_label, row.labels)
            # In braces, or the rule before it would take a leading [ for its option.
            lines.append(_latex_line([first and f"{{{first}}}", *others, *map(_latex_cell, row.cells)]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _latex_line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_label(label: Heading) -> str:
    return rf"\textit{{{_latex_text(label.text)}}}" if label.reference else _latex_text(label.text)


def _latex_cell(cell: Cell) -> str:
    mark = rf"^{{\dagger\,{cell.share}}}" if cell.share else ""
    if not cell.mean:
        return f"n/a${mark}$" if mark else "n/a"
    text = rf"\mathbf{{{cell.mean}}}" if cell.best else cell.mean
    if cell.reach:
        text += rf" \pm {cell.reach}"
    if cell.spread:
        text += rf"\ ({cell.spread})"
    return f"${text}{mark}$"


def _latex_text(name: str) -> str:
    return _LIGATURE.sub(r"\1{}", " ".join(name.split()).translate(_ESCAPES))


def markdown(tables: list[Table]) -> str:
    return "\n".join(map(_markdown_table, tables)) or f"{_NO_TABLES}\n"


def _markdown_table(table: Table) -> str:
    lines = [list(map(_markdown_label, table.headings)), table.aligned(":--", "--:")]
    lines += (
        [*map(_markdown_label, row.labels), *map(_markdown_cell, row.cells)] for rows in table.groups for row in rows
    )
    return f"## {_markdown_text(table.name)}\n\n{table.caption}\n\n" + "".join(
        f"| {' | '.join(line)} |\n" for line in lines
    )


def _markdown_label(label: Heading) -> str:
    return f"*{_markdown_text(label.text)}*" if label.reference else _markdown_text(label.text)


def _markdown_cell(cell: Cell) -> str:
    mean = cell.mean.replace("-", "−") or "n/a"
    text = f"**{mean}**" if cell.best else mean
    if cell.reach:
        text += f" ± {cell.reach}"
    if cell.spread:
        text += f" ({cell.spread})"
    if cell.share:
        text += f" {INCOMPLETE} {cell.share}"
    return text


def _markdown_text(name: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(" ".join(name.split()), quote=False))
