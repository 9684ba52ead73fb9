"""`sepcore run`: the project's Snakefile, with a progress bar in place of the job log."""

import json
import tempfile
from argparse import Namespace
from pathlib import Path

import yaml

from sepcore.cli.project_config import overrides_from
from sepcore.cli.snakemake import run_snakemake
from sepcore.config.file import read_config
from sepcore.installation import SNAKEFILE
from sepcore.messages import SOME_UNREADABLE
from sepcore.paths import RESULTS, UNFINISHED
from sepcore.report.outputs import headlines

_PROJECT_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
_MOST_HEADLINES = 8


def main(options: Namespace) -> int:
    overrides_from(options)
    arguments = [] if any(Path(name).is_file() for name in _PROJECT_SNAKEFILES) else ["--snakefile", str(SNAKEFILE)]
    with tempfile.TemporaryDirectory() as scratch:
        files = [_for_snakemake(file, Path(scratch, f"{place}.json")) for place, file in enumerate(options.configfile)]
        arguments += [*options.others, *["--configfile"] * bool(files), *files]
        arguments += ["--config", *options.config] if options.config else []
        code, ran = run_snakemake(arguments, Path(), options.cores, options.verbose)
    if ran and code in (0, SOME_UNREADABLE):
        # After a run of some targets only, the report may be of an earlier config.
        reported = (RESULTS / "report.html").exists() and not UNFINISHED.exists()
        for line in headlines()[:_MOST_HEADLINES] if reported else ():
            print(line)
        print(f"Results: {RESULTS / 'report.html' if reported else RESULTS}")
    return code


def _for_snakemake(file: Path, copy: Path) -> str:
    """Snakemake parses the file too, and reads less than we do."""
    content = read_config(file)
    try:
        yaml.safe_load(file.read_text(encoding="utf-8"))
    except (yaml.YAMLError, ValueError):
        copy.write_text(json.dumps(content, default=str))
        return str(copy)
    return str(file)
