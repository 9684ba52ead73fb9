"""`sepcore init`: a project of one's own, with the demo in it."""

import shlex
import shutil
from argparse import Namespace
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.installation import PROJECT_FILES

# The Snakefile only includes the installed workflow, so a project follows upgrades of sepcore.
_COPIED = ("Snakefile", "config.yaml", "profiles", "demo/README.md", "demo/audio")


def main(options: Namespace) -> int:
    folder = options.folder
    if folder.exists() and not folder.is_dir():
        raise SepcoreError(f"{folder}: is a file; name a folder")
    for name in _COPIED:
        if (folder / name).exists():
            raise SepcoreError(f"{folder / name}: already exists, so nothing was written; name a new folder")
    for name in _COPIED:
        source = PROJECT_FILES / name
        for file in filter(Path.is_file, [source, *source.rglob("*")]):
            _copy(file, folder / file.relative_to(PROJECT_FILES))
    print(f"Made a project. Run the demo, then open results/report.html:\n  cd {shlex.quote(str(folder))}")
    print("  snakemake --cores all\nThen point config.yaml at your own audio.")
    return 0


def _copy(source: Path, target: Path) -> None:
    """With the user's own permissions: an installation may be read-only, or may have lost its scripts' run bits."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
    if target.suffix == ".sh":
        mode = target.stat().st_mode
        target.chmod(mode | (mode & 0o444) >> 2)
