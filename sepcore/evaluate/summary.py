"""The rows of scores.csv, and those of summary.csv: means, confidence intervals and paired tests."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.evaluate.columns import gain_metrics
from sepcore.evaluate.headings import described
from sepcore.evaluate.scoreboard import Scoreboard, Stored, all_scoreboards, read_stored
from sepcore.evaluate.statistics import holm
from sepcore.names import listed
from sepcore.store.manifest import Manifest, SetEntry

ALL_SOURCES = "all"
Row = dict[str, Any]


def score_rows(manifest: Manifest) -> Iterator[Row]:
    """Yield the rows of scores.csv."""
    for entry in (entry for entry in manifest.sets if entry.floor):
        floor = read_stored(entry, entry.floor, manifest.metrics)
        for method in entry.methods:
            for seed, paths in method.runs:
                names = {"set": entry.name, "method": method.name, "seed": seed} | method.swept
                stored = read_stored(entry, paths, manifest.metrics)
                yield from (names | row for row in _item_rows(entry, stored, floor, manifest.metrics))


def _item_rows(entry: SetEntry, stored: Stored, floor: Stored, metrics: list[str]) -> Iterator[Row]:
    scores, floors = (run.scores.transpose(1, 2, 0).tolist() for run in (stored, floor))
    for row, (item, facts) in enumerate(zip(entry.items, stored.facts, strict=True)):
        for place, source in enumerate(entry.sources):
            measured, untouched = (dict(zip(metrics, values[row][place], strict=True)) for values in (scores, floors))
            names = {"item": item.name, "source": source, "ratio_db": item.ratio_db}
            names |= {"stem": entry.sources[facts["matched"][place]]}
            names |= {"words": facts["words"][place] if "words" in facts else 0}
            yield names | measured | _gains(measured, untouched, facts["notes"][place])


def _gains(measured: dict[str, float], untouched: dict[str, float], note: str) -> Row:
    """Only between finite scores. The note is extended where the mixture's score is what is lacking."""
    scored = [metric for metric in gain_metrics(list(measured)) if math.isfinite(measured[metric])]
    lacking = [metric for metric in scored if not math.isfinite(untouched[metric])]
    notes = [note, f"the untouched mixture has no finite {', '.join(lacking)}" if lacking else ""]
    gains = {f"{metric}_gain": measured[metric] - untouched[metric] for metric in scored if metric not in lacking}
    return gains | {"note": "; ".join(filter(None, notes))}


def summarise(manifest: Manifest) -> tuple[list[Row], list[str]]:
    """Return the rows of summary.csv, and warnings. A row with no `ratio_db` covers all ratios.

    A pool of sets also gets rows, with its sources together under `ALL_SOURCES`.
    """
    entries = {entry.name: entry for entry in manifest.sets if entry.floor}
    methods = dict.fromkeys(method.name for entry in entries.values() for method in entry.methods)
    order = {name: place for place, name in enumerate(methods)}
    rows: list[Row] = []
    warnings: list[str] = []
    for board in all_scoreboards(manifest.sets, described(manifest.metrics), shared_only=False):
        rows += sorted(_board_rows(board, manifest.baseline), key=lambda row: order[row["method"]])
        if not board.pooled:
            warnings += _warnings(entries[board.name], board)
    return rows, warnings


def _board_rows(board: Scoreboard, baseline: str | None) -> Iterator[Row]:
    ratios = board.distinct_ratios
    for place, source in enumerate([ALL_SOURCES] if board.pooled else board.sources):
        whole = board.of_source(place)
        parts: list[tuple[float | None, Scoreboard]] = [(ratio, whole.at_ratio(ratio)) for ratio in ratios]
        if len(ratios) != 1 or np.isnan(board.ratios).any():
            parts.append((None, whole))
        for ratio, part in parts:
            names = {"set": board.name, "source": source, "ratio_db": ratio}
            yield from (names | row for row in _method_rows(part, baseline))


