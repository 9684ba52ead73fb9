"""Running the papers' experiments, each in a folder of its own, with one cache."""

import json
import os
import subprocess
import sys
from functools import reduce
from pathlib import Path

from benchmarks.pages import CHECKOUT
from benchmarks.papers import tones
from sepcore.config_file import read_config
from sepcore.values import merged

EXPERIMENTS = CHECKOUT / "workflow/experiments"
# The mixtures in each set with which a full grid takes under 15 minutes on two cores.
GRID_COUNTS = {"smoothing": 20, "context": 4, "continuity": 20, "adaptive": 1, "modulation": 1}


def full_grid(name: str) -> dict:
    config = reduce(merged, (read_config(EXPERIMENTS / file) for file in (f"{name}.yaml", f"full/{name}.yaml")))
    config["mixtures"] = {key: own | {"count": GRID_COUNTS[name]} for key, own in config["mixtures"].items()}
    if name == "context":
        # On all the examples, its solver alone would take half an hour.
        config["methods"]["paper_solver"]["bases"]["max_seconds"] = 120
    return config


def run_experiment(name: str, full: bool, folder: Path, cores: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if name == "tones":
        config = tones.config_in(folder)
    else:
        config = full_grid(name) if full else read_config(EXPERIMENTS / f"{name}.yaml")
        config["corpus"] = str(Path(os.environ["SEPCORE_DATA"], "corpus").resolve())
    (folder / "config.yaml").write_text(json.dumps(config | {"cache": str(folder.parent / "cache")}))
    subprocess.run([sys.executable, "-m", "sepcore", "run", "--cores", cores], cwd=folder, check=True)
