"""The tables as named outputs. Until one is written, this imports no numerics and reads no artefact."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from sepcore.evaluate.columns import as_text, score_columns, summary_columns
from sepcore.paths import RESULTS
from sepcore.store.cache import read_index
from sepcore.store.code import code_digest
from sepcore.store.cpu_time import LINEAGE, CpuLineage
from sepcore.store.files import digest_of, write_csv
from sepcore.store.ledger import Output
from sepcore.store.manifest import Manifest

_COLUMNS = ("set", "method", "audio_seconds", "training_cpu_seconds", "separating_cpu_seconds", "cpu_per_audio_second")


def table_outputs(manifest: Manifest) -> list[Output]:
    """Return scores.csv and summary.csv."""
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.sources, s.floor, [[m.name, m.swept, m.runs] for m in s.methods]] for s in scored]
    facts += [[[item.name, item.id] for item in entry.items] for entry in scored if entry.is_dataset]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics])
    summed = digest_of([origin, [entry.pool for entry in scored], manifest.baseline])
    reads = [path for entry in scored for path in entry.score_paths]
    return [
        Output("publish_scores", str(RESULTS / "scores.csv"), origin, reads, partial(_write_scores, manifest, False)),
        Output("publish_summary", str(RESULTS / "summary.csv"), summed, reads, partial(_write_scores, manifest, True)),
    ]


def _write_scores(manifest: Manifest, summed: bool, path: Path) -> list[str]:
    rows: Iterable[dict[str, Any]] = ()
    warnings: list[str] = []
    if any(entry.floor for entry in manifest.sets):
        # Late, since a plan, or a run with recordings only, does without numerics.
        from sepcore.evaluate.summary import score_rows, summarise

        rows, warnings = summarise(manifest) if summed else (score_rows(manifest), [])
    columns = (summary_columns if summed else score_columns)(manifest)
    write_csv(path, chain([columns], ([_cell(row, column) for column in columns] for row in rows)))
    return warnings


def _cell(row: dict[str, Any], column: str) -> Any:
    if isinstance(value := row.get(column), float):
        return "" if math.isnan(value) else f"{value:.6g}"
    # The names of our own mixtures may start with a minus, and are no formula.
    return value if column == "item" and row["ratio_db"] is not None else as_text(value)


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
    """Return the time behind the artefacts `stems`."""
    indexes = [read_index(path) for path in sorted(set(stems))]
    audio = sum(index.get("audio_seconds", 0) for index in indexes)
    cpu = CpuLineage.joined(index.get(LINEAGE, {}) for index in indexes)
    return Timing(audio, sum(cpu.training.values()), sum(cpu.separating.values()))


def timing_output(manifest: Manifest) -> Output:
    """Return timing/cpu.csv. Times differ from run to run, so they are kept apart from the scores, which do not."""
    # Stems that were dropped are not worth making again for their times alone.
    sets = [entry for entry in manifest.sets if entry.floor or manifest.keeps_stems]
    rows = [
        (entry.name, method.name, method.stems) for entry in sets for method in entry.methods if method.kind != "stems"
    ]
    origin, reads = digest_of([code_digest(__name__), rows]), [path for *_, stems in rows for path in stems]
    return Output("publish_timing", str(RESULTS / "timing" / "cpu.csv"), origin, reads, partial(_write_timing, rows))


def _write_timing(rows: list[tuple[str, str, list[str]]], path: Path) -> None:
    table: list[Iterable[Any]] = [_COLUMNS]
    for name, method, stems in rows:
        timing = timing_of(stems)
        figures = (timing.audio, timing.training, timing.separating, timing.pace)
        table.append([as_text(name), as_text(method), *("" if x is None else f"{x:.6g}" for x in figures)])
    write_csv(path, table)


def paper_table_outputs(manifest: Manifest) -> list[Output]:
    """Return the Markdown and LaTeX tables, or none for a project with nothing to score."""
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.pool, s.sources, s.floor, [[m.name, m.kind, m.runs] for m in s.methods]] for s in scored]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics, manifest.counts_characters])
    reads = [path for entry in scored for path in entry.score_paths]
    return [
        Output(
            "publish_table",
            str(RESULTS / f"{name}.{suffix}"),
            origin,
            reads,
            partial(_write_paper_table, manifest, name, suffix),
        )
        for name in (("table", "table_by_ratio") if scored else ())
        for suffix in ("md", "tex")
    ]


def _write_paper_table(manifest: Manifest, name: str, suffix: str, path: Path) -> None:
    from sepcore.evaluate.paper_tables import metric_tables, ratio_tables
    from sepcore.evaluate.typesetting import latex, markdown

    tables = (metric_tables if name == "table" else ratio_tables)(manifest)
    path.write_text({"md": markdown, "tex": latex}[suffix](tables), encoding="utf-8", errors="replace")
