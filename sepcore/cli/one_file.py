"""`--out clean.flac` and `--out -`: one stem, written to a file or to standard output."""

import os
import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import BinaryIO

from sepcore.audio.kinds import AUDIO_SUFFIXES, FORMS
from sepcore.errors import SepcoreError
from sepcore.pipeline.plan import Plan
from sepcore.store.files import read_json, replacing, set_aside, write_json
from sepcore.store.ledger import checksum_list, has_checksum

STANDARD_OUTPUT = ("-", "/dev/stdout")
_FOR_A_FOLDER = "or end --out with a / for a folder"


def names_a_file(out: str) -> bool:
    """Return whether `--out` is standard output, or has an audio file's suffix and is no folder."""
    has_suffix = os.path.splitext(out)[1].lower() in AUDIO_SUFFIXES
    return out in STANDARD_OUTPUT or (has_suffix and not os.path.isdir(os.path.expanduser(out)))


def format_of_file(options: Namespace) -> str:
    """Check the options that go with one file, and return the format that it gets."""
    out, suffix = options.out, os.path.splitext(options.out)[1].lower()
    if len(set(options.only or ())) != 1:
        raise SepcoreError(f"{out} holds one stem; choose it with --only NAME, {_FOR_A_FOLDER}", at="--out")
    if options.report:
        raise SepcoreError(f"is written beside the stems; leave it out, {_FOR_A_FOLDER}", at="--report")
    if out in STANDARD_OUTPUT:
        if sys.stdout is None or sys.stdout.isatty():
            raise SepcoreError("standard output is a terminal, or closed; pipe it, or name a file", at="--out")
        return options.format or "float"
    return options.format or next((name for name, form in FORMS.items() if form.suffix == suffix), "same")


def check_plan(plan: Plan, target: Path | None) -> None:
    """Refuse a plan whose stems do not fit the one file `target`. None stands for standard output."""
    (entry,) = plan.manifest.sets
    if (count := len(entry.items) + len(entry.unreadable)) > 1:
        raise SepcoreError(f"holds one stem, but there are {count:,} recordings; give one, {_FOR_A_FOLDER}", at="--out")
    if not target:
        return
    if (suffix := entry.items[0].stem_form(plan.config.stem_format).suffix).lower() != target.suffix.lower():
        known = ", ".join(dict.fromkeys(form.suffix for form in FORMS.values()))
        raise SepcoreError(
            f"the stem would be a {suffix} file, not {target.suffix}; without --format, the name may end in {known} "
            "or as the recording's does",
            at="--out",
        )
    if target.exists() and not target.is_file():
        raise SepcoreError(f"{target} is a pipe or a device; give --out -, and redirect it there", at="--out")
    if target.exists() and any(map(target.samefile, plan.audio.inventory.files)):
        raise SepcoreError(f"{target} is an input, and would be overwritten; choose another name", at="--out")


def move_to_file(stem: Path, target: Path, record: Path) -> None:
    """Move a stem to `target`. A file there is replaced only if `record` shows that an earlier call wrote it so."""
    checksum, written = checksum_list(stem), read_json(record, {})
    with replacing(target) as partial:
        shutil.move(stem, partial, shutil.copyfile)
        if os.path.lexists(target) and not has_checksum(target, [checksum, written.get(str(target))]):
            set_aside(target)
    write_json(
        record, {path: earlier for path, earlier in written.items() if os.path.exists(path)} | {str(target): checksum}
    )


def copy_to_stream(stem: Path, stream: BinaryIO) -> None:
    with stem.open("rb") as file:
        try:
            shutil.copyfileobj(file, stream)
            stream.flush()
        except OSError as error:
            raise OSError(error.errno, error.strerror, "standard output") from None
