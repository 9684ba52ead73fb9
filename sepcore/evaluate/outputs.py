"""The tables as named outputs. Until one is written, this imports no numerics and reads no artefact."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sepcore.evaluate.columns import as_text, score_columns, summary_columns, swept_columns
from sepcore.paths import RESULTS
from sepcore.store.cache import read_index
from sepcore.store.code import code_digest
from sepcore.store.cpu_time import LINEAGE, CpuLineage
from sepcore.store.files import digest_of
from sepcore.store.ledger import Output
from sepcore.store.manifest import Manifest

if TYPE_CHECKING:
    import pandas as pd
_COLUMNS = ("set", "method", "audio_seconds", "training_cpu_seconds", "separating_cpu_seconds", "cpu_per_audio_second")


def table_outputs(manifest: Manifest) -> list[Output]:
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.sources, s.floor, [[m.name, m.swept, m.scores] for m in s.methods]] for s in scored]
    facts += [[[item.name, item.id] for item in entry.items] for entry in scored if entry.is_dataset]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics])
    summed = digest_of([origin, [entry.pool for entry in scored], manifest.baseline])
    reads = [path for entry in scored for paths in (entry.floor, *(m.scores for m in entry.methods)) for path in paths]
    return [
        Output("publish_scores", str(RESULTS / "scores.csv"), origin, reads, partial(_write_scores, manifest, False)),
        Output("publish_summary", str(RESULTS / "summary.csv"), summed, reads, partial(_write_scores, manifest, True)),
    ]


def _write_scores(manifest: Manifest, summed: bool, path: Path) -> list[str]:
    if not any(entry.floor for entry in manifest.sets):
        path.write_text(",".join((summary_columns if summed else score_columns)(manifest)) + "\n")
        return []
    # Late, since a plan, or a run with recordings only, does without pandas.
    from sepcore.evaluate.summary import score_table, summary_table, summary_warnings

    scores = score_table(manifest)
    _write_csv(summary_table(scores, manifest) if summed else scores, manifest, path)
    return list(summary_warnings(manifest)) if summed else []


def _write_csv(table: "pd.DataFrame", manifest: Manifest, path: Path) -> None:
    users_text = [column for column in ("set", "method", "source", "stem", *swept_columns(manifest)) if column in table]
    table = table.assign(**{column: [as_text(value) for value in table[column]] for column in users_text})
    if "item" in table:  # Those of our own mixtures may start with a minus, and are no formula.
        table["item"] = table["item"].where(table["ratio_db"].notna(), table["item"].map(as_text))
    table.to_csv(path, index=False, float_format="%.6g", lineterminator="\n", errors="replace")


@dataclass(frozen=True)
class Timing:
    """Seconds of audio that were separated, and of CPU."""

    audio: float
    training: float
    separating: float

    @property
    def pace(self) -> float | None:
        return self.separating / self.audio if self.audio else None


def timing_of(stems: Iterable[str]) -> Timing:
    paths = sorted(set(stems))
    audio, cpu = (
        sum(read_index(path).get("audio_seconds", 0) for path in paths),
        CpuLineage.joined(read_index(path).get(LINEAGE, {}) for path in paths),
    )
    return Timing(audio, sum(cpu.training.values()), sum(cpu.separating.values()))


def timing_output(manifest: Manifest) -> Output:
    """Times differ from run to run, so they are kept apart from the tables of scores, which do not."""
    # Stems that were dropped are not worth making again for their times alone.
    sets = [entry for entry in manifest.sets if entry.floor or manifest.keeps_stems]
    rows = [
        (entry.name, method.name, method.stems) for entry in sets for method in entry.methods if method.kind != "stems"
    ]
    origin, reads = digest_of([code_digest(__name__), rows]), [path for *_, stems in rows for path in stems]
    return Output("publish_timing", str(RESULTS / "timing" / "cpu.csv"), origin, reads, partial(_write_timing, rows))


def _write_timing(rows: list[tuple[str, str, list[str]]], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for name, method, stems in rows:
            own = timing_of(stems)
            figures = (own.audio, own.training, own.separating, own.pace)
            table.writerow([as_text(name), as_text(method), *("" if x is None else f"{x:.6g}" for x in figures)])


def paper_table_outputs(manifest: Manifest) -> list[Output]:
    """None for a project with nothing to score."""
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.pool, s.sources, s.floor, [[m.name, m.kind, m.scores] for m in s.methods]] for s in scored]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics])
    reads = [path for entry in scored for paths in (entry.floor, *(m.scores for m in entry.methods)) for path in paths]
    return [
        Output(
            "publish_table",
            str(RESULTS / f"table.{suffix}"),
            origin,
            reads,
            partial(_write_paper_table, manifest, suffix),
        )
        for suffix in (("md", "tex") if scored else ())
    ]


def _write_paper_table(manifest: Manifest, suffix: str, path: Path) -> None:
    from sepcore.evaluate.paper_tables import latex, markdown, tables_of

    path.write_text({"md": markdown, "tex": latex}[suffix](tables_of(manifest)), encoding="utf-8", errors="replace")
