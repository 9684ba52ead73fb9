"""`sepcore separate`: a project in .sepcore/, written from the arguments."""

import os
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sepcore.cli.running import run_here, run_snakemake, user_cache
from sepcore.errors import SOME_UNREADABLE, Message, SepcoreError, suggestion
from sepcore.labels.files import read_label_file
from sepcore.methods.chain import rest_beside
from sepcore.names import folded
from sepcore.paths import PUBLISHED, RESULTS, RUNS, SEPARATE_PROJECT, SNAKEFILE
from sepcore.pipeline.config import DROPPABLE
from sepcore.pipeline.run import RunRecord
from sepcore.pipeline.stems import stem_paths
from sepcore.store.files import file_digest, read_json, replacing, require_writable, why_unwritable, write_json
from sepcore.store.sharing import locked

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
_DIGITS = 8


def separate(options: Namespace) -> int:
    method = "model" if options.model else "speakers" if options.speakers is not None else options.method or "best"
    if method == "speakers" and (options.speech or options.no_speech or options.save_model):
        raise SepcoreError("--speakers: has models of its own, and learns none; leave out --save-model and --speech")
    if options.model and (options.speech or options.no_speech or options.speech_model):
        raise SepcoreError("--model: a model has fixed its use of the speech model; leave out the --speech options")
    if options.no_speech and method == "speech":
        raise SepcoreError("--no-speech: the preset `speech` is the speech model alone; choose another")
    labels = [_absolute(path) for path in options.labels]
    sources = _given_sources(options.source, bool(options.model))
    if method != "speakers":
        sources = _completed(sources, options.speech, bool(options.model), labels, options.labels_as)
    has_examples = (any(sources.values()) or bool(labels)) and method not in ("modulation", "mixture", "speech")
    uses_speech = method in ("best", "speech") and len(sources) == 2 and not options.no_speech and not options.model
    out = _absolute(options.out)
    require_writable(out, "--out")
    if options.save_model:
        _check_model_target(options.save_model, has_examples or uses_speech)
    workspace = workspace_for(options.cache and _absolute(options.cache), out)
    project = workspace.project
    files = [_absolute(file) for file in options.files if file not in _STANDARD_INPUT]
    recordings = {
        "files": files,
        "out": out,
        "sources": None if labels or (method == "speakers" and len(sources) < 2) else list(sources) or None,
        "labels": labels or None,
        "labels_as": options.labels_as,
        "track": options.track,
        "channels": options.channels,
        "reduce_db": options.reduce,
        "report": options.report,
        "only": options.only and list(dict.fromkeys(options.only)),
    }
    config: dict[str, Any] = {
        **({} if options.sample_rate is None else {"sample_rate": options.sample_rate}),
        "seed": options.seed,
        "cache": workspace.cache,
        "sources": {
            name: {"train": paths or None, "speech": name == options.speech or None} for name, paths in sources.items()
        },
        "recordings": {_SET: recordings},
        "methods": {method: _method(options, method) | ({"dereverb": True} if options.dereverb else {})},
        "stem_format": options.format,
        "report": options.report,
        "drop": [stage for stage in DROPPABLE if stage not in ("masks", "streams") or options.drop],
    }
    # The workflow's own lock starts after standard input is stored, and ends before the model is copied.
    with locked(project / "lock", f"another call that uses {project}"), ExitStack() as stack:
        piped = None
        if len(files) < len(options.files):
            piped = stack.enter_context(spooled(project / "stdin"))
            files.append(piped)
        write_json(project / "config.json", config)
        arguments = ["--snakefile", str(SNAKEFILE), "--configfile", "config.json"]
        reword = partial(_reworded, piped=piped)
        code = None if options.verbose else run_here(config, project, options.cores, reword)
        if code is None:
            code, _ = run_snakemake(arguments, project, options.cores, options.verbose, reword)
        if code in (0, SOME_UNREADABLE):
            if not options.cache and project != SEPARATE_PROJECT:
                print(f"Cache: {project / workspace.cache} ({SEPARATE_PROJECT} cannot be written here; see --cache)")
            _say_where(options, project, method)
    return code


def _method(options: Namespace, preset: str) -> dict[str, Any]:
    if options.model:
        return {"model": _absolute(options.model)}
    method: dict[str, Any] = {"preset": preset} | ({"speech": False} if options.no_speech else {})
    method |= {} if options.speakers is None else {"speakers": {"count": options.speakers}}
    return method | ({"speech_model": _absolute(options.speech_model)} if options.speech_model else {})


def _say_where(options: Namespace, project: Path, method: str) -> None:
    model = project / RESULTS / "models" / _SET / f"{method}.h5"
    if options.save_model:
        with replacing(options.save_model) as copy:
            shutil.copyfile(model, copy)
        print(f"Model: {options.save_model}")
    elif (
        method != "speakers" and model.exists() and (options.labels or any("=" in source for source in options.source))
    ):
        print(f"Model: {model} (until the next call; --save-model keeps it)")
    if options.report:
        print(f"Report: {os.path.join(options.out, 'report.html')}")
    print(f"Stems: {_stems_text(project, options.out)}")


