"""The table of scores, and its means, confidence intervals and paired tests."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sepcore.evaluate.columns import gain_metrics, measure_columns, score_columns, summary_columns, swept_columns
from sepcore.evaluate.statistics import Excerpt, FileSegment, Sample, differences, excerpts_of, holm
from sepcore.store.artefact import ArtefactReader
from sepcore.store.manifest import Manifest, MethodEntry, SetEntry

ALL_SOURCES = "all"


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
    segments = [
        [FileSegment(*own) for own in facts.get("stretches", ())] for _, facts, _ in _stored(entry, entry.floor)
    ]
    return excerpts_of([(entry.name, item.id) for item in entry.items], segments)


def _stored(entry: SetEntry, paths: list[str]) -> Iterator[tuple[list[str], dict[str, Any], list[list[float]]]]:
    """Each item's metrics, facts, and values as [source][metric]."""
    shards = []
    for path in paths:
        with ArtefactReader(path) as scores:
            shards.append((scores.header["settings"]["metrics"], scores.items, scores.arrays()["scores"].tolist()))
    for item in entry.items:
        metrics, items, values = shards[item.shard]
        yield metrics, items[item.id], values[items[item.id]["row"]]


def summary_table(scores: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row for each set, method, source and ratio, and with `ratio_db` empty, for all ratios together.

    A pool of sets also gets rows, with its sources together under `ALL_SOURCES`.
    """
    excerpts = {
        (entry.name, item.name): excerpt
        for entry in manifest.sets
        if entry.floor
        for item, excerpt in zip(entry.items, read_excerpts(entry), strict=True)
    }
    pools = {entry.name: entry.pool for entry in manifest.sets if entry.pool}
    pooled = scores[scores["set"].isin(pools)]
    groups = [*scores.groupby(["set", "source"], sort=False)]
    groups += [((name, ALL_SOURCES), group) for name, group in pooled.groupby(pooled["set"].map(pools), sort=False)]
    rows: list[dict[str, Any]] = []
    for (name, source), group in groups:
        by_ratio = [*group.groupby("ratio_db")]
        if len(by_ratio) != 1 or group["ratio_db"].hasnans:
            by_ratio.append((None, group))
        for ratio, chosen in by_ratio:
            names = {"set": name, "source": source, "ratio_db": ratio}
            rows += [names | row for row in _method_rows(chosen, excerpts, manifest)]
    table = pd.DataFrame(rows, columns=summary_columns(manifest), dtype=object)
    labels = ["set", "method", "source", "count", "clusters", *swept_columns(manifest)]
    table = table.astype({column: float for column in table if column not in labels})
    return table.sort_values(["set", "method"], kind="stable", key=lambda column: pd.factorize(column)[0])


def summary_warnings(manifest: Manifest) -> Iterator[str]:
    """Of sets that are less evidence than their `count` suggests."""
    for entry in (entry for entry in manifest.sets if entry.floor):
        found = Sample(read_excerpts(entry)).estimate(np.zeros((len(entry.items), 1)))
        count, where = len({item.id for item in entry.items}), f"mixtures.{entry.name}"
        if entry.is_dataset:
            if found.size < len(entry.items):
                yield f"datasets.{entry.name}: {len(entry.items) - found.size} item(s) are copies, and count once"
            continue
        if found.size < count:
            yield (
                f"{where}: its {count} mixtures are copies of only {found.size}, and identical ones count once; "
                "add test audio, or lower `count`"
            )
        if found.clusters == 1 < found.size:
            yield (
                f"{where}: all its mixtures share one utterance, so there are no intervals or p-values; "
                f"add test audio of {entry.sources[0]}, or cut it into shorter excerpts with `seconds`"
            )


def _method_rows(
    scores: pd.DataFrame, excerpts: dict[tuple[str, str], Excerpt], manifest: Manifest
) -> Iterator[dict[str, Any]]:
    measures = measure_columns(manifest)
    method_of, methods = pd.factorize(scores["method"])
    case_of, cases = pd.MultiIndex.from_frame(scores[["set", "item", "source"]]).factorize()
    sample = Sample([excerpts[name, item] for name, item, _ in cases])
    # In a pool, a method may have run on some sets only.
    ran = np.zeros((len(methods), len(cases), 1), bool)
    ran[method_of, case_of] = True
    values = np.full((len(measures), *ran.shape), np.nan)
    values[:, method_of, case_of, 0] = scores[measures].to_numpy().T
    evidence = sample.estimate(np.where(ran, 0, np.nan))
    columns = {"count": evidence.size, "clusters": evidence.clusters}
    for measure, own in zip(measures, values, strict=True):
        found = sample.estimate(own)
        columns |= {measure: found.mean, f"{measure}_low": found.low, f"{measure}_high": found.high}
        columns[f"{measure}_missing"] = (ran & ~np.isfinite(own)).sum((1, 2))
        if manifest.baseline in methods and measure in manifest.metrics:
            leads = differences(own, own[methods.get_loc(manifest.baseline)])
            leads[methods == manifest.baseline] = np.nan
            lead = sample.estimate(leads)
            columns |= {f"{measure}_vs_baseline": lead.mean, f"{measure}_p": lead.p, f"{measure}_p_holm": holm(lead.p)}
    if "wer" in measures:
        words = scores["words"].where(scores["wer"].notna(), 0).astype(float)
        with np.errstate(invalid="ignore"):
            columns["wer_pooled"] = np.bincount(method_of, words * scores["wer"].fillna(0)) / np.bincount(
                method_of, words
            )
    swept = scores.drop_duplicates("method").set_index("method")[swept_columns(manifest)].to_dict("index")
    for place, method in enumerate(methods):
        yield {"method": method} | swept.get(method, {}) | {name: own[place] for name, own in columns.items()}
