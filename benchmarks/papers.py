"""Write docs/papers.md from the experiments' results, first running any that has none.

SEPCORE_DATA=DIR python -m benchmarks.papers OUT

DIR holds corpus/ and yardstick/. Each experiment gets a folder in OUT; delete it to run that one again.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

from benchmarks import papers_blind, papers_supervised
from benchmarks.pages import fill, table
from benchmarks.papers_results import Results
from benchmarks.papers_runs import run_experiment

CLAIMS = {
    "smoothing": papers_supervised.smoothing,
    "context": papers_supervised.context,
    "continuity": papers_supervised.continuity,
    "adaptive": papers_supervised.adaptive,
    "modulation": papers_blind.modulation,
    "tones": papers_blind.tones,
    "modulation_peass": papers_blind.modulation_peass,
    "yardstick": papers_supervised.yardstick,
}


def claims_table(name: str, folder: Path) -> str:
    rows = [[claim.text, claim.paper, claim.ours, claim.verdict] for claim in CLAIMS[name](Results(folder))]
    return table(["Claim", "Paper", "Ours", "Verdict"], rows)


def presets_table(folder: Path) -> str:
    results = Results(folder)
    rows = []
    for preset, setting, fixed in [
        ("plain", "bases.iterations", {"decompose.iterations": 30}),
        ("plain", "decompose.iterations", {"bases.iterations": 4}),
        ("context", "bases.iterations", {}),
        ("continuity", "decompose.continuity", {}),
        ("adaptive", "bases.iterations", {}),
    ]:
        values = sorted(results.scores.loc[results.scores["method"].str.startswith(preset), setting].unique())
        means = [results.of("si_sdr", preset, **fixed, **{setting: value}).mean() for value in values]
        rows.append(
            [f"`{preset}`", f"`{setting}`", ", ".join(f"{v:g}" for v in values), ", ".join(f"{m:.2f}" for m in means)]
        )
    return table(["Preset", "Setting", "Values", "Mean SI-SDR of both sources, dB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out.resolve()
    for name in [*CLAIMS, "presets"]:
        folder, cost = out / name, out / name / "cpu_seconds.txt"
        if not cost.exists():
            if name == "modulation_peass" and not find_spec("peass"):
                print("python-peass is not installed, so the PEASS table is left as it is")
                continue
            run_experiment(name, folder)
        text = presets_table(folder) if name == "presets" else claims_table(name, folder)
        block = f"{text}\nThis run takes about {int(cost.read_text()) / 60:.1f} minutes of one core.\n"
        fill("docs/papers.md", {name: block})


if __name__ == "__main__":
    main()