def _stems_text(project: Path, out: str) -> str:
    """This call's stems: all those of one recording, and how many others there are."""
    manifest = RunRecord.of(max((project / RUNS).glob("*/run.json")).parent).manifest
    records = read_json(project / PUBLISHED, {})
    (entry,) = manifest.sets
    (method,) = entry.methods
    by_source = (stem_paths(entry, method, source, manifest.stem_format) for source in method.precedence)
    by_item = zip(*filter(None, by_source), strict=True)
    # A recording that could not be read has a record, but no stamp.
    written = [own for paths in by_item if (own := [path for path in paths if "stamp" in records.get(path, {})])]
    if not written:
        return "none"
    first = ", ".join(os.path.join(out, *Path(path).parts[-2:]) for path in written[0])
    return first + f", and those of {len(written) - 1:,} more recording(s) in {out}" * (len(written) > 1)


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


def _given_sources(given: list[str], from_model: bool) -> dict[str, list[str]]:
    sources: dict[str, list[str]] = {}
    for text in given:
        name, path = _name_and_path(text)
        if path and from_model:
            raise SepcoreError(f"--source {name}: a model needs no examples; give either --model or examples")
        sources.setdefault(name, []).extend([_absolute(path)] if path else [])
    return sources


def _completed(
    sources: dict[str, list[str]], speech: str | None, from_model: bool, labels: list[str], reading: str | None
) -> dict[str, list[str]]:
    """With the speech, and with a second source where there is only one."""
    if labels:
        return sources | ({speech: []} if speech and _is_new_speech(speech, sources, labels, reading) else {})
    if speech and speech not in sources:
        if speech in ("source1", "source2") and not sources:
            return {"source1": [], "source2": []}
        if len(sources) > 1:
            raise SepcoreError(f'--speech: there is no source "{speech}"; {suggestion(speech, sources)}')
        sources[speech] = []
    if from_model or len(sources) > 1:
        return sources
    if sources:
        return sources | {rest_beside(next(iter(sources))): []}
    return {"source1": [], "source2": []}


def _is_new_speech(speech: str, sources: dict[str, list[str]], labels: list[str], reading: str | None) -> bool:
    """As without labels, --speech may name a second source, but a third is a slip."""
    names = [*sources, *(label.name for path in labels for label in read_label_file(path, lambda _: None, reading))]
    known = set(map(folded, names))
    if folded(speech) not in known and len(known) > 1:
        raise SepcoreError(f'--speech: there is no source "{speech}"; {suggestion(speech, set(names))}')
    return speech not in sources


def _name_and_path(text: str) -> tuple[str, str]:
    """Names and paths may both hold `=`: split where a path that exists begins, or else at the first."""
    splits = [(text[:at], text[at + 1 :]) for at in range(1, len(text)) if text[at] == "="]
    if not splits and ("/" in text or "@" in text) and _exists(text):
        raise SepcoreError(f"--source {text}: name the source too, as in --source voice={text}")
    if splits and not splits[0][1]:
        raise SepcoreError(f"--source {text}: the path after = is empty")
    existing = [split for split in splits if split[1] and _exists(_absolute(split[1]))]
    return (existing or splits or [(text, "")])[0]


def _exists(path: str) -> bool:
    """With or without segments."""
    return os.path.exists(path) or os.path.isfile(path.rpartition("@")[0])


def _absolute(path: str) -> str:
    return os.path.abspath(path if os.path.lexists(path) else os.path.expanduser(path))


def _reworded(message: Message, piped: str | None) -> Message:
    matches = ((re.fullmatch(key, message.at), option) for key, option in _KEYS_AS_OPTIONS.items())
    at = next((found.expand(option) for found, option in matches if found), message.at)
    return message._replace(at=at, text=message.text.replace(piped, "standard input") if piped else message.text)


@contextmanager
def spooled(folder: Path) -> Iterator[str]:
    """A copy of standard input, since the stages read a recording several times.

    It lies in `folder`, which is this function's own, and is removed afterwards.
    """
    if sys.stdin is None or sys.stdin.isatty():
        raise SepcoreError("-: nothing is piped in; pipe a recording into the command, or name a file")
    shutil.rmtree(folder, ignore_errors=True)
    try:
        incoming = folder / "incoming"
        with replacing(incoming) as partial, partial.open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
        # The path follows the content, so that another recording's stems do not replace this one's.
        path = folder / file_digest(str(incoming))[:_DIGITS] / "stdin"
        path.parent.mkdir()
        yield str(incoming.rename(path).absolute())
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Workspace:
    """A relative `cache` starts at `project`."""

    project: Path
    cache: str = "cache"


def workspace_for(cache: str | None, out: str) -> Workspace:
    """In `cache` if given. Otherwise in the working directory, the user's cache folder, or `out`, if need be."""
    if cache:
        require_writable(cache, "--cache")
        require_writable(Path(cache) / SEPARATE_PROJECT, "--cache")
        return Workspace(Path(cache) / SEPARATE_PROJECT, cache)
    if not why_unwritable(SEPARATE_PROJECT):
        return Workspace(SEPARATE_PROJECT)
    return Workspace(user_cache("sepcore/separate") or Path(out) / SEPARATE_PROJECT)
