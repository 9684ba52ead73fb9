"""The table of scores: a row for each set, method, item and source."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sepcore.io.artefact import ArtefactReader
from sepcore.manifest import Manifest, MethodEntry, SetEntry
from sepcore.outputs.columns import gain_metrics, measure_columns, score_columns


def score_table(manifest: Manifest) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for entry in manifest.sets:
        floor = scores_by_item(entry, entry.floor) if entry.floor else {}
        for method in entry.methods if entry.floor else ():
            rows += method_rows(entry, method, floor, manifest.metrics)
    table = pd.DataFrame(rows, columns=score_columns(manifest), dtype=object)
    return table.astype(dict.fromkeys(["ratio_db", *measure_columns(manifest)], float))


def method_rows(entry: SetEntry, method: MethodEntry, floor: dict, metrics: list[str]) -> Iterator[dict[str, Any]]:
    scores = scores_by_item(entry, method.scores)
    for item in entry.items:
        for place, source in enumerate(entry.sources):
            own, untouched = scores[item.name][place], floor[item.name][place]
            names = {"set": entry.name, "method": method.name, "item": item.name, "source": source}
            gains = {f"{metric}_gain": own[metric] - untouched[metric] for metric in gain_metrics(metrics)}
            yield names | {"ratio_db": item.ratio_db} | method.swept | own | gains


def scores_by_item(entry: SetEntry, paths: list[str]) -> dict[str, list[dict[str, Any]]]:
    """Each item's metrics, matched stem and note for each source."""
    shards = []
    for path in paths:
        with ArtefactReader(path) as scores:
            shards.append((scores.header["settings"]["metrics"], scores.items, scores.arrays()["scores"].tolist()))
    found = {}
    for item in entry.items:
        metrics, items, values = shards[item.shard]
        facts = items[item.id]
        found[item.name] = [
            dict(zip(metrics, own, strict=True)) | {"stem": entry.sources[matched], "note": note}
            for own, matched, note in zip(values[facts["row"]], facts["matched"], facts["notes"], strict=True)
        ]
    return found
