"""The table of scores: a row for each set, method, item and source."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sepcore.manifest import Manifest, MethodEntry, SetEntry
from sepcore.outputs.columns import gain_metrics, measure_columns, score_columns
from sepcore.outputs.stored_scores import scores_by_item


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
            yield names | {"ratio_db": item.ratio_db} | method.swept | own | _gains(own, untouched, metrics)


def _gains(own: dict[str, Any], untouched: dict[str, Any], metrics: list[str]) -> dict[str, Any]:
    """Only between finite scores. The note is extended where the mixture's score is what is lacking."""
    scored = [metric for metric in gain_metrics(metrics) if math.isfinite(own[metric])]
    lacking = [metric for metric in scored if not math.isfinite(untouched[metric])]
    notes = [own["note"], f"the untouched mixture has no finite {', '.join(lacking)}" if lacking else ""]
    gains = {f"{metric}_gain": own[metric] - untouched[metric] for metric in scored if metric not in lacking}
    return gains | {"note": "; ".join(filter(None, notes))}
