"""The commands that work on a project: `init`, `run`, `status`, `clean`, and those that train."""

import json
import os
import shlex
import shutil
import tempfile
from argparse import Namespace
from collections import Counter
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

import yaml

from sepcore.cli.running import config_argument, run_snakemake, user_cache
from sepcore.cli.workspace import USER_WORKSPACE, workspace_of
from sepcore.config_file import parse_config, read_config
from sepcore.errors import SOME_UNREADABLE, WARNING, SepcoreError, pass_on, suggestion, tell
from sepcore.evaluate.report.outputs import headlines
from sepcore.methods.settings import PRETRAINED
from sepcore.paths import PROJECT_FILES, RESULTS, SEPARATE_PROJECT, SNAKEFILE, UNFINISHED
from sepcore.pipeline.config import DEFAULT_CONFIG, STAGES, Config, load_config
from sepcore.pipeline.notices import notices
from sepcore.pipeline.outputs import Named
from sepcore.pipeline.plan import changes, make_plan
from sepcore.pipeline.schedule import Work
from sepcore.store.files import bytes_under, remove, why_unwritable
from sepcore.store.sharing import is_cache, remove_unreferenced
from sepcore.training.workflow import read_settings
from sepcore.values import merged

# The Snakefile only includes the installed workflow, so a project follows upgrades of sepcore.
_COPIED = ("Snakefile", "profiles")
_DEMO = ("config.yaml", "demo/README.md", "demo/audio")
_PAPERS = ("smoothing", "context", "continuity", "adaptive", "modulation", "modulation_peass")
_CORPUS_SETTING = "corpus: corpus # where the audio's paths start: the folder that corpus.smk builds, or your copy\n\n"
_CORPUS_SNAKEFILE = """\
# Build this experiment's audio in corpus/, from its public origins:
#   snakemake --snakefile corpus.smk --cores 2

from sepcore.paths import PROJECT_FILES

config.setdefault("folders", "{folders}")


include: PROJECT_FILES / "workflow/corpus/Snakefile"


workflow.default_target = "all"
"""
_PROJECT_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
_MOST_HEADLINES = 8
_MOST_LINES = 20


def _config(options: Namespace) -> Config:
    return load_config(options.configfile, _overrides(options))


def _overrides(options: Namespace) -> dict:
    overrides: dict = {}
    for entry in options.config:
        key, equals, value = entry.partition("=")
        if not equals:
            raise SepcoreError(f"--config {entry}: expected KEY=VALUE, such as seed=1")
        is_yaml = value.startswith(("{", "["))
        overrides = merged(overrides, parse_config(f"{key}: {value}", "--config") if is_yaml else {key: value})
    return overrides


def init(options: Namespace) -> int:
    """Make a project with the demo, or with a paper's experiment."""
    folder, experiment = options.folder, options.experiment
    if folder.exists() and not folder.is_dir():
        raise SepcoreError(f"{folder}: is a file; name a folder")
    copied, written = (_COPIED + _DEMO, {}) if experiment is None else (_COPIED, _experiment_files(experiment))
    for name in (*copied, *written):
        if os.path.lexists(folder / name):
            raise SepcoreError(f"{folder / name}: already exists, so nothing was written; name a new folder")
    for name in copied:
        source = PROJECT_FILES / name
        for file in filter(Path.is_file, [source, *source.rglob("*")]):
            _copy(file, folder / file.relative_to(PROJECT_FILES))
    for name, text in written.items():
        (folder / name).write_text(text, encoding="utf-8")
    enter = f"  cd {shlex.quote(str(folder))}"
    if experiment is None:
        print(f"Made a project. Run the demo, then open results/report.html:\n{enter}")
        print("  snakemake --cores all\nThen point config.yaml at your own audio.")
        return 0
    print("Made a project. Fetch its corpus with git, run the experiment, then open results/summary.csv:")
    print(f"{enter}\n  snakemake --snakefile corpus.smk --cores 2\n  sepcore run")
    print("If you have the corpus already, skip fetching it, and set `corpus:` in config.yaml to its folder.")
    if "full.yaml" in written:
        print("For the paper's full grid:\n  sepcore run --configfile config.yaml full.yaml")
    if experiment == "modulation_peass" and not find_spec("peass"):
        print('Before the run, install what computes its scores, under the GPL:\n  pip install "python-peass[numba]"')
    return 0


def _experiment_files(name: str) -> dict[str, str]:
    """Return the text of each file that a project needs beyond those that are copied."""
    if name not in _PAPERS:
        raise SepcoreError(f"--experiment: no paper's experiment is called {name!r}; {suggestion(name, _PAPERS)}")
    config, full = (PROJECT_FILES / "workflow/experiments" / within / f"{name}.yaml" for within in ("", "full"))
    parts = (part for source in read_config(config)["sources"].values() for part in source.values())
    patterns = (pattern for part in parts for pattern in (part if isinstance(part, list) else [part]))
    folders = ",".join(sorted({pattern.partition("/")[0] for pattern in patterns}))
    files = {
        "config.yaml": _CORPUS_SETTING + config.read_text(encoding="utf-8"),
        "corpus.smk": _CORPUS_SNAKEFILE.format(folders=folders),
    }
    if full.is_file():
        files["full.yaml"] = full.read_text(encoding="utf-8").replace(f"../{name}.yaml", "config.yaml")
    return files


