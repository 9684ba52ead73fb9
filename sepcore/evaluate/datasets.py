"""Test sets that come with their true sources: pairing their files, and reading their transcripts and labels."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sepcore.audio.kinds import looks_like_audio
from sepcore.errors import SepcoreError, errors_at
from sepcore.evaluate.settings import REST, Dataset, DatasetSettings
from sepcore.labels.files import read_label_file, read_uem
from sepcore.labels.label import Label, by_named_recording, recording_key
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
        return [file.digest if file else None for file in (self.mixture, *self.sources)]

    @property
    def id(self) -> str:
        return digest_of(self.digests)


def read_cases(entry: Dataset, where: str, corpus: str, finder: Finder, inventory: Inventory) -> list[Case]:
    """Pair each mixture with its true sources, and check that they are alike."""
    mixtures = files_by_item(finder, corpus, entry.mixtures, f"{where}.mixtures")
    truths = {}
    for source, pattern in entry.sources.items():
        if pattern != REST:
            truths[source] = files_by_item(finder, corpus, pattern, f"{where}.sources.{source}")
            require_partners(mixtures, truths[source], pattern, f"{where}.sources.{source}")
    stems = [item or os.path.splitext(os.path.basename(path))[0] for item, path in mixtures.items()]
    names, cases = folder_names(stems, f"{where}.mixtures"), []
    with errors_at(where):
        for name, (item, path) in zip(names, mixtures.items(), strict=True):
            sources = [inventory.file(truths[s][item]) if s in truths else None for s in entry.sources]
            cases.append(Case(name, item or name, inventory.file(path), sources))
            for file in filter(None, sources):
                _require_alike(cases[-1].mixture, file, inventory)
    return cases


def dataset_shards(graph: Graph, cases: Sequence[Case], most_seconds: float, where: str) -> Iterator[Shard]:
    """Yield the set's shards, each with the node that stores its audio."""
    by_id = {case.id: case for case in cases}
    stand_ins = [InputFile("", [], item, case.mixture.seconds) for item, case in by_id.items()]
    for shard in shards_of(stand_ins, most_seconds):
        members = [by_id[item] for item in shard.items]
        files = {file.digest: file for case in members for file in (case.mixture, *case.sources) if file}
        settings = DatasetSettings(items={case.id: case.digests for case in members})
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
    """Refuse examples that are true sources of the set."""
    truths = {file.digest for case in cases for file in case.sources if file}
    for source, files in examples.items():
        for file in files:
            if (file.whole or file).digest in truths:
                raise SepcoreError(
                    f"{file.path} is a true source of {where}, which no method may see; give other examples",
                    at=f"sources.{source}.train",
                )


def files_by_item(finder: Finder, corpus: str, pattern: str, where: str) -> dict[str, str]:
    """Find the files of a path or glob, by the part of their paths that varies. A single file has the empty name."""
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
    """Return a pattern whose group `item` is what `{item}` matches, or else all from the first wildcard to the last."""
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
    """Refuse a mixture with no partner. The reverse is no mistake: the mixtures may be a part of the set."""
    if alone := [path for item, path in mixtures.items() if item not in partners]:
        raise SepcoreError(f"{pattern} has no partner for {listed(alone)}", at=where)


def folder_names(items: Sequence[str], where: str) -> list[str]:
    """Return a folder name for each item, or refuse two that some file system would take for one."""
    names, seen = [item.replace(os.sep, "-") for item in items], dict[str, str]()
    for item, name in zip(items, names, strict=True):
        if seen.setdefault(folded(name), item) != item or not folded(name):
            raise SepcoreError(
                f"the item {item!r} cannot have a folder of its own on every system; rename it", at=where
            )
    return names


