"""Stems under their names. They are copies, so that editing one cannot harm the cache."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from sepcore.audio.kinds import Form
from sepcore.errors import SepcoreError
from sepcore.paths import RESULTS
from sepcore.store.cache import FILE, read_index, require_whole_wav, stem_files, wav_path
from sepcore.store.ledger import NotThere, Output, UnreadableRecording
from sepcore.store.manifest import ItemEntry, Manifest, MethodEntry, SetEntry


def stem_paths(entry: SetEntry, method: MethodEntry, source: str, encoding: str) -> list[str]:
    """Return the path of a source's stem for each item, or none if this source's stems are not wanted."""
    root = _folder(entry, method)
    return [
        f"{root}{os.sep}{item.name}{os.sep}{source}{item.stem_form(encoding).suffix}".removeprefix("./")
        for item in entry.items
        if entry.writes(source)
    ]


def _folder(entry: SetEntry, method: MethodEntry) -> str:
    return os.path.normpath(entry.out) if entry.out else str(RESULTS / "stems" / entry.name / method.name)


def separation_of(entry: SetEntry, method: MethodEntry, item: ItemEntry) -> str:
    """Return a name for all that decides an item's stems, apart from their format and their sources' names."""
    # A recording's stems stay the same when others join its shard, unless labels or a command saw those.
    depends_on_shard = entry.truth or method.is_external or method.turns_file
    return f"{Path(method.stems[item.shard]).name if depends_on_shard else method.fingerprint} {item.id}"


def _output(
    entry: SetEntry, method: MethodEntry, item: ItemEntry, path: str, origin: str, write: Callable, receipt: str
) -> Output:
    return Output(
        "publish_stem",
        path,
        origin,
        [method.stems[item.shard]],
        write,
        receipt,
        audio=item.audio + item.segment,
        handed_over=bool(entry.out),
        sources=method.sources,
        method=method.name if method.is_external else "",
        keeps_edits=True,
    )


def turn_outputs(entry: SetEntry, method: MethodEntry, manifest: Manifest, receipt: str) -> Iterator[Output]:
    """Yield each item's file of who speaks when. One that is given back as labels is left alone."""
    for item in entry.items if method.turns_file else ():
        path = os.path.join(_folder(entry, method), item.name, method.turns_file)
        if os.path.realpath(path) not in manifest.inputs:
            path = os.path.abspath(path) if entry.out else path
            origin = f"{separation_of(entry, method, item)} {item.audio} {method.sources}"
            yield _output(entry, method, item, path, origin, partial(_write_turns, entry, method, item), receipt)


def _write_turns(entry: SetEntry, method: MethodEntry, item: ItemEntry, target: Path) -> None:
    from sepcore.audio.reading import probe
    from sepcore.labels.label import Label
    from sepcore.labels.rttm import rttm_text

    facts = _facts(method, item)
    # As labels do, times count from the start of the file, also for a segment.
    first = item.start and item.start / probe(Path(wav_path(method.stems[item.shard], item.id, 0))).rate
    name = item.name if entry.truth else Path(item.audio).stem
    labels = [Label(method.sources[place], first + start, first + stop, name) for place, start, stop in facts["turns"]]
    target.write_text(rttm_text(labels), encoding="utf-8", errors="replace")


def _facts(method: MethodEntry, item: ItemEntry) -> dict[str, Any]:
    facts = _remembered_index(method.stems[item.shard])["items"][item.id]
    if "error" in facts:
        raise UnreadableRecording(facts["error"])
    return facts


def stem_outputs(entry: SetEntry, method: MethodEntry, manifest: Manifest, receipt: str) -> Iterator[Output]:
    """Yield each stem of a method on a set."""
    encoding = manifest.stem_format
    order = [method.sources.index(source) for source in method.precedence]
    reduced = "" if entry.reduce_db is None else f" reduced {entry.reduce_db} {order}"
    for place, source in enumerate(method.sources):
        for item, path in zip(entry.items, stem_paths(entry, method, source, encoding), strict=False):
            path = os.path.abspath(path) if entry.out else path
            origin = f"{encoding} {separation_of(entry, method, item)} {place}{reduced}"
            write = partial(_write_stem, entry, method, item, place, path, manifest)
            yield _output(entry, method, item, path, origin, write, receipt)


def _took_over(cached: str, target: Path) -> bool:
    """Try to hard-link a file that the cache is about to drop. If it is edited first, its checksum shows that."""
    with suppress(OSError):
        if (status := os.stat(cached)).st_nlink == 1 and status.st_uid == os.getuid():
            os.link(cached, target)
            return True
    return False


_remembered_index = lru_cache(maxsize=4096)(read_index)


def _write_stem(
    entry: SetEntry, method: MethodEntry, item: ItemEntry, place: int, name: str, manifest: Manifest, target: Path
) -> list[str]:
    facts = _facts(method, item)
    cached = stem_files(method.stems[item.shard], item.id, facts, len(method.sources))
    if place not in cached:
        raise NotThere(name)
    form = item.stem_form(manifest.stem_format)
    warnings = list(facts.get("warnings", []))
    if form.note:
        warnings.append(f"{FILE}: {form.note}")
    require_whole_wav(cached[place])
    if (form.writer, form.codec) == ("own", "float") and entry.reduce_db is None:
        if manifest.keeps_stems or not _took_over(cached[place], target):
            shutil.copyfile(cached[place], target)
    else:
        from sepcore.pipeline.reduction import first_source

        first = first_source(method, facts)
        warnings += _exported(entry, item, form, cached, place, first, name, target)
    if item.form and not form.video:
        from sepcore.audio.export import lost_metadata
        from sepcore.audio.reading import read_metadata

        lost = lost_metadata(target, read_metadata(Path(cached[place])), item.clip(entry.track))
        warnings += [f"{FILE}: {note}" for note in lost]
    return warnings


def _exported(
    entry: SetEntry,
    item: ItemEntry,
    form: Form,
    cached: dict[int, str],
    place: int,
    first: int,
    name: str,
    target: Path,
) -> list[str]:
    from sepcore.audio.export import export
    from sepcore.audio.reading import ReadFault, probe, read_metadata
    from sepcore.pipeline.reduction import reduced_blocks

    info, metadata = probe(Path(cached[place])), read_metadata(Path(cached[place]))
    blocks = reduced_blocks(cached, place, first, entry.reduce_db)
    try:
        count, notes = export(target, form, blocks, info, metadata, item.clip(entry.track))
    except SepcoreError as error:
        # A fault of the disk or of the cache says nothing about this recording, and must not be remembered.
        if isinstance(error, ReadFault) or any(stem in str(error) for stem in cached.values()):
            raise
        problem = f"{FILE}: its stems cannot be written as {form.suffix}: {error}; choose another format"
        raise UnreadableRecording(problem) from None
    warnings = [f"{FILE}: {note}" for note in notes]
    if count:
        warnings.append(f"{name}: {count:,} samples were beyond full scale and are clipped; float WAV keeps them")
    return warnings
