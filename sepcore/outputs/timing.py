"""timing/cpu.csv. Times differ from run to run, so they are kept apart from the tables of scores, which do not."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sepcore.io.code import code_digest
from sepcore.io.cpu_time import CpuLineage
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import Manifest
from sepcore.outputs.cells import as_text
from sepcore.outputs.ledger import Output
from sepcore.outputs.stems import read_index
from sepcore.paths import RESULTS

_COLUMNS = ("set", "method", "audio_seconds", "training_cpu_seconds", "separating_cpu_seconds", "cpu_per_audio_second")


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
    audio, cpu = sum(read_index(path).get("audio_seconds", 0) for path in paths), CpuLineage.behind(paths)
    return Timing(audio, sum(cpu.training.values()), sum(cpu.separating.values()))


def timing_output(manifest: Manifest) -> Output:
    # Stems that were dropped are not worth making again for their times alone.
    sets = [entry for entry in manifest.sets if entry.floor or manifest.keeps_stems]
    rows = [
        (entry.name, method.name, method.stems) for entry in sets for method in entry.methods if method.kind != "stems"
    ]
    origin, reads = digest_of([code_digest(__name__), rows]), [path for *_, stems in rows for path in stems]
    return Output("publish_timing", str(RESULTS / "timing" / "cpu.csv"), origin, reads, partial(_write, rows))


def _write(rows: list[tuple[str, str, list[str]]], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for name, method, stems in rows:
            own = timing_of(stems)
            figures = (own.audio, own.training, own.separating, own.pace)
            table.writerow([as_text(name), as_text(method), *("" if x is None else f"{x:.6g}" for x in figures)])
