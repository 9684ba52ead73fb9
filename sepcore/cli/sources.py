"""The sources of `sepcore separate`, from `--source`, `--speech` and the labels."""

import os
from pathlib import Path

from sepcore.errors import SepcoreError, suggestion
from sepcore.labels.files import read_label_file
from sepcore.methods.chain import rest_beside
from sepcore.names import folded

# The sources of a call that names none.
UNNAMED = ("source1", "source2")


def given_sources(given: list[str], from_model: bool) -> dict[str, list[str]]:
    """Return the paths of each source's examples, from the values of `--source`."""
    sources: dict[str, list[str]] = {}
    for text in given:
        name, path = _name_and_path(text)
        if path and from_model:
            raise SepcoreError(f"--source {name}: a model needs no examples; give either --model or examples")
        sources.setdefault(name, []).extend([absolute(path)] if path else [])
    return sources


def completed_sources(
    sources: dict[str, list[str]], speech: str | None, from_model: bool, labels: list[str], reading: str | None
) -> dict[str, list[str]]:
    """Add the speech, and a second source where there is only one."""
    if labels:
        return sources | ({speech: []} if speech and _is_new_speech(speech, sources, labels, reading) else {})
    if speech and speech not in sources:
        if speech in UNNAMED and not sources:
            return {name: [] for name in UNNAMED}
        if len(sources) > 1:
            raise SepcoreError(f'--speech: there is no source "{speech}"; {suggestion(speech, sources)}')
        sources[speech] = []
    if from_model or len(sources) > 1:
        return sources
    if sources:
        return sources | {rest_beside(next(iter(sources))): []}
    return {name: [] for name in UNNAMED}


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
    existing = [split for split in splits if split[1] and _exists(absolute(split[1]))]
    return (existing or splits or [(text, "")])[0]


def _exists(path: str) -> bool:
    """Return whether the file exists, with or without segments after its name."""
    return os.path.exists(path) or os.path.isfile(path.rpartition("@")[0])


def absolute(path: str) -> str:
    """Return the absolute path. The shell leaves a ~ after an = as it is."""
    whole = Path(path if os.path.lexists(path) else os.path.expanduser(path)).absolute()
    # `link/..` is the folder above the link's target, which only the file system can tell.
    above = next((folder for folder in (whole, *whole.parents) if folder.name == ".."), None)
    return str(os.path.realpath(above) / whole.relative_to(above) if above else whole)