def read_transcripts(path: str, cases: Sequence[Case], inventory: Inventory, where: str) -> dict[str, str]:
    """Return each item's words by its id, from a folder of `<item>.txt` or a file with a line for each item."""
    path, texts = os.path.normpath(path), {}
    with errors_at(where):
        if os.path.isdir(path):
            files = {file.stem: file for file in sorted(Path(path).rglob("*.txt"))}
            for case in cases:
                exact = Path(path, f"{case.paired_as}.txt")
                if file := exact if exact.exists() else files.get(os.path.basename(case.paired_as)):
                    texts[case.name] = _text(str(file), inventory)
        else:
            lines = (line.split("\t" if "\t" in line else None, 1) for line in _text(path, inventory).splitlines())
            known = {words[0].strip(): " ".join(words[1:]) for words in lines if words}
            for case in cases:
                names = (case.name, case.paired_as, os.path.basename(case.paired_as))
                if name := next((name for name in names if name in known), None):
                    texts[case.name] = known[name]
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
    """Return by each item's id its turns, and the regions that a UEM says to score, if any.

    `path` is a folder with a label file named as each item, or one file that names the items.
    """
    if not (find_spec("pyannote") and find_spec("pyannote.metrics")):
        raise SepcoreError('needs an optional extra; in the checkout, pip install ".[der]"', at=where)
    # An item's whole name comes before the last part of another's.
    items = {recording_key(case.paired_as): case for case in cases} | {recording_key(case.name): case for case in cases}
    with errors_at(where):
        given = Path(path)
        if given.is_dir():
            files = [file for file in sorted(given.iterdir()) if file.is_file() and not file.name.startswith(".")]
            label_files = _label_files(files, items)
        else:
            files, label_files = [given.with_suffix(".uem")], [given]
        uems = [file for file in files if file.suffix.lower() == ".uem" and file.exists()]
        turns = _by_item(label_files, lambda file: read_label_file(file, lambda _: None), items, inventory)
        regions = _by_item(uems, read_uem, items, inventory)
    if missing := [case.name for case in cases if case.id not in turns]:
        raise SepcoreError(f"{path} has no labels of {listed(missing)}", at=where)
    return {
        item: [[label[:3] for label in labels], [region[1:3] for region in regions.get(item, ())]]
        for item, labels in turns.items()
    }


def _label_files(files: Sequence[Path], items: Mapping[str, Case]) -> list[Path]:
    """Pick each item's RTTM, or else the one other file of its name that is neither audio nor a UEM."""
    by_item = defaultdict(list)
    for file in files:
        if (case := items.get(recording_key(file.stem))) and file.suffix.lower() != ".uem":
            by_item[case.name].append(file)
    picked = []
    for named in by_item.values():
        rttms = [file for file in named if file.suffix.lower() == ".rttm"]
        found = rttms or [file for file in named if not looks_like_audio(file)]
        if len(found) > 1:
            raise SepcoreError(f"both {found[0]} and {found[1]} could hold one item's labels; keep one there")
        picked += found
    return picked


def _by_item(
    files: Sequence[Path], read: Callable[[str], list[Label]], items: Mapping[str, Case], inventory: Inventory
) -> dict[str, list[Label]]:
    """Share out the files' labels by item's id. A file that is named as an item must name no unknown recording."""
    found: dict[str, list[Label]] = {}
    for file in files:
        inventory.file(str(file), is_audio=False)
        namesake = items.get(recording_key(file.stem))
        in_file: dict[str, list[Label]] = defaultdict(list)
        aliases = ("", recording_key(namesake.mixture.path)) if namesake else ()
        for name, labels in by_named_recording(read(str(file))).items():
            if case := namesake if recording_key(name) in aliases else items.get(recording_key(name)):
                in_file[case.id] += labels
            elif namesake:
                raise SepcoreError(f'{file}: the line at {labels[0].start:g} s names "{name}", not "{namesake.name}"')
        for item, labels in in_file.items():
            if found.setdefault(item, labels) != labels:
                raise SepcoreError(f'{file} and another file differ on "{labels[0].recording}"; keep one there')
    return found
