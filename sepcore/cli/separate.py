"""`sepcore separate`: a project in .sepcore/, written from the arguments."""

import os
import re
import shutil
import sys
from argparse import Namespace
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from sepcore.cli.one_file import STANDARD_OUTPUT, check_plan, copy_to_stream, format_of_file, move_to_file, names_a_file
from sepcore.cli.reporter import Reword
from sepcore.cli.running import run_here, run_snakemake
from sepcore.cli.sources import UNNAMED, absolute, completed_sources, given_sources
from sepcore.cli.workspace import EARLIER_CALLS_BYTES, Workspace, workspace_for
from sepcore.errors import ERROR, SOME_UNREADABLE, Message, SepcoreError
from sepcore.paths import PUBLISHED, RESULTS, RUNS, SEPARATE_PROJECT, SNAKEFILE
from sepcore.pipeline.config import DROPPABLE, STAGES, checked_config
from sepcore.pipeline.plan import make_plan
from sepcore.pipeline.run import RunRecord
from sepcore.pipeline.stems import stem_paths
from sepcore.store.files import read_json, replacing, require_writable, write_json
from sepcore.store.manifest import Manifest
from sepcore.store.sharing import remove_least_recent

_SET = "recordings"
# The pipeline names config keys, and this user gave options.
_KEYS_AS_OPTIONS = {
    rf"{_SET}\.{_SET}\.files": "",
    rf"{_SET}\.{_SET}\.sources": "--source",
    rf"{_SET}\.{_SET}\.(out|track|labels|only|channels)": r"--\1",
    rf"{_SET}\.{_SET}\.labels_as": "--labels-as",
    rf"{_SET}\.{_SET}\.reduce_db": "--reduce",
    r"sources\.(.+)\.train": r"--source \1",
    r"sources\..+": "--source",
    "sample_rate": "--sample-rate",
    "stem_format": "--format",
    "seed": "--seed",
    r"methods\.\w+\.speech_model": "--speech-model",
    r"methods\.\w+\.dereverb": "--dereverb",
    r"methods\.speakers\.speakers\.count": "--speakers",
    r"methods\.speech": "--method speech",
}
_STANDARD_INPUT = ("-", "/dev/stdin")


def separate(options: Namespace) -> int:
    """Run `sepcore separate`, and return its exit code."""
    if not options.out:
        raise SepcoreError("is empty; name a folder, or . for this one", at="--out")
    options.format = format_of_file(options) if names_a_file(options.out) else options.format or "float"
    if options.out not in STANDARD_OUTPUT:
        return _separate(options, None)
    stream = sys.stdout.buffer
    with redirect_stdout(sys.stderr):
        return _separate(options, stream)


def _separate(options: Namespace, stream: BinaryIO | None) -> int:
    is_one_file, out = names_a_file(options.out), Path(absolute(options.out))
    if not stream:
        require_writable(out.parent if is_one_file else out, "--out")
    config = _config(options)
    workspace = workspace_for(options.cache and absolute(options.cache), out.parent if is_one_file else out)
    config["cache"], recordings = workspace.given_cache or "cache", config["recordings"][_SET]
    recordings["out"] = str(workspace.scratch.absolute() / "out" if is_one_file else out)
    # The workflow's own lock would not cover the scratch folder, nor the copying of the model.
    with workspace.in_use(reads_standard_input=len(recordings["files"]) < len(options.files)) as piped:
        # What messages should say in place of the paths of temporary files, by pattern.
        names = {re.escape(recordings["out"]) + r"/[^/]+/[^/]+?\.\w+(?=: )": options.out} if is_one_file else {}
        if piped:
            recordings["files"].append(piped)
            names[re.escape(piped)] = "standard input"
        reword = partial(_reworded, names=names)
        if is_one_file:
            _check_one_file(config, workspace, None if stream else out, reword)
        code = _run(config, workspace, options, reword)
        if code not in (0, SOME_UNREADABLE):
            return code
        manifest = RunRecord.of(max((workspace.project / RUNS).glob("*/run.json")).parent).manifest
        stems = _written_stems(manifest, workspace)
        if is_one_file and not stems:
            if code:
                return code
            raise SepcoreError(f"there turned out to be no {options.only[0]}, so nothing was written", at="--only")
        if stream:
            copy_to_stream(Path(stems[0][0]), stream)
        elif is_one_file:
            move_to_file(Path(stems[0][0]), out, workspace.project / "single-files.json")
        _say_where(options, workspace, manifest, stems)
    return code


