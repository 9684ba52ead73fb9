"""`sepcore clean`: remove the artefacts that no project refers to."""

from argparse import Namespace
from pathlib import Path

from sepcore.cli.project_config import config_from
from sepcore.config.schema import DEFAULT_CONFIG
from sepcore.errors import SepcoreError
from sepcore.paths import RESULTS, SEPARATE_PROJECT
from sepcore.running.references import is_cache, remove_unreferenced


def main(options: Namespace) -> int:
    if options.cache:
        folders = [options.cache]
    elif options.configfile or DEFAULT_CONFIG.exists():
        folders = [Path(config_from(options).cache), SEPARATE_PROJECT / "cache"]
    else:
        folders = [RESULTS / "cache", SEPARATE_PROJECT / "cache"]
    caches = [folder for folder in folders if is_cache(folder)]
    if options.cache and not caches:
        raise SepcoreError(f"--cache: {options.cache} is not a cache that a run has used")
    if not caches:
        print("There is no cache here.")
    for cache in caches:
        sizes = remove_unreferenced(cache, dry_run=options.dry_run)
        for path in sizes if options.dry_run else ():
            print(path)
        count = len({path.with_suffix("") for path in sizes})
        verb = "would remove" if options.dry_run else "removed"
        print(f"{cache}: {verb} {count:,} artefact(s), {sum(sizes.values()) / 1e6:,.1f} MB")
    return 0
