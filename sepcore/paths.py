"""Where a project keeps things, from its working directory."""

from pathlib import Path

RESULTS = Path("results")
RUNS = RESULTS / "runs"
# The stage rules' outputs: links to the cache. Snakemake deletes outputs, and other projects may use the cache.
KEYED = RESULTS / "keyed"
# Links to the same artefacts by stage, set and method, made when a user's rule asks for them.
ARTEFACTS = RESULTS / "artefacts"
# Records that let a run skip work and explain itself. All can be rebuilt.
STATE = RESULTS / ".state"
PUBLISHED = STATE / "published.json"
RECEIPTS = STATE / "methods"
LAST_RUN = STATE / "last-run.json"
UNFINISHED = STATE / "unfinished"
# The project that `sepcore separate` keeps in the working directory.
SEPARATE_PROJECT = Path(".sepcore")
