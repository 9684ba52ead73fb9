"""The two tables as named outputs. Until they are written, this imports no numerics and reads no artefact."""

from functools import partial
from pathlib import Path

from sepcore.io.code import code_digest
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import Manifest
from sepcore.outputs.ledger import Output
from sepcore.paths import RESULTS


def paper_table_outputs(manifest: Manifest) -> list[Output]:
    """None for a project with nothing to score."""
    scored = [entry for entry in manifest.sets if entry.floor]
    facts = [[s.name, s.pool, s.sources, s.floor, [[m.name, m.kind, m.scores] for m in s.methods]] for s in scored]
    origin = digest_of([code_digest(__name__), facts, manifest.metrics])
    reads = [path for entry in scored for paths in (entry.floor, *(m.scores for m in entry.methods)) for path in paths]
    return [
        Output("publish_table", str(RESULTS / f"table.{suffix}"), origin, reads, partial(_write, manifest, suffix))
        for suffix in (("md", "tex") if scored else ())
    ]


def _write(manifest: Manifest, suffix: str, path: Path) -> None:
    from sepcore.report.table.content import tables_of
    from sepcore.report.table.latex import latex
    from sepcore.report.table.markdown import markdown

    path.write_text({"md": markdown, "tex": latex}[suffix](tables_of(manifest)), encoding="utf-8", errors="replace")
