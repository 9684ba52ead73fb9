"""Removing a marked sound, for docs/quality.md: `python -m benchmarks.marked WORK`. SEPCORE_DATA holds corpus/."""

import os
import resource
import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.pages import fill, table
from benchmarks.speed.process import python
from sepcore.evaluate.metrics import si_sdr

_RATE = 16000
_ALONE, _LENGTH = 3 * _RATE, 18 * _RATE
_LEVEL, _RATIO_DB = 0.05, 5
_LONG_REPEATS = 20


def read(pattern: str, length: int) -> np.ndarray:
    """Join the corpus's files, and repeat or cut them to `length` samples at a power of one."""
    paths = sorted(Path(os.environ["SEPCORE_DATA"], "corpus").glob(pattern))
    samples = np.resize(np.concatenate([soundfile.read(path)[0] for path in paths]), length)
    return samples / samples.std()


def sounds() -> dict[str, np.ndarray]:
    """Make a hum whose mains drifts by 0.03 Hz, a telephone's warble and white noise, and read two real sounds."""
    rng, time = np.random.default_rng(0), np.arange(_LENGTH) / _RATE
    mains = 2 * np.pi * np.cumsum(50 + 0.03 * np.cos(0.4 * time)) / _RATE
    harmonics = (rng.lognormal(0, 0.4) * np.cos(n * mains + rng.uniform(0, 2 * np.pi)) / n**0.7 for n in range(1, 41))
    warble = 2 * np.pi * np.cumsum(np.where(14 * time % 1 < 0.5, 1000, 1270)) / _RATE
    is_ringing = np.interp(time % 2.8, [0.3, 0.31, 1.7, 1.71], [0, 1, 1, 0])
    return {
        "hum": np.sum(list(harmonics), axis=0),
        "ring": is_ringing * (np.sin(warble) + 0.3 * np.sin(3 * warble)),
        "hiss": rng.standard_normal(_LENGTH),
        "crickets": read("noise/train/summer_night.flac", _LENGTH),
        "rain": read("noise/train/rain.flac", _LENGTH),
    }


def mixed(kept: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """Start what is to be kept after the time in which the sound is alone."""
    sound = sound / sound[_ALONE:].std() * 10 ** (-_RATIO_DB / 20)
    return _LEVEL * (np.pad(kept / kept.std(), (_ALONE, 0)) + sound)


def separated(folder: Path, recording: np.ndarray, rate: int, name: str) -> tuple[np.ndarray, float, float]:
    """Run the command afresh. Return the stem `name`, the CPU seconds and the peak memory in MB."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    soundfile.write(folder / "take.wav", recording, rate, "FLOAT")
    sources = ["--source", "sound=take.wav@0-3", "--source", name]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    run = python(folder, "-m", "sepcore", "separate", "take.wav", *sources, "--cores", 1, "--out", "stems")
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return soundfile.read(folder / f"stems/take/{name}.wav")[0], seconds, run.peak_mb


def main() -> None:
    folder, marked = Path(sys.argv[1], "marked"), sounds()
    piano, orchestra, jazz, voice = (
        read(f"{source}/test/*.flac", _LENGTH - _ALONE)
        for source in ("piano", "music/classical", "music/jazz", "speech/m_bdl")
    )
    cases = {
        "piano": (piano, "rest"),
        "an orchestra": (orchestra, "rest"),
        "a man over jazz": (voice + jazz / 2, "rest"),
        "a man": (voice, "rest"),
        "a man, as `voice`": (voice, "voice"),
    }
    rows, costs = [], []
    for label, (kept, name) in cases.items():
        runs = [separated(folder, mixed(kept, sound), _RATE, name) for sound in marked.values()]
        scores = [si_sdr(kept, stem[_ALONE:]) for stem, _, _ in runs]
        rows.append([label, *(f"{score:.1f}" for score in (*scores, np.mean(scores)))])
        if name == "rest":
            costs += [seconds for _, seconds, _ in runs]
    stereo = np.stack([mixed(kept, marked["hum"] + marked["hiss"] / 4) for kept in (piano, orchestra)], axis=1)
    long = np.tile(soxr.resample(stereo, _RATE, 48000), (_LONG_REPEATS, 1))
    _, seconds, memory = separated(folder, long, 48000, "rest")
    cost = (
        f"With `rest`, a call takes {np.median(costs):.1f} s of CPU time in the median, and {max(costs):.1f} s "
        f"at most. Six minutes of 48 kHz stereo take {seconds:.0f} s and {memory:.0f} MB.\n"
    )
    fill("docs/quality.md", {"marked": table(["what is kept", *marked, "mean"], rows) + "\n" + cost})


if __name__ == "__main__":
    main()
