"""Snakemake's command, but a local run with no number of cores takes them all. `running` starts this file.

On a cluster, `--cores` would cap every job's threads at the login node's count. Profiles may set the executor or the
cores, so only Snakemake's own parser can tell whether to pass it.
"""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress

from snakemake import cli


def with_default_cores(arguments: list[str]) -> list[str]:
    """Add `--cores all` if the run is local, and neither the arguments nor a profile limit it."""
    # The second parse says all that this one would, errors included.
    with suppress(Exception, SystemExit), redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        _, options = cli.parse_args(arguments)
        if options.executor in (None, "local") and options.cores is None and options.jobs is None:
            return [*arguments, "--cores", "all"]
    return arguments


if __name__ == "__main__":
    cli.main(with_default_cores(sys.argv[1:]))
