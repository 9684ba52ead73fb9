"""The tables in GitHub's Markdown."""

import html
import re

from sepcore.report.table.content import INCOMPLETE, Cell, Table

# An underscore inside a word is no markup. The last three would make a link or an emoji.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|[@:]|(?<=www)\.", re.IGNORECASE)


def markdown(tables: list[Table]) -> str:
    return "\n".join(map(_table, tables))


def _table(table: Table) -> str:
    lines = [table.headings, [":--", ":--", *["--:"] * (len(table.headings) - 2)]]
    for source, rows in table.by_source.items():
        for place, row in enumerate(rows):
            name = f"*{_text(row.method)}*" if row.reference else _text(row.method)
            lines.append(["" if place else _text(source), name, *map(_cell, row.cells)])
    return f"## {_text(table.name)}\n\n{table.caption}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(cell: Cell) -> str:
    mean = cell.mean.replace("-", "−") or "n/a"
    return (
        (f"**{mean}**" if cell.best else mean)
        + f" ± {cell.reach}" * bool(cell.reach)
        + f" {INCOMPLETE}" * cell.incomplete
    )


def _text(name: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(" ".join(name.split()), quote=False))
