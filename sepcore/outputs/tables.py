"""scores.csv and summary.csv."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sepcore.io.code import code_digest
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import Manifest
from sepcore.outputs.cells import as_text
from sepcore.outputs.columns import score_columns, summary_columns, swept_columns
from sepcore.outputs.ledger import Output
from sepcore.paths import RESULTS

if TYPE_CHECKING:
    import pandas as pd


def table_outputs(manifest: Manifest) -> list[Output]:
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.sources, s.floor, [[m.name, m.swept, m.scores] for m in s.methods]] for s in scored]
    facts += [[[item.name, item.id] for item in entry.items] for entry in scored if entry.is_dataset]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics])
    summed = digest_of([origin, [entry.pool for entry in scored], manifest.baseline])
    reads = [path for entry in scored for paths in (entry.floor, *(m.scores for m in entry.methods)) for path in paths]
    return [
        Output("publish_scores", str(RESULTS / "scores.csv"), origin, reads, partial(_write, manifest, False)),
        Output("publish_summary", str(RESULTS / "summary.csv"), summed, reads, partial(_write, manifest, True)),
    ]


def _write(manifest: Manifest, summed: bool, path: Path) -> list[str]:
    if not any(entry.floor for entry in manifest.sets):
        path.write_text(",".join((summary_columns if summed else score_columns)(manifest)) + "\n")
        return []
    # Late, since a plan, or a run with recordings only, does without pandas.
    from sepcore.outputs.scores import score_table
    from sepcore.outputs.summary import summary_table, summary_warnings

    scores = score_table(manifest)
    _write_csv(summary_table(scores, manifest) if summed else scores, manifest, path)
    return list(summary_warnings(manifest)) if summed else []


def _write_csv(table: "pd.DataFrame", manifest: Manifest, path: Path) -> None:
    users_text = [column for column in ("set", "method", "source", "stem", *swept_columns(manifest)) if column in table]
    table = table.assign(**{column: [as_text(value) for value in table[column]] for column in users_text})
    if "item" in table:  # Those of our own mixtures may start with a minus, and are no formula.
        table["item"] = table["item"].where(table["ratio_db"].notna(), table["item"].map(as_text))
    table.to_csv(path, index=False, float_format="%.6g", lineterminator="\n", errors="replace")
