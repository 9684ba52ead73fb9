"""Run the experiments behind docs/quality.md, and rewrite its tables: `python -m benchmarks.quality WORK [NAME...]`.

SEPCORE_DATA holds corpus/ and voicebank/. WORK keeps the cache, so a rerun computes only what has changed.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.pages import CHECKOUT, fill, table

TASKS = {
    "woman_piano": "a woman and piano",
    "man_piano": "a man and piano",
    "man_noise": "a man and noise",
    "man_song": "a man and a song",
    "woman_man": "a woman and a man",
    "piano_noise": "piano and noise",
}
_PAGE = "docs/quality.md"


def quality(results: Path) -> None:
    scores = pd.read_csv(results / "scores.csv")
    firsts = scores.drop_duplicates(["set", "method", "item"])
    means = firsts.groupby(["set", "method", "ratio_db"])["si_sdr"].mean()

    def cells(task: str, *columns: tuple[str, str]) -> list[str]:
        keys = ((task + suffix, method) for suffix, method in columns)
        return [TASKS[task], *(" / ".join(f"{x:.1f}" for x in means[key]) if key in means else "" for key in keys)]

    def spread(name: str) -> str:
        own = firsts.loc[firsts["set"] == name, "si_sdr"]
        return f"{own.mean():.0f} dB on average, and the worst of {len(own)} at {own.min():.0f}"

    header = ["mixture", "no examples", "examples of both", "DeepFilterNet3", "ideal mask"]
    methods = [("", method) for method in ("speech", "best", "DeepFilterNet3", "ideal")]
    headline = table(header, (cells(task, *methods) for task in TASKS))
    cases = [("", "from_30_s"), (".voice", "best"), (".background", "best"), (".wrong", "best")]
    header = ["mixture", "30 s of each", "the voice only", "the background only", "one is wrong"]
    fewer = [row for task in TASKS if any((row := cells(task, *cases))[1:])]
    # What a background's stem lacks is in the speech's.
    down = scores.query("set == 'alone' and source == 'no_speech'")["snr"]
    alone = (
        f"- Clean speech comes back at {spread('clean')}. With examples, at {spread('clean.examples')}.\n"
        f"- Noise or music with no speech is {down.median():.0f} dB down in the speech's stem, in the median of "
        f"{len(down)} excerpts. The worst is {down.min():.0f} dB down.\n"
    )
    fill(_PAGE, {"tasks": headline, "examples": table(header, fewer), "alone": alone})
    fill("README.md", {"tasks": headline})


def voicebank(results: Path) -> None:
    summary = pd.read_csv(results / "summary.csv").query("source == 'speech'").set_index("method")
    pace = pd.read_csv(results / "timing/cpu.csv").set_index("method")["cpu_per_audio_second"]
    digits = {"si_sdr": 2, "pesq": 2, "stoi": 3, "estoi": 3}
    first = summary.iloc[0]
    rows = [["untouched", *(f"{first[key] - first[f'{key}_gain']:.{n}f}" for key, n in digits.items()), ""]]
    for method, own in summary.sort_values("si_sdr").iterrows():
        name = f"`{method}`" if method in ("speech", "modulation") else method
        figures = (f"{own[key]:.{n}f} ± {own[f'{key}_high'] - own[key]:.{n}f}" for key, n in digits.items())
        rows.append([name, *figures, f"{pace[method]:.3f}"])
    fill(_PAGE, {"voicebank": table(["method", "SI-SDR", "PESQ", "STOI", "ESTOI", "CPU seconds a second"], rows)})


def transcription(results: Path) -> None:
    summary = pd.read_csv(results / "summary.csv").dropna(subset="wer").set_index(["method", "set"])
    sets = [name for name in TASKS if name in summary.index.levels[1]]

    def cell(own: pd.Series) -> str:
        effect = "helps" if own["wer_vs_baseline"] < 0 else "harms"
        return f"{own['wer']:.0%}" + f", **{effect}**" * bool(own["wer_p_holm"] < 0.05)

    methods = summary.groupby("method")["wer"].mean().sort_values().index
    rows = [
        [method if method == "untouched" else f"`{method}`"]
        + [
            text
            for name in sets
            for own in [summary.loc[method, name]]
            for text in (f"{own['si_sdr']:z.1f}", cell(own))
        ]
        for method in methods
    ]
    header = ["preset", *(text for name in sets for text in (f"{TASKS[name]}: SI-SDR", "WER"))]
    fill(_PAGE, {"transcription": table(header, rows)})


EXPERIMENTS = {own.__name__: own for own in (quality, voicebank, transcription)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--cores", default="all")
    options = parser.parse_args()
    data, work = Path(os.environ["SEPCORE_DATA"]).resolve(), options.work.resolve()
    for name in options.names or EXPERIMENTS:
        (work / name).mkdir(parents=True, exist_ok=True)
        if not (work / name / "workflow").exists():
            (work / name / "workflow").symlink_to(CHECKOUT / "workflow")
        corpus = data / ("voicebank" if name == "voicebank" else "corpus")
        command = [sys.executable, "-m", "sepcore", "run", "--cores", options.cores]
        command += ["--configfile", f"workflow/experiments/{name}.yaml"]
        subprocess.run(
            [*command, "--config", f"corpus={corpus}", f"cache={work / 'cache'}"], cwd=work / name, check=True
        )
        EXPERIMENTS[name](work / name / "results")


if __name__ == "__main__":
    main()
