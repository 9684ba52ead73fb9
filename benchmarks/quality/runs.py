"""The experiments. Each runs the real workflow on the yardstick's mixtures, and scores with the yardstick's code."""

import re
import runpy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf

from benchmarks.speed.process import workflow

Task = tuple[str, str]
Pair = tuple[float, float]

SPEECH_TASKS = [
    ("speech/f_slt", "piano"),
    ("speech/m_bdl", "piano"),
    ("speech/m_bdl", "noise"),
    ("speech/m_bdl", "music/pop"),
]
TASKS = [*SPEECH_TASKS, ("speech/f_slt", "speech/m_bdl")]
BEST = {"best": {"preset": "best"}}
_UNREFINED = {"preset": "best", "refine": {"steps": 0}}
_DENSE = _UNREFINED | {"bases": {"sparsity": 0}, "decompose": {"sparsity": 0}}
LADDER = {
    "plain": {"preset": "plain"},
    "window": _DENSE | {"context": {"frames": 1}},
    "context": _DENSE,
    "sparse": _UNREFINED,
}
_FEW_SECONDS = 30
_FEW_FILES = 10
_LONGEST_SECONDS = 20
_RATE = 16000


@dataclass
class Bench:
    """`data` holds corpus/ and yardstick/. `work` keeps the mixtures and the cache, so a rerun goes on from there."""

    data: Path
    work: Path
    cores: int

    @cached_property
    def yardstick(self) -> dict[str, Any]:
        return runpy.run_path(str(self.data / "yardstick/yardstick.py"))

    def corpus(self, name: str) -> Path:
        return self.data / "corpus" / name

    def mixtures(self, target: Path, other: Path) -> Path:
        folder = self.work / "mixtures" / f"{target.name}+{other.name}"
        if not (folder / "made").exists():
            self.yardstick["make"](target, other, folder)
            (folder / "made").touch()
        return folder

    def separate(self, name: str, examples: list[Path | None], sets: dict[str, Path], ladder: bool = False) -> Path:
        """Returns the folder of stems, which holds `<set>/<method>/<item>/target.wav`."""
        recordings: dict[str, Any] = {key: {"files": files, "methods": ["best"]} for key, files in sets.items()}
        if ladder:
            del recordings["mixed"]["methods"]
        config = {
            "cache": self.work / "cache",
            "sources": {source: {"train": own} for source, own in zip(("target", "other"), examples, strict=True)},
            "recordings": {key: own | {"sources": ["target", "other"]} for key, own in recordings.items()},
            "methods": BEST | LADDER if ladder else BEST,
            "report": False,
        }
        workflow(self.work / name, config, cores=self.cores)
        return self.work / name / "results/stems"

    def scores(self, mixtures: Path, stems: Path, ratio: int) -> list[float]:
        truths = sorted((mixtures / "truth").glob(f"{ratio}dB_*.wav"))
        return [self.yardstick["si_sdr"](sf.read(t)[0], sf.read(stems / t.stem / "target.wav")[0]) for t in truths]

    def means(self, mixtures: Path, stems: Path) -> Pair:
        return float(np.mean(self.scores(mixtures, stems, 0))), float(np.mean(self.scores(mixtures, stems, 10)))


def _sets(mixtures: Path) -> dict[str, Path]:
    return {"mixed": mixtures / "mixtures", "clean": mixtures / "truth/0dB_*.wav"}


def _measured(bench: Bench, mixtures: Path, stems: Path) -> dict[str, Any]:
    return {method.name: bench.means(mixtures, method) for method in (stems / "mixed").iterdir()} | {
        "clean": bench.scores(mixtures, stems / "clean/best", 0),
        "each": [bench.scores(mixtures, stems / "mixed/best", ratio) for ratio in (0, 10)],
    }


def all_examples(bench: Bench, task: Task) -> dict[str, Any]:
    folders = [bench.corpus(name) for name in task]
    mixtures = bench.mixtures(*folders)
    stems = bench.separate(f"all/{mixtures.name}", [f / "train" for f in folders], _sets(mixtures), ladder=True)
    return _measured(bench, mixtures, stems)


def few_examples(bench: Bench, task: Task) -> dict[str, Any]:
    mixtures = bench.mixtures(*map(bench.corpus, task))
    stems = bench.separate(f"few/{mixtures.name}", [_few(bench, name) for name in task], _sets(mixtures))
    return _measured(bench, mixtures, stems)


