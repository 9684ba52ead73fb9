"""The table behind the presets' training effort."""

from benchmarks.pages import table
from benchmarks.papers.results import Results

_CHOICES = [
    ("plain", "bases.iterations", {"decompose__iterations": 30}),
    ("plain", "decompose.iterations", {"bases__iterations": 4}),
    ("context", "bases.iterations", {}),
    ("continuity", "decompose.continuity", {}),
    ("adaptive", "bases.iterations", {}),
]


def presets_table(results: Results) -> str:
    rows = []
    for preset, setting, fixed in _CHOICES:
        curve = results.curve("si_sdr", setting, preset, **fixed)
        values, means = ", ".join(f"{value:g}" for value in curve.index), ", ".join(f"{mean:.2f}" for mean in curve)
        rows.append([f"`{preset}`", f"`{setting}`", values, means])
    return table(["preset", "setting", "values", "mean SI-SDR of both sources, dB"], rows)