def _method_rows(board: Scoreboard, baseline: str | None) -> Iterator[Row]:
    tally, found = board.tally, board.tally.estimate
    evidence = board.sample.estimate(np.where(board.ran[:, 0, 0], 0, np.nan))
    gains = board.sample.estimate(board.scores - board.scores[0]).mean
    by_suffix = {"": found.mean, "_gain": np.where(board.unscored, np.nan, gains), "_low": found.low}
    by_suffix |= {"_high": found.high, "_missing": (board.ran & ~np.isfinite(board.measured)).sum((2, 3, 4))}
    by_suffix |= {"_count": found.size, "_failed": tally.failed, "_seed_sd": tally.spread}
    columns = {"count": evidence.size, "clusters": evidence.clusters, "seeds": tally.seeds[:, 0]}
    # In a pool, a method may have run at some ratios only.
    methods = {
        place: entrant.method for place, entrant in enumerate(board.entrants) if entrant.method and evidence.size[place]
    }
    rival = next((place for place, method in methods.items() if method.name == baseline), None)
    for column, metric in enumerate(board.metrics):
        columns |= {metric.key + suffix: values[:, column] for suffix, values in by_suffix.items()}
        if rival is not None:
            tests = _tests(board, column, [place for place in methods if place != rival], rival)
            columns |= {metric.key + suffix: values for suffix, values in tests.items()}
        if metric.key == "wer":
            columns["wer_pooled"] = np.where(board.unscored[:, column], np.nan, _pooled_errors(board, column))
    for place, method in methods.items():
        yield {"method": method.name} | method.swept | {name: values[place].item() for name, values in columns.items()}


def _tests(board: Scoreboard, column: int, methods: list[int], rival: int) -> dict[str, Array]:
    found = np.full((4, len(board.entrants)), np.nan)
    if methods:
        lead = board.leads(column, methods, rival)
        untested = int(board.unscored[methods, column].sum())
        found[:, methods] = lead.mean, lead.p, holm(lead.p, untested), lead.size
    return dict(zip(("_vs_baseline", "_p", "_p_holm", "_pairs"), found, strict=True))


def _pooled_errors(board: Scoreboard, column: int) -> Array:
    """All errors over all words, for each entrant."""
    rates = board.scores[:, column]
    words = np.where(np.isnan(rates), 0, board.words)
    with np.errstate(invalid="ignore"):
        return np.nansum(words * rates, (1, 2)) / words.sum((1, 2))


def _warnings(entry: SetEntry, board: Scoreboard) -> Iterator[str]:
    """Of failures, and of sets that are less evidence than their `count` suggests."""
    where = f"{'datasets' if entry.is_dataset else 'mixtures'}.{entry.name}"
    failed, total = (board.failed & board.ran).any(1).sum((1, 2, 3)), board.ran[:, 0].sum((1, 2, 3))
    # A method with no score at all has had its own error.
    partly = np.flatnonzero((failed > 0) & ~board.unscored.all(1))
    if names := [f"{board.entrants[place].name} ({failed[place]:,} of {total[place]:,})" for place in partly if place]:
        yield f"{where}: failed stems count as the worst score: {listed(names)}; scores.csv has a note on each"
    distinct, clusters = board.evidence
    if entry.is_dataset:
        if distinct < len(entry.items):
            yield f"{where}: {len(entry.items) - distinct} item(s) are copies, and count once"
        return
    if distinct < (count := len({item.id for item in entry.items})):
        yield (
            f"{where}: its {count} mixtures are copies of only {distinct}, and identical ones count once; "
            "add test audio, or lower `count`"
        )
    if clusters == 1 < distinct:
        yield (
            f"{where}: all its mixtures share one utterance, so there are no intervals or p-values; "
            f"add test audio of {entry.sources[0]}, or cut it into shorter excerpts with `seconds`"
        )
