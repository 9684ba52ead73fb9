"""`sepcore train-speech`: the workflow that trains a general speech model."""

from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from sepcore.cli.snakemake import run_snakemake
from sepcore.errors import SepcoreError
from sepcore.installation import TRAINING_SNAKEFILE
from sepcore.speech_training.planning import read_settings


def main(options: Namespace) -> int:
    out = Path(read_settings([options.configfile]).out)
    if not (find_spec("torch") and find_spec("matplotlib")):
        raise SepcoreError('train-speech needs an optional extra; in the checkout, pip install ".[train]"')
    arguments = ["--snakefile", str(TRAINING_SNAKEFILE), "--quiet", "all", "--config", f"training={options.configfile}"]
    code, _ = run_snakemake(arguments, Path(), options.cores, verbose=True)
    if not code:
        print(f"Weights: {out / 'weights.h5'}\nLearning curve: {out / 'curve.png'}")
    return code
