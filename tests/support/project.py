"""A tiny project in a folder, run through real Snakemake."""

import copy
import io
import math
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import yaml

from sepcore.cli.running import run_here
from tests.support.forked import run_snakemake
from tests.support.sounds import melody, write

REPO = Path(__file__).resolve().parents[2]
STAGES = (
    "mixtures",
    "features",
    "speech",
    "streams",
    "embeddings",
    "turns",
    "bases",
    "refiners",
    "activations",
    "smoothing",
    "masks",
    "stems",
    "transcripts",
    "scores",
)
CONFIG = {
    "sources": {name: {"train": f"audio/{name}/train", "test": f"audio/{name}/test"} for name in ("low", "high")},
    "mixtures": {"duet": {"sources": ["low", "high"], "ratios_db": [0], "count": 2}},
    "recordings": {"takes": {"files": "audio/takes", "sources": ["low", "high"]}},
    "methods": {"mine": {"preset": "plain", "bases": {"rank": {"low": 6, "high": 6}, "iterations": 5}}},
    "metrics": ["si_sdr"],
    "report": False,
}


class Project:
    def __init__(self, folder, code=REPO):
        self.folder = Path(folder)
        self.code = code
        self._direct = False
        self.config = copy.deepcopy(CONFIG)

    def with_audio(self):
        for name in ("low", "high"):
            for part, seeds in (("train", (1, 2)), ("test", (3,))):
                for seed in seeds:
                    write(self.folder / f"audio/{name}/{part}/{seed}.wav", melody(name, 1 + seed / 4, seed))
        write(self.folder / "audio/takes/take.wav", melody("low", 1, 4) + melody("high", 1, 4))
        self.save()
        return self

    def with_rules(self, text):
        """As `sepcore init` leaves a project, with rules added to its Snakefile."""
        shutil.copytree(self.code / "profiles", self.folder / "profiles", dirs_exist_ok=True)
        (self.folder / "Snakefile").write_text((self.code / "Snakefile").read_text() + text)
        return self

    def save(self):
        (self.folder / "config.yaml").write_text(yaml.safe_dump(self.config, sort_keys=False))

    def command(self, *arguments):
        if (self.folder / "Snakefile").exists():
            return ["env", f"PYTHONPATH={self.code}", sys.executable, "-m", "snakemake", *map(str, arguments)]
        return [sys.executable, "-m", "snakemake", "-s", str(self.code / "Snakefile"), *map(str, arguments)]

    def directly(self):
        """From now on it runs as a small `sepcore separate` does, which spares a test of results a dozen processes."""
        self._direct = True
        return self

    def _run_here(self):
        with mock.patch("sepcore.pipeline.direct._MOST_SECONDS", math.inf), redirect_stderr(io.StringIO()) as told:
            code = run_here(self.config, self.folder, 1)
        return subprocess.CompletedProcess([], code, "", told.getvalue())

    def run(self, *arguments, check=True, save=True):
        if save:
            self.save()
        if self._direct and not arguments:
            done = self._run_here()
        else:
            done = run_snakemake(self.command("--cores", "1", *arguments), self.folder)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def sepcore(self, *arguments, check=True):
        done = subprocess.run(
            [sys.executable, "-m", "sepcore", *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.code)},
            capture_output=True,
            text=True,
        )
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def artefacts(self):
        """The time at which each artefact was written, by its stage and name."""
        cache = self.folder / self.config.get("cache", "results/cache")
        return {
            (stage, path.name): path.stat().st_mtime_ns for stage in STAGES for path in (cache / stage).glob("[!.]*.*")
        }

    def computed(self, *arguments, **options):
        """Run, and count the artefacts that were written in each stage."""
        before = self.artefacts()
        self.run(*arguments, **options)
        written = [stage for (stage, name), time in self.artefacts().items() if before.get((stage, name)) != time]
        return {stage: written.count(stage) for stage in STAGES if stage in written}

    def outputs(self):
        """The bytes of every stem and table, by its path under results/."""
        results = self.folder / "results"
        paths = [*results.glob("stems/**/*.*"), *results.glob("*.csv")]
        return {str(path.relative_to(results)): path.read_bytes() for path in paths if path.is_file()}
