"""Run the papers' experiments, and rewrite their tables and figures under docs/.

SEPCORE_DATA holds corpus/. WORK keeps the cache, so a rerun computes only what has changed.
"""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks.pages import CHECKOUT, fill
from benchmarks.papers.presets import presets_table
from benchmarks.papers.results import Results
from benchmarks.papers.runs import GRID_COUNTS, run_experiment
from benchmarks.papers.verdicts import claims_table

_PAGES = {name: name for name in GRID_COUNTS} | {"tones": "modulation", "modulation_peass": "modulation"}
_NAMES = [*_PAGES, "presets", *(f"full/{name}" for name in GRID_COUNTS)]


def write_grid(name: str, results: Results) -> None:
    metrics = [metric for metric in ("sdr", "sir", "sar", "snr", "si_sdr") if metric in results.scores]
    scores = results.scores
    scores = scores[scores["source"] == "speech"] if scores["set"].nunique() == 1 else scores
    by_method = scores.groupby("method", sort=False)
    means = by_method[metrics].mean().round(2).assign(mixtures=by_method["case"].nunique())
    means.to_csv(CHECKOUT / f"docs/papers/{name}.csv", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(_NAMES)} (default: all)")
    parser.add_argument("--cores", default="all")
    options = parser.parse_args()
    for given in options.names or _NAMES:
        if given not in _NAMES:
            parser.error(f"there is no experiment {given!r}")
        name, folder = given.removeprefix("full/"), options.work.resolve() / given.replace("/", "_")
        run_experiment(name, name != given, folder, options.cores)
        results = Results(folder)
        if name != given:
            write_grid(name, results)
        elif name == "presets":
            fill("docs/papers.md", {name: presets_table(results)})
        else:
            paper = import_module(f"benchmarks.papers.{name}")
            fill(f"docs/papers/{_PAGES[name]}.md", {name: claims_table(paper.claims(results))})
            paper.draw(results, CHECKOUT / f"docs/papers/{name}.png")


if __name__ == "__main__":
    main()