def _copy(source: Path, target: Path) -> None:
    """Copy with the user's permissions: an installation may be read-only, or have lost its scripts' run bits."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
    if target.suffix == ".sh":
        mode = target.stat().st_mode
        target.chmod(mode | (mode & 0o444) >> 2)


def run(options: Namespace) -> int:
    """Run the project's workflow behind a progress bar."""
    _overrides(options)  # Refuses a bad --config before Snakemake starts.
    arguments = [] if any(Path(name).is_file() for name in _PROJECT_SNAKEFILES) else ["--snakefile", str(SNAKEFILE)]
    with tempfile.TemporaryDirectory() as scratch:
        files = [_for_snakemake(file, Path(scratch, f"{place}.json")) for place, file in enumerate(options.configfile)]
        arguments += options.others
        if files:
            arguments += ["--configfile", *files]
        if options.config:
            arguments += ["--config", *map(_quoted_entry, options.config)]
        code, ran = run_snakemake(arguments, Path(), options.cores, options.verbose)
    if ran and code in (0, SOME_UNREADABLE):
        # After a run of some targets only, the report may be of an earlier config.
        reported = (RESULTS / "report.html").exists() and not UNFINISHED.exists()
        for line in headlines()[:_MOST_HEADLINES] if reported else ():
            print(line)
        print(f"Results: {RESULTS / 'report.html' if reported else RESULTS}")
    return code


def _quoted_entry(entry: str) -> str:
    key, _, value = entry.partition("=")
    return entry if value.startswith(("{", "[")) else config_argument(key, value)


def _for_snakemake(file: Path, copy: Path) -> str:
    """Return the config file, or a JSON `copy` of it if Snakemake, which parses it too, could not read it."""
    content = read_config(file)
    try:
        yaml.safe_load(file.read_text(encoding="utf-8"))
    except (yaml.YAMLError, ValueError):
        copy.write_text(json.dumps(content, default=str))
        return str(copy)
    return str(file)


def status(options: Namespace) -> int:
    """Say what a run would compute, and why. This writes nothing."""
    plan = make_plan(_config(options))
    for message in notices(plan):
        pass_on(message)
    for warning in plan.audio.problems:
        tell(WARNING, warning)
    pending = Work(plan, Named(plan.manifest)).pending
    if not pending:
        print("Nothing to compute: every artefact is in the cache.")
        return 0
    seconds = sum(node.seconds for node in pending)
    print(f"A run would compute, in roughly {_duration(seconds)} on one core:")
    missing, planned = (Counter(node.stage for node in nodes) for nodes in (pending, plan.graph.nodes.values()))
    for stage in filter(missing.get, STAGES):
        print(f"  {stage:<12} {missing[stage]:,} of {planned[stage]:,}")
    changed = changes(plan)
    causes = [line for lines in (changed or {}).values() for line in lines]
    if changed is None:
        print("No run has been completed in this folder.")
    elif not causes:
        print("Nothing has changed since the last run: these are damaged, or were removed from the cache.")
    else:
        print("Changed since the last run:", *causes[:_MOST_LINES], sep="\n  ")
        if len(causes) > _MOST_LINES:
            print(f"  and {len(causes) - _MOST_LINES:,} more")
    return 0


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"


def clean(options: Namespace) -> int:
    """Remove what no project refers to, and any audio that `sepcore separate` has left."""
    if options.cache:
        if not _clean_cache(options.cache, options.dry_run):
            raise SepcoreError(f"--cache: {options.cache} is not a cache that a run has used")
        return 0
    # The command's cache comes first, so that its audio goes even if config.yaml is faulty, or another program's.
    elsewhere = user_cache(USER_WORKSPACE) if why_unwritable(SEPARATE_PROJECT) else None
    found = _clean_cache((elsewhere or SEPARATE_PROJECT) / "cache", options.dry_run)
    has_config = options.configfile or DEFAULT_CONFIG.exists()
    found |= _clean_cache(Path(_config(options).cache) if has_config else RESULTS / "cache", options.dry_run)
    if not found:
        print("There is no cache here.")
    return 0


def _clean_cache(cache: Path, dry_run: bool) -> bool:
    """Clean a cache, and return whether the folder is one."""
    if not is_cache(cache):
        return False
    workspace = workspace_of(cache)
    with workspace.locked() if workspace else nullcontext():
        sizes = remove_unreferenced(cache, STAGES, dry_run=dry_run, idle=workspace.project if workspace else None)
        count = len({path.with_suffix("") for path in sizes})
        for path in workspace.copies_of_audio() if workspace else ():
            sizes[path] = bytes_under(path)
            if not dry_run:
                remove(path)
    for path in sizes if dry_run else ():
        print(path)
    verb = "would remove" if dry_run else "removed"
    print(f"{cache}: {verb} {count:,} artefact(s), {sum(sizes.values()) / 1e6:,.1f} MB")
    return True


def train(options: Namespace) -> int:
    """Train one of the pretrained networks on the user's audio."""
    name = options.command.removeprefix("train-")
    out = Path(read_settings(PRETRAINED[name], [options.configfile]).out)
    if not (find_spec("torch") and find_spec("matplotlib")):
        raise SepcoreError(f'{options.command} needs an optional extra; in the checkout, pip install ".[train]"')
    snakefile = PROJECT_FILES / "workflow" / "training" / "Snakefile"
    training = config_argument("training", os.path.abspath(options.configfile))
    arguments = ["--snakefile", str(snakefile), "--config", training, f"network={name}"]
    code, _ = run_snakemake(arguments, Path(), options.cores, verbose=False, lists=False)
    if not code:
        print(f"Weights: {out / 'weights.h5'}\nLearning curve: {out / 'curve.png'}")
    return code
