"""Where stems go: names that stay apart on any file system, and refusing what could not be written."""

import itertools
import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

from sepcore.errors import SepcoreError
from sepcore.names import folded
from sepcore.paths import RESULTS
from sepcore.store.files import NOT_PORTABLE, digest_of, forbids, require_writable
from sepcore.store.manifest import Manifest
from sepcore.store.out_record import RESERVED_NAMES

_LONGEST_ITEM = 200
_TAG_DIGITS = 6


def item_names(
    paths: Sequence[str], out: str | None, owners: Mapping[str, str], segments: Mapping[str, str] | None = None
) -> list[str]:
    """Return each file's name without its extension or, where that clashes, the first longer name that does not.

    `owners` has the recording whose stems each folder under `out` holds. A recording keeps such a folder.
    `segments` has the times that end some of the paths, and then end their names too.
    """
    present = _entries(out) if out else {}
    spellings = {folded(name) for name in present}
    is_forbidden = cache(lambda character: forbids(out or RESULTS, character))
    reserved = RESERVED_NAMES if out else ()
    owned = {owners[name]: name for name in sorted(owners, key=len, reverse=True) if name not in reserved}
    names = {path: owned[path] for path in paths if path in owned}
    taken = {folded(name) for name in (*owners, *reserved)}
    alike = Counter(map(folded, {*paths, *owners.values()}))
    waiting = {
        path: _choices(path, (segments or {}).get(path, ""), alike[folded(path)] > 1, is_forbidden)
        for path in paths
        if path not in names
    }
    while waiting:
        claims: dict[str, dict[str, str]] = defaultdict(dict)
        for path, choices in waiting.items():
            name = next(choices)
            key = folded(name)
            if key not in taken and present.get(name, key not in spellings):
                claims[key][path] = name
        taken.update(claims)
        for rivals in claims.values():
            if path := _winner(rivals, present):
                names[path] = rivals[path]
                del waiting[path]
    return [names[path] for path in paths]


def _entries(folder: str) -> dict[str, bool]:
    """Return whether each entry of a folder is itself a folder, by its name."""
    try:
        with os.scandir(folder) as listing:
            return {entry.name: entry.is_dir() for entry in listing}
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return {}


def _winner(rivals: dict[str, str], present: Mapping[str, bool]) -> str:
    """Return which of the recordings that want one name gets it, if any.

    That is the one whose folder exists, or with no last dot or space. It is never just the first, which may change.
    """
    if len(rivals) == 1:
        return next(iter(rivals))
    for preferred in (lambda name: name in present, lambda name: name == name.rstrip(". ")):
        if len(found := [path for path, name in rivals.items() if preferred(name)]) == 1:
            return found[0]
    return ""


def _choices(path: str, segment: str, has_twin: bool, is_forbidden: Callable[[str], bool]) -> Iterator[str]:
    for name in _spellings(path.removesuffix(segment), has_twin):
        if segment:
            name = os.fsencode(name)[-_LONGEST_ITEM:].decode(errors="ignore") + segment
        yield NOT_PORTABLE.sub(lambda found: "_" if is_forbidden(found[0]) else found[0], name)


def _spellings(path: str, has_twin: bool) -> Iterator[str]:
    """Yield `take`, `take-a-wav`, `take-inbox-a-wav`, ..., `take-3fa91c`. No folder tells a file from its twin."""
    *folders, file = path.split(os.sep)
    stem, suffix = os.path.splitext(file)
    yield stem if stem.strip(". ") else f"recording{stem}{suffix}"
    parents = [] if has_twin else [part for part in folders if part.strip(".")]
    for depth in range(1, max(len(parents), not has_twin) + 1):
        name = "-".join(filter(None, [stem, *parents[-depth:], suffix[1:]]))
        yield os.fsencode(name)[-_LONGEST_ITEM:].decode(errors="ignore")
    start = os.fsencode(stem)[:_LONGEST_ITEM].decode(errors="ignore")
    # The file's name first, which stays the same when its folder moves.
    for mark in itertools.chain([file], ([path, attempt] for attempt in itertools.count())):
        yield f"{start}-{digest_of(mark)[:_TAG_DIGITS]}"


def check_destinations(manifest: Manifest) -> None:
    """Refuse stems that could not be written, or that would be one file on another file system."""
    for entry in manifest.sets:
        by_suffix = defaultdict(list)
        for item in entry.items:
            by_suffix[item.stem_form(manifest.stem_format).suffix].append(item.name)
        for sources in {tuple(filter(entry.writes, method.sources)) for method in entry.methods}:
            for suffix, items in by_suffix.items():
                files = _stem_files(sources, suffix, entry.out or str(RESULTS))
                if entry.out:
                    _check_out(f"recordings.{entry.name}.out", entry.out, items, files)


def _stem_files(sources: tuple[str, ...], suffix: str, folder: str) -> dict[str, str]:
    """Return each source's file name, by its folded form."""
    files: dict[str, str] = {}
    for source in sources:
        file = source + suffix
        if (other := files.setdefault(folded(file), file)) != file:
            raise SepcoreError(
                f"{other} and {file} are one file on macOS and exFAT; rename one", at=f"sources.{source}"
            )
        for character in NOT_PORTABLE.findall(source):
            if forbids(folder, character):
                raise SepcoreError(
                    f"{character!r} cannot be in a file name in {folder}; rename it", at=f"sources.{source}"
                )
    return files


def _check_out(where: str, out: str, items: list[str], files: dict[str, str]) -> None:
    require_writable(out, where)
    for item in items:
        folder = os.path.join(out, item)
        if not os.path.isdir(folder):
            continue
        if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
            require_writable(folder, where)
        for name in os.listdir(folder):
            if (file := files.get(folded(name))) is None:
                continue
            path = os.path.join(folder, name)
            if os.path.isdir(path):
                raise SepcoreError(f"{path} is a folder, where a stem should go; move it", at=where)
            # HFS+ lists a name in another Unicode form than it was given.
            respelled = unicodedata.normalize("NFD", name) == unicodedata.normalize("NFD", file)
            if not (respelled and os.path.lexists(os.path.join(folder, file))):
                raise SepcoreError(
                    f"{path} and {file} would be one file on macOS and exFAT; move it, or rename the source", at=where
                )
