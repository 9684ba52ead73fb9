"""The columns of scores.csv and summary.csv, and a user's text in their cells."""

from typing import Any

from sepcore.store.manifest import Manifest

# An untouched mixture has no artefacts to speak of, so a gain in those would mean nothing.
_NO_GAIN = ("sar", "aps")


def gain_metrics(metrics: list[str]) -> list[str]:
    return [metric for metric in metrics if metric not in _NO_GAIN]


def swept_columns(manifest: Manifest) -> list[str]:
    return sorted({path for entry in manifest.sets if entry.floor for method in entry.methods for path in method.swept})


def measure_columns(manifest: Manifest) -> list[str]:
    return [*manifest.metrics, *(f"{metric}_gain" for metric in gain_metrics(manifest.metrics))]


def score_columns(manifest: Manifest) -> list[str]:
    return [
        "set",
        "method",
        "item",
        "source",
        "ratio_db",
        *swept_columns(manifest),
        *measure_columns(manifest),
        "stem",
        "note",
        *["words"] * ("wer" in manifest.metrics),
        # A sweep of the seed has given it a column already.
        *["seed"] * ("seed" not in swept_columns(manifest)),
    ]


def summary_columns(manifest: Manifest) -> list[str]:
    suffixes = ["low", "high", "missing", *(["vs_baseline", "p"] if manifest.baseline else [])]
    evidence = ["count", "failed", "seed_sd", *["pairs"] * bool(manifest.baseline)]
    details = [f"{metric}_{suffix}" for metric in manifest.metrics for suffix in suffixes]
    return [
        "set",
        "method",
        "source",
        "ratio_db",
        *swept_columns(manifest),
        "count",
        *measure_columns(manifest),
        *details,
        # Last, so that a script that takes the others by position still finds them.
        "clusters",
        *(f"{metric}_p_holm" for metric in manifest.metrics if manifest.baseline),
        *["wer_pooled"] * ("wer" in manifest.metrics),
        "seeds",
        *(f"{metric}_{suffix}" for metric in manifest.metrics for suffix in evidence),
    ]


def as_text(value: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe leads."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
