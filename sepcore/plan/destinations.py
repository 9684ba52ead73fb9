"""Refusing, before any work, stems that could not be written or would take each other's place."""

import os
import unicodedata
from collections import defaultdict

from sepcore.errors import SepcoreError
from sepcore.io.folders import NOT_PORTABLE, forbids, require_writable
from sepcore.manifest import Manifest
from sepcore.paths import RESULTS
from sepcore.plan.item_names import folded


def check_destinations(manifest: Manifest) -> None:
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
    """Each source's file name, by its folded form."""
    files: dict[str, str] = {}
    for source in sources:
        file = source + suffix
        if (other := files.setdefault(folded(file), file)) != file:
            raise SepcoreError(f"sources.{source}: {other} and {file} are one file on macOS and exFAT; rename one")
        for character in NOT_PORTABLE.findall(source):
            if forbids(folder, character):
                raise SepcoreError(f"sources.{source}: {character!r} cannot be in a file name in {folder}; rename it")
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
                raise SepcoreError(f"{where}: {path} is a folder, where a stem should go; move it")
            # HFS+ lists a name in another Unicode form than it was given.
            respelled = unicodedata.normalize("NFD", name) == unicodedata.normalize("NFD", file)
            if not (respelled and os.path.lexists(os.path.join(folder, file))):
                raise SepcoreError(
                    f"{where}: {path} and {file} would be one file on macOS and exFAT; move it, or rename the source"
                )
