"""Generated parts of the docs. The prose is kept in each page, and only what lies between two markers is rewritten."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (header, *rows)]
    return "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])


def fill(page: str, blocks: Mapping[str, str]) -> None:
    text = (CHECKOUT / page).read_text()
    for name, block in blocks.items():
        before, after = re.split(rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", text, maxsplit=1)
        text = before + block + after
    (CHECKOUT / page).write_text(text)
