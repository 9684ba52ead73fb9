"""Reading a set's artefacts of scores."""

from collections.abc import Iterator
from typing import Any

from sepcore.io.artefact import ArtefactReader
from sepcore.manifest import SetEntry
from sepcore.metrics.clusters import Excerpt, Stretch, excerpts_of


def scores_by_item(entry: SetEntry, paths: list[str]) -> dict[str, list[dict[str, Any]]]:
    """Each item's metrics, matched stem and note for each source."""
    found = {}
    for item, (metrics, facts, values) in zip(entry.items, _stored(entry, paths), strict=True):
        words = facts.get("words") or [0] * len(values)
        found[item.name] = [
            dict(zip(metrics, own, strict=True)) | {"stem": entry.sources[matched], "note": note, "words": count}
            for own, matched, note, count in zip(values, facts["matched"], facts["notes"], words, strict=True)
        ]
    return found


def read_excerpts(entry: SetEntry) -> list[Excerpt]:
    """One for each item."""
    stretches = [[Stretch(*own) for own in facts.get("stretches", ())] for _, facts, _ in _stored(entry, entry.floor)]
    return excerpts_of([(entry.name, item.id) for item in entry.items], stretches)


def _stored(entry: SetEntry, paths: list[str]) -> Iterator[tuple[list[str], dict[str, Any], list[list[float]]]]:
    """Each item's metrics, facts, and values as [source][metric]."""
    shards = []
    for path in paths:
        with ArtefactReader(path) as scores:
            shards.append((scores.header["settings"]["metrics"], scores.items, scores.arrays()["scores"].tolist()))
    for item in entry.items:
        metrics, items, values = shards[item.shard]
        yield metrics, items[item.id], values[items[item.id]["row"]]
