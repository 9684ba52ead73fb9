"""Pairing a test set's files: each is known by the part of its path that varies."""

import os
import re
from collections.abc import Sequence

from sepcore.errors import SepcoreError
from sepcore.plan.discovery import Finder
from sepcore.plan.item_names import folded

_ITEM = "{item}"
_WILDCARD = re.compile(r"(\{item\}|\*\*/|\*+|\?|\[[^\]]+\])")
_MOST_NAMED = 3


def files_by_item(finder: Finder, corpus: str, pattern: str, where: str) -> dict[str, str]:
    """A single file has the empty name."""
    path = os.path.normpath(os.path.join(corpus, pattern))
    is_literal = os.path.lexists(path)
    found: dict[str, str] = {}
    varying = None if is_literal else _varying_part(corpus, pattern)
    for file in finder.find([pattern if is_literal else pattern.replace(_ITEM, "*")], where):
        if not varying:
            item = "" if file == path else os.path.splitext(os.path.relpath(file, path))[0]
        elif match := varying.fullmatch(file):
            item = match["item"].rstrip("/")
            item = os.path.splitext(item)[0] if match.end("item") == len(file) else item
        else:
            raise SepcoreError(f"{where}: {pattern} matches folders; name the file in each too, as in */mixture.wav")
        if found.setdefault(item, file) != file:
            raise SepcoreError(f"{where}: {found[item]} and {file} would be one item; keep one, or use a glob")
    return found


def _varying_part(corpus: str, pattern: str) -> re.Pattern:
    """What `{item}` matches, or else all from the first wildcard to the last."""
    root = os.path.normpath(corpus)
    path = os.path.normpath(os.path.join(root, pattern))
    start = root + os.sep if path.startswith(root + os.sep) else ""
    pieces = _WILDCARD.split(path[len(start) :])
    if len(pieces) == 1:
        return re.compile("(?!)")
    # `take*.*` varies in its extension too, which is no part of a name.
    last = max((n for n in range(1, len(pieces), 2) if not pieces[n - 1].endswith(".")), default=1)
    first, last = (pieces.index(_ITEM),) * 2 if _ITEM in pieces else (1, last)
    parts = [_as_regex(piece) if n % 2 else re.escape(piece) for n, piece in enumerate(pieces)]
    parts[first] = "(?P<item>" + parts[first]
    parts[last] += ")"
    return re.compile(re.escape(start) + "".join(parts), re.DOTALL)


def _as_regex(wildcard: str) -> str:
    return {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", _ITEM: "[^/]*"}.get(wildcard, "[^/]")


def require_partners(mixtures: dict[str, str], partners: dict[str, str], pattern: str, where: str) -> None:
    """A true source with no mixture is no mistake: the mixtures may be a part of the set."""
    if alone := [path for item, path in mixtures.items() if item not in partners]:
        raise SepcoreError(f"{where}: {pattern} has no partner for {listed(alone)}")


def folder_names(items: Sequence[str], where: str) -> list[str]:
    names, seen = [item.replace(os.sep, "-") for item in items], dict[str, str]()
    for item, name in zip(items, names, strict=True):
        if seen.setdefault(folded(name), item) != item or not folded(name):
            raise SepcoreError(f"{where}: the item {item!r} cannot have a folder of its own on every system; rename it")
    return names


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