def _few(bench: Bench, name: str) -> Path:
    """Thirty seconds in all: equal parts from the middle of the first files."""
    folder = bench.work / "examples" / name
    folder.mkdir(parents=True, exist_ok=True)
    paths = sorted((bench.corpus(name) / "train").glob("*.flac"))[:_FEW_FILES]
    for path in paths:
        signal, length = sf.read(path)[0], _FEW_SECONDS * _RATE // len(paths)
        sf.write(folder / path.name, signal[max(len(signal) - length, 0) // 2 :][:length], _RATE)
    return folder


def with_examples(bench: Bench, examples: tuple[str | None, str | None], tasks: list[Task]) -> dict[Task, Pair]:
    """Examples of these sources, or of none, on the mixtures of those tasks."""
    mixtures = [bench.mixtures(*map(bench.corpus, task)) for task in tasks]
    folders = [name and bench.corpus(name) / "train" for name in examples]
    sets = {f"set{place}": own / "mixtures" for place, own in enumerate(mixtures)}
    stems = bench.separate("given/" + "+".join(Path(name or "none").name for name in examples), folders, sets)
    return {
        task: bench.means(own, stems / name / "best") for task, own, name in zip(tasks, mixtures, sets, strict=True)
    }


def without_examples(bench: Bench) -> dict[str, Any]:
    """Clean speech, backgrounds alone and VoiceBank-DEMAND, through the general model."""
    from pesq import pesq
    from pystoi import stoi

    corpus, voicebank = bench.data / "corpus", bench.data / "voicebank"
    inputs = {
        "clean": sorted(corpus.glob("speech/*/test/*.flac")),
        "alone": sorted(path for name in ("noise", "piano", "music/*") for path in corpus.glob(f"{name}/test/*.flac")),
        "voicebank": sorted((voicebank / "noisy").glob("*.flac")),
    }
    folders = {name: bench.work / "inputs" / name for name in inputs}
    for name, paths in inputs.items():
        folders[name].mkdir(parents=True, exist_ok=True)
        for place, path in enumerate(paths):
            sf.write(folders[name] / f"{place}.flac", sf.read(path, _LONGEST_SECONDS * _RATE, dtype="int16")[0], _RATE)
    stems = bench.separate("general", [None, None], folders)

    def pairs(name: str) -> list[tuple[np.ndarray, np.ndarray]]:
        paths = ((folders[name] / f"{n}.flac", stems / f"{name}/best/{n}/target.wav") for n in range(len(inputs[name])))
        return [(sf.read(given)[0], sf.read(stem)[0]) for given, stem in paths]

    si_sdr = bench.yardstick["si_sdr"]
    truths = [sf.read(voicebank / "clean" / path.name)[0] for path in inputs["voicebank"]]
    scores = [
        [[si_sdr(truth, own), pesq(_RATE, truth, own, "wb"), stoi(truth, own, _RATE)] for own in pair]
        for truth, pair in zip(truths, pairs("voicebank"), strict=True)
    ]
    return {
        "clean": [si_sdr(*pair) for pair in pairs("clean")],
        "alone": [20 * np.log10(np.std(given) / np.std(stem)) for given, stem in pairs("alone")],
        "voicebank": np.mean(scores, axis=0),
        "pairs": len(scores),
    }


def noise_only(bench: Bench, clip: Path) -> dict[str, Any]:
    """`clip` is one noise's example. The mixtures hold another stretch of the same noise."""
    noise = bench.work / "noises" / clip.stem
    (noise / "test").mkdir(parents=True, exist_ok=True)
    (noise / "test" / clip.name).write_bytes((clip.parents[1] / "test" / clip.name).read_bytes())
    mixtures = bench.mixtures(bench.corpus(TASKS[2][0]), noise)
    measured = _measured(bench, mixtures, bench.separate(f"noise/{clip.stem}", [None, clip], _sets(mixtures)))
    gated = [bench.means(mixtures, _noisereduce(mixtures, clip, strength)) for strength in (1.0, 0.75, 0.5)]
    return measured | {"seconds": sf.info(clip).duration, "default": gated[0], "tuned": tuple(np.max(gated, axis=0))}


def _noisereduce(mixtures: Path, clip: Path, strength: float) -> Path:
    """Its gate is an absolute level, so the clip is brought to the level that the noise has in each mixture."""
    from noisereduce import reduce_noise

    stems, example = mixtures / f"noisereduce-{strength}", sf.read(clip)[0]
    for path in (mixtures / "mixtures").glob("*.wav"):
        mixture = sf.read(path)[0]
        gain = np.std(mixture - sf.read(mixtures / "truth" / path.name)[0]) / np.std(example)
        kept = reduce_noise(
            mixture, _RATE, stationary=True, y_noise=gain * example, prop_decrease=strength, padding=2048
        )
        (stems / path.stem).mkdir(parents=True, exist_ok=True)
        sf.write(stems / path.stem / "target.wav", kept, _RATE, "FLOAT")
    return stems


def published(page: Path, column: str) -> dict[str, list[str]]:
    """The cells of a page's tables from one column on, by their row's first cell without its folders."""
    found, header = {}, None
    for line in page.read_text().splitlines():
        cells = [cell.strip() for cell in line.strip("|").split("|")] if line.startswith("|") else None
        header = cells and (header or cells)
        if header and column in header:
            found[re.sub(r"\w+/", "", cells[0])] = cells[header.index(column) :]
    return found
