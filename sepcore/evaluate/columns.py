"""The columns of scores.csv and summary.csv, and a user's text in their cells."""

from typing import Any

from sepcore.store.manifest import Manifest

# An untouched mixture has no artefacts to speak of, so a gain in those would mean nothing.
_NO_GAIN = ("sar", "aps")


def gain_metrics(metrics: list[str]) -> list[str]:
    """Return the metrics that have a gain over the untouched mixture."""
    return [metric for metric in metrics if metric not in _NO_GAIN]


def swept_columns(manifest: Manifest) -> list[str]:
    return sorted({path for entry in manifest.sets if entry.floor for method in entry.methods for path in method.swept})


def score_columns(manifest: Manifest) -> list[str]:
    """Return the columns of scores.csv. Each metric's stand together."""
    columns = ["set", "method", "seed", "item", "source", "ratio_db"]
    columns += [path for path in swept_columns(manifest) if path != "seed"]
    for metric in manifest.metrics:
        columns += _with_gain(metric)
        if metric == "wer":
            columns.append("words")
    return [*columns, "stem", "note"]


def summary_columns(manifest: Manifest) -> list[str]:
    """Return the columns of summary.csv. Each metric's stand together."""
    suffixes = ["low", "high", "seed_sd", "count", "missing", "failed"]
    if manifest.baseline:
        suffixes += ["vs_baseline", "p", "p_holm", "pairs"]
    columns = ["set", "method", "source", "ratio_db", *swept_columns(manifest), "count", "clusters", "seeds"]
    for metric in manifest.metrics:
        columns += [*_with_gain(metric), *(f"{metric}_{suffix}" for suffix in suffixes)]
        if metric == "wer":
            columns.append("wer_pooled")
    return columns


def _with_gain(metric: str) -> list[str]:
    return [metric] if metric in _NO_GAIN else [metric, f"{metric}_gain"]


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
