"""Where things lie: in a project, from its working directory, and in the installation."""

from pathlib import Path

RESULTS = Path("results")
RUNS = RESULTS / "runs"
# The stage rules' outputs: links to the cache. Snakemake deletes outputs, and other projects may use the cache.
KEYED = RESULTS / "keyed"
# Links to the same artefacts by stage, set and method.
ARTEFACTS = RESULTS / "artefacts"
# Records that let a run skip work and explain itself. All can be rebuilt.
STATE = RESULTS / ".state"
PUBLISHED = STATE / "published.json"
RECEIPTS = STATE / "methods"
LAST_RUN = STATE / "last-run.json"
GIVEN_STEMS = STATE / "given-stems"
UNFINISHED = STATE / "unfinished"
# The project that `sepcore separate` keeps in the working directory.
SEPARATE_PROJECT = Path(".sepcore")
# The file name of a recording that has no name, such as standard input. Labels of any one recording fit it.
UNNAMED_RECORDING = "stdin"

# The workflow, the profiles and the demo lie around a checkout's package, and inside an installed one.
PACKAGE = Path(__file__).resolve().parent
PROJECT_FILES = PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parent
SNAKEFILE = PROJECT_FILES / "Snakefile"
WORKFLOW = str(PROJECT_FILES / "workflow" / "sepcore.smk")