def _config(options: Namespace) -> dict[str, Any]:
    """Return the config that the options stand for, but for `cache` and `out`."""
    method = "model" if options.model else "speakers" if options.speakers is not None else options.method or "best"
    if method == "speakers" and (options.speech or options.no_speech or options.save_model):
        raise SepcoreError("--speakers: has models of its own, and learns none; leave out --save-model and --speech")
    if options.model and (options.speech or options.no_speech or options.speech_model):
        raise SepcoreError("--model: a model has fixed its use of the speech model; leave out the --speech options")
    if options.no_speech and method == "speech":
        raise SepcoreError("--no-speech: the preset `speech` is the speech model alone; choose another")
    labels = [absolute(path) for path in options.labels]
    sources = given_sources(options.source, bool(options.model))
    if method != "speakers":
        sources = completed_sources(sources, options.speech, bool(options.model), labels, options.labels_as)
    if options.save_model:
        has_examples = (any(sources.values()) or bool(labels)) and method not in ("modulation", "mixture", "speech")
        uses_speech = method in ("best", "speech") and len(sources) == 2 and not options.no_speech
        _check_model_target(options.save_model, has_examples or uses_speech)
    recordings = {
        "files": [absolute(file) for file in options.files if file not in _STANDARD_INPUT],
        "sources": None if labels or (method == "speakers" and len(sources) < 2) else list(sources) or None,
        "labels": labels or None,
        "labels_as": options.labels_as,
        "track": options.track,
        "channels": options.channels,
        "reduce_db": options.reduce,
        "report": options.report,
        "only": options.only and list(dict.fromkeys(options.only)),
    }
    return {
        **({} if options.sample_rate is None else {"sample_rate": options.sample_rate}),
        "seed": options.seed,
        "sources": {
            name: {"train": paths or None, "speech": name == options.speech or None} for name, paths in sources.items()
        },
        "recordings": {_SET: recordings},
        "methods": {method: _method(options, method) | ({"dereverb": True} if options.dereverb else {})},
        "stem_format": options.format,
        "report": False,  # The project's own report would be one more copy of the audio.
        "drop": [stage for stage in DROPPABLE if stage not in ("masks", "streams") or options.drop],
    }


def _method(options: Namespace, preset: str) -> dict[str, Any]:
    if options.model:
        return {"model": absolute(options.model)}
    method: dict[str, Any] = {"preset": preset} | ({"speech": False} if options.no_speech else {})
    method |= {} if options.speakers is None else {"speakers": {"count": options.speakers}}
    return method | ({"speech_model": absolute(options.speech_model)} if options.speech_model else {})


def _check_one_file(config: dict[str, Any], workspace: Workspace, target: Path | None, reword: Reword) -> None:
    try:
        with chdir(workspace.project):
            plan = make_plan(checked_config(config))
            plan.audio.inventory.save()  # So that the run does not read the files through again.
    except SepcoreError as error:
        message = reword(Message(ERROR, error.problem, error.at))
        raise SepcoreError(message.text, at=message.at) from None
    check_plan(plan, target)


def _run(config: dict[str, Any], workspace: Workspace, options: Namespace, reword: Reword) -> int:
    project = workspace.project
    write_json(project / "config.json", config)
    code = None if options.verbose else run_here(config, project, options.cores, reword)
    if code is None:
        arguments = ["--snakefile", str(SNAKEFILE), "--configfile", "config.json"]
        code, _ = run_snakemake(arguments, project, options.cores, options.verbose, reword)
    if not workspace.given_cache:
        remove_least_recent(workspace.cache, STAGES, EARLIER_CALLS_BYTES)
    return code


def _written_stems(manifest: Manifest, workspace: Workspace) -> list[list[str]]:
    """Return the paths of this call's stems, for each recording that got any."""
    records = read_json(workspace.project / PUBLISHED, {})
    (entry,) = manifest.sets
    (method,) = entry.methods
    by_source = (stem_paths(entry, method, source, manifest.stem_format) for source in method.precedence)
    by_item = zip(*filter(None, by_source), strict=True)
    # A recording that could not be read has a record, but no stamp.
    written = ([path for path in paths if "stamp" in records.get(path, {})] for paths in by_item)
    return [paths for paths in written if paths]


def _say_where(options: Namespace, workspace: Workspace, manifest: Manifest, stems: list[list[str]]) -> None:
    (method,) = manifest.sets[0].methods
    if not workspace.given_cache and workspace.project != SEPARATE_PROJECT:
        print(f"Cache: {workspace.cache} ({SEPARATE_PROJECT} cannot be written here; see --cache)")
    model = workspace.project / RESULTS / "models" / _SET / f"{method.name}.h5"
    has_examples = options.labels or any("=" in source for source in options.source)
    if options.save_model:
        with replacing(options.save_model) as copy:
            shutil.copyfile(model, copy)
        print(f"Model: {options.save_model}")
    elif has_examples and not method.turns_file and model.exists():
        print(f"Model: {model} (until the next call; --save-model keeps it)")
    if options.report:
        print(f"Report: {os.path.join(options.out, 'report.html')}")
    line = f"Stems: {_stems_text(options.out, stems)}"
    if stems and len(method.voices) == 1 and method.voices[0] in UNNAMED:
        line += f"; {method.voices[0]} holds the speech"
    print(line)


def _stems_text(out: str, stems: list[list[str]]) -> str:
    """Return the paths of one recording's stems, and how many other recordings there are."""
    if not stems:
        return "none"
    if names_a_file(out):
        return "standard output" if out in STANDARD_OUTPUT else out
    first = ", ".join(os.path.join(out, *Path(path).parts[-2:]) for path in stems[0])
    return f"{first}, and those of {len(stems) - 1:,} more recording(s) in {out}" if len(stems) > 1 else first


def _check_model_target(path: Path, trains: bool) -> None:
    if not trains:
        raise SepcoreError("--save-model: this call learns nothing from examples; give --source NAME=PATH")
    require_writable(path.parent, "--save-model")
    if path.exists():
        from sepcore.store.model import read_model_header

        try:
            read_model_header(path)
        except SepcoreError:
            raise SepcoreError(f"--save-model: {path} exists and is not a model; choose another name") from None


def _reworded(message: Message, names: dict[str, str]) -> Message:
    """Put a message in the terms of the options. `names` replaces patterns in its text."""
    matches = ((re.fullmatch(key, message.at), option) for key, option in _KEYS_AS_OPTIONS.items())
    at, text = next((found.expand(option) for found, option in matches if found), message.at), message.text
    for pattern, name in names.items():
        text = name.join(re.split(pattern, text))
    return message._replace(at=at, text=text)
