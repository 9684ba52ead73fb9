"""Test sets that come with their true sources: pairing their files, and reading their transcripts and labels."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sepcore.errors import SepcoreError, errors_at
from sepcore.evaluate.settings import REST, Dataset, DatasetSettings
from sepcore.labels.files import read_label_file
from sepcore.names import folded, listed
from sepcore.stage.graph import Graph, Shard, shards_of
from sepcore.stage.inputs import Finder, InputFile, Inventory
from sepcore.store.files import digest_of
from sepcore.text import decode_text

_ITEM = "{item}"
_WILDCARD = re.compile(r"(\{item\}|\*\*/|\*+|\?|\[[^\]]+\])")


@dataclass
class Case:
    """One item. `sources` has None for the rest, and `paired_as` is the part of its paths that varies."""

    name: str
    paired_as: str
    mixture: InputFile
    sources: list[InputFile | None]

    @property
    def digests(self) -> list[str | None]:
        return [own.digest if own else None for own in (self.mixture, *self.sources)]

    @property
    def id(self) -> str:
        return digest_of(self.digests)


def read_cases(entry: Dataset, where: str, corpus: str, finder: Finder, inventory: Inventory) -> list[Case]:
    mixtures = files_by_item(finder, corpus, entry.mixtures, f"{where}.mixtures")
    truths = {}
    for source, pattern in entry.sources.items():
        if pattern != REST:
            truths[source] = files_by_item(finder, corpus, pattern, f"{where}.sources.{source}")
            require_partners(mixtures, truths[source], pattern, f"{where}.sources.{source}")
    stems = [item or os.path.splitext(os.path.basename(path))[0] for item, path in mixtures.items()]
    names, cases = folder_names(stems, f"{where}.mixtures"), []
    try:
        for own, (item, path) in zip(names, mixtures.items(), strict=True):
            sources = [inventory.file(truths[s][item]) if s in truths else None for s in entry.sources]
            cases.append(Case(own, item or own, inventory.file(path), sources))
            for file in filter(None, sources):
                _require_alike(cases[-1].mixture, file, inventory)
    except SepcoreError as error:
        raise SepcoreError(error, at=where) from None
    return cases


def dataset_shards(graph: Graph, cases: Sequence[Case], most_seconds: float, where: str) -> Iterator[Shard]:
    by_id = {case.id: case for case in cases}
    stand_ins = [InputFile("", [], item, case.mixture.seconds) for item, case in by_id.items()]
    for shard in shards_of(stand_ins, most_seconds):
        own = [by_id[item] for item in shard.items]
        files = {file.digest: file for case in own for file in (case.mixture, *case.sources) if file}
        settings = DatasetSettings(items={case.id: case.digests for case in own})
        node = graph.node(settings, files=[files[key] for key in sorted(files)], seconds=shard.seconds, label=where)
        yield Shard(node.key, shard.items, shard.seconds, mixtures=node)


def _require_alike(mixture: InputFile, source: InputFile, inventory: Inventory) -> None:
    def differ(ours: int, theirs: int, unit: str) -> None:
        if ours != theirs:
            raise SepcoreError(f"{source.path} has {theirs:,} {unit}, but its mixture {mixture.path} has {ours:,}")

    differ(mixture.rate, source.rate, "samples a second")
    differ(mixture.channels, source.channels, "channel(s)")
    if mixture.seconds != source.seconds:  # A compressed file's header may be wrong.
        differ(inventory.samples(mixture), inventory.samples(source), "samples")


def refuse_leaks(cases: Sequence[Case], examples: Mapping[str, Sequence[InputFile]], where: str) -> None:
    truths = {file.digest for case in cases for file in case.sources if file}
    for source, files in examples.items():
        for file in files:
            if (file.whole or file).digest in truths:
                raise SepcoreError(
                    f"{file.path} is a true source of {where}, which no method may see; give other examples",
                    at=f"sources.{source}.train",
                )


def files_by_item(finder: Finder, corpus: str, pattern: str, where: str) -> dict[str, str]:
    """A single file has the empty name."""
    path = os.path.normpath(os.path.join(corpus, pattern))
    is_literal = os.path.lexists(path)
    found: dict[str, str] = {}
    varying = None if is_literal else _varying_part(corpus, pattern)
    for file in finder.find([pattern if is_literal else pattern.replace(_ITEM, "*")], where):
        if not varying:
            item = "" if file == path else os.path.splitext(os.path.relpath(file, path))[0]
        elif match := varying.fullmatch(file):
            item = match["item"].rstrip("/")
            item = os.path.splitext(item)[0] if match.end("item") == len(file) else item
        else:
            raise SepcoreError(f"{pattern} matches folders; name the file in each too, as in */mixture.wav", at=where)
        if found.setdefault(item, file) != file:
            raise SepcoreError(f"{found[item]} and {file} would be one item; keep one, or use a glob", at=where)
    return found


def _varying_part(corpus: str, pattern: str) -> re.Pattern:
    """What `{item}` matches, or else all from the first wildcard to the last."""
    root = os.path.normpath(corpus)
    path = os.path.normpath(os.path.join(root, pattern))
    start = root + os.sep if path.startswith(root + os.sep) else ""
    pieces = _WILDCARD.split(path[len(start) :])
    if len(pieces) == 1:
        return re.compile("(?!)")
    # `take*.*` varies in its extension too, which is no part of a name.
    last = max((n for n in range(1, len(pieces), 2) if not pieces[n - 1].endswith(".")), default=1)
    first, last = (pieces.index(_ITEM),) * 2 if _ITEM in pieces else (1, last)
    parts = [_as_regex(piece) if n % 2 else re.escape(piece) for n, piece in enumerate(pieces)]
    parts[first] = "(?P<item>" + parts[first]
    parts[last] += ")"
    return re.compile(re.escape(start) + "".join(parts), re.DOTALL)


def _as_regex(wildcard: str) -> str:
    return {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", _ITEM: "[^/]*"}.get(wildcard, "[^/]")


def require_partners(mixtures: dict[str, str], partners: dict[str, str], pattern: str, where: str) -> None:
    """A true source with no mixture is no mistake: the mixtures may be a part of the set."""
    if alone := [path for item, path in mixtures.items() if item not in partners]:
        raise SepcoreError(f"{pattern} has no partner for {listed(alone)}", at=where)


def folder_names(items: Sequence[str], where: str) -> list[str]:
    names, seen = [item.replace(os.sep, "-") for item in items], dict[str, str]()
    for item, name in zip(items, names, strict=True):
        if seen.setdefault(folded(name), item) != item or not folded(name):
            raise SepcoreError(
                f"the item {item!r} cannot have a folder of its own on every system; rename it", at=where
            )
    return names


def read_transcripts(path: str, cases: Sequence[Case], inventory: Inventory, where: str) -> dict[str, str]:
    """By item's id, from a folder that holds `<item>.txt`, or a file whose lines are an item's name and its words."""
    path = os.path.normpath(path)
    try:
        if os.path.isdir(path):
            files = {file.stem: file for file in sorted(Path(path).rglob("*.txt"))}
            exact = ((case, Path(path, f"{case.paired_as}.txt")) for case in cases)
            found = (
                (case, own if own.exists() else files.get(os.path.basename(case.paired_as))) for case, own in exact
            )
            texts = {case.name: _text(str(file), inventory) for case, file in found if file}
        else:
            lines = (line.split("\t" if "\t" in line else None, 1) for line in _text(path, inventory).splitlines())
            known = {words[0].strip(): " ".join(words[1:]) for words in lines if words}
            names = ((case, (case.name, case.paired_as, os.path.basename(case.paired_as))) for case in cases)
            texts = {case.name: known[name] for case, own in names for name in reversed(own) if name in known}
    except SepcoreError as error:
        raise SepcoreError(error, at=where) from None
    if missing := [case.name for case in cases if case.name not in texts]:
        raise SepcoreError(f"{path} has no transcript of {listed(missing)}", at=where)
    return {case.id: " ".join(texts[case.name].split()) for case in cases}


def _text(path: str, inventory: Inventory) -> str:
    file = inventory.file(path, is_audio=False)
    text = inventory.fact(file, "text", lambda: decode_text(Path(path).read_bytes()))
    if "\0" in text:
        raise SepcoreError(f"{path}: is not a text file; save it as UTF-8")
    return text


def reference_turns(path: str, cases: Sequence[Case], inventory: Inventory, where: str) -> dict[str, list[Any]]:
    """By item's id, from a folder with a label file named as each item, or one file that names them."""
    if not (find_spec("pyannote") and find_spec("pyannote.metrics")):
        raise SepcoreError('needs an optional extra; in the checkout, pip install ".[der]"', at=where)
    names = {name: case.id for case in cases for name in (os.path.basename(case.paired_as), case.name)}
    is_folder, turns = os.path.isdir(path), dict[str, list[Any]]()
    with errors_at(where):
        for file in sorted(own for own in Path(path).iterdir() if own.stem in names) if is_folder else [Path(path)]:
            inventory.file(str(file), is_audio=False)
            for name, start, stop, recording in read_label_file(str(file), lambda _: None, None):
                if item := names.get(file.stem if is_folder else recording or file.stem):
                    turns.setdefault(item, []).append([name, start, stop])
    if missing := [case.name for case in cases if case.id not in turns]:
        raise SepcoreError(f"{path} has no labels of {listed(missing)}", at=where)
    return turns
