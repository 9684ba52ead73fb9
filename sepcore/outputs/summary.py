"""Means, confidence intervals and paired tests over the table of scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sepcore.manifest import Manifest
from sepcore.metrics.statistics import mean_interval, paired_test
from sepcore.outputs.columns import measure_columns, summary_columns, swept_columns

ALL_SOURCES = "all"


def summary_table(scores: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row for each set, method, source and ratio, and with `ratio_db` empty, for all ratios together.

    A pool of sets also gets rows, with its sources together under `ALL_SOURCES`.
    """
    scores = scores.assign(excerpt=scores["set"] + "/" + scores["item"].str.rpartition("_")[2])
    pools = {entry.name: entry.pool for entry in manifest.sets if entry.pool}
    pooled = scores[scores["set"].isin(pools)]
    rows: list[dict[str, Any]] = []
    for part in (scores, pooled.assign(set=pooled["set"].map(pools), source=ALL_SOURCES)):
        for (name, source), group in part.groupby(["set", "source"], sort=False):
            ratios = sorted(group["ratio_db"].unique())
            for ratio in [*ratios, None] if len(ratios) > 1 else ratios:
                chosen = group if ratio is None else group[group["ratio_db"] == ratio]
                names = {"set": name, "source": source, "ratio_db": ratio}
                rows += [names | row for row in _method_rows(chosen, manifest)]
    table = pd.DataFrame(rows, columns=summary_columns(manifest), dtype=object)
    labels = ["set", "method", "source", "count", *swept_columns(manifest)]
    table = table.astype({column: float for column in table if column not in labels})
    return table.sort_values(["set", "method"], kind="stable", key=lambda column: pd.factorize(column)[0])


def _method_rows(scores: pd.DataFrame, manifest: Manifest) -> Iterator[dict[str, Any]]:
    measures = measure_columns(manifest)
    values = scores[measures].replace([np.inf, -np.inf], np.nan)
    # The ratios and sources of one excerpt are not independent, so each excerpt counts once, as their mean.
    means = values.groupby([scores["method"], scores["excerpt"]], sort=False).mean()
    missing = values.isna().groupby(scores["method"]).sum().to_dict("index")
    swept = scores.drop_duplicates("method").set_index("method")[swept_columns(manifest)].to_dict("index")
    baseline = means.loc[manifest.baseline] if manifest.baseline in missing else None
    for method, own in means.groupby(level="method", sort=False):
        row = {"method": method, "count": len(own)} | swept.get(method, {})
        paired = None if baseline is None or method == manifest.baseline else baseline.reindex(own.index.droplevel(0))
        for place, (measure, column) in enumerate(zip(measures, own.to_numpy().T, strict=True)):
            row[measure], row[f"{measure}_low"], row[f"{measure}_high"] = mean_interval(column)
            row[f"{measure}_missing"] = missing[method][measure]
            if paired is not None and measure in manifest.metrics:
                other = paired.to_numpy()[:, place]
                row[f"{measure}_vs_baseline"] = mean_interval(column - other)[0]
                row[f"{measure}_p"] = paired_test(column, other)
        yield row
