"""Links from a project to the artefacts in its cache."""

import filecmp
import os
import shutil
from pathlib import Path

from sepcore.paths import KEYED
from sepcore.store.files import partial_name, replacing


def keyed_link(artefact: str) -> str:
    """Return the output of the stage's rule. Snakemake may delete or touch it, and the cache stays as it was."""
    return os.path.join(KEYED, *artefact.rsplit(os.sep, 2)[-2:])


def link_artefact(artefact: str, link: Path, or_copy: bool = True) -> None:
    """Link to an artefact. The folder of a WAV artefact gets a link too, beside that of its index."""
    link.parent.mkdir(parents=True, exist_ok=True)
    try:
        if artefact.endswith(".json") and os.path.isdir(folder := artefact.removesuffix(".json")):
            _point(link.with_suffix(""), folder)
        elif link.with_suffix("").is_symlink():
            link.with_suffix("").unlink()
        _point(link, artefact)
    except OSError:
        # exFAT and some network shares have no links.
        if or_copy and not (link.is_file() and filecmp.cmp(artefact, link)):
            copy_artefact(artefact, link)


def copy_artefact(artefact: str, path: Path) -> None:
    with replacing(path) as copy:
        shutil.copyfile(artefact, copy)


def unlink_artefact(link: Path) -> None:
    link.unlink(missing_ok=True)
    if link.with_suffix("").is_symlink():
        link.with_suffix("").unlink()


def _point(link: Path, target: str) -> None:
    if not os.path.isabs(target):
        # So that a project can be moved together with its cache.
        target = os.path.relpath(os.path.realpath(target), os.path.realpath(link.parent))
    if not link.is_symlink() or os.readlink(link) != target:
        partial = partial_name(link)
        partial.symlink_to(target)
        if link.is_dir() and not link.is_symlink():
            shutil.rmtree(link)  # A copy of the project followed the link.
        partial.replace(link)
