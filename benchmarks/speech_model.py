"""The speech model on awkward input, for docs/speech-model.md: `python -m benchmarks.speech_model`.

SEPCORE_DATA holds corpus/. To choose between weights, give `--validation RUN`, the `out` of a training: the voices are
then of its validation set, and the table is only printed.
"""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import sepcore
from benchmarks.pages import fill, table
from sepcore.dsp.blocks import Array, generator
from sepcore.training.augmentation import scaled, unit
from sepcore.training.bank import RATE, library_of

Cleaner = Callable[[Array], Array]
_LONGEST, _PAIRS, _WHOLE_DB = 20 * RATE, 24, 20


def _decibels(sound: Array, other: Array) -> float:
    return float(10 * np.log10(np.square(sound).sum() / np.square(other).sum()))


def _above_rumble(sound: Array) -> Array:
    return signal.sosfiltfilt(signal.butter(8, 70, "highpass", fs=RATE, output="sos"), sound)


def _clicks(length: int, rng: np.random.Generator) -> Array:
    """Four a second: single samples, steps of up to 2 ms, bursts of noise, and pops that may ring."""
    clicks, times = np.zeros(length, np.float32), np.arange(RATE // 100) / RATE
    for start in rng.integers(length - len(times), size=4 * length // RATE):
        decay, ring = np.exp(-times * rng.uniform(400, 2000)), np.cos(2 * np.pi * times * 10 ** rng.uniform(1, 3.5))
        kinds = (times == 0, times < rng.uniform(0, 0.002), decay * rng.normal(size=len(times)), decay * ring)
        clicks[start : start + len(times)] += rng.normal() * kinds[rng.integers(len(kinds))]
    return unit(clicks)


def _pair_figures(clean: Cleaner, one: Array, other: Array, rng: np.random.Generator) -> list[float]:
    one, other = (unit(_above_rumble(own[: min(len(one), len(other), 5 * RATE)])) for own in (one, other))
    clicks, soft, second = scaled(_clicks(len(one), rng), -3), scaled(other, -30), scaled(other, -12)
    kept = np.linalg.lstsq(np.stack([one, second], axis=1), clean(one + second))[0][1]
    return [
        _decibels(clicks, clean(one + clicks) - one),
        _decibels(soft, clean(np.r_[one, soft])[len(one) :]),
        -20 * np.log10(abs(kept)),
    ]


def _change_of_level(losses: Array) -> list[str]:
    cells = f"its level changes by {-losses.mean():z.1f} dB", f"{-losses.max():z.1f} dB"
    return [cell.replace("-", "−") for cell in cells]


def awkward_table(clean: Cleaner, utterances: Sequence[Array]) -> str:
    rng = generator(0, "awkward")
    pairs = (rng.choice(len(utterances), 2, replace=False) for _ in range(_PAIRS))
    clicks, soft, second = np.array([_pair_figures(clean, utterances[a], utterances[b], rng) for a, b in pairs]).T
    whole = np.array([_decibels(_above_rumble(own), _above_rumble(own - clean(own))) for own in utterances])
    rows = [
        [
            "four clicks or pops a second, 3 dB under the speech",
            f"they fall by {clicks.mean():.1f} dB",
            f"{clicks.min():.1f} dB",
        ],
        ["a turn 30 dB softer than the last", *_change_of_level(soft)],
        ["a second voice 12 dB under the first", *_change_of_level(second)],
        [
            "clean speech, above 70 Hz",
            f"its SNR is {whole.mean():.0f} dB, and under {_WHOLE_DB} in {np.sum(whole < _WHOLE_DB)} of {len(whole)}",
            f"{whole.min():.0f} dB",
        ],
    ]
    return table(["input", "in the speech's stem, on average", "at worst"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", type=Path, metavar="RUN")
    parser.add_argument("--weights", help="in place of the built-in ones; the table is only printed")
    options = parser.parse_args()
    if options.validation:
        banks = library_of(options.validation, validation=True).voices
        utterances = [bank.file(own, _LONGEST // 2) for bank in banks for own in range(min(len(bank), 24))]
    else:
        files = sorted(Path(os.environ["SEPCORE_DATA"]).glob("corpus/speech/*/test/*.flac"))
        utterances = [soundfile.read(path, _LONGEST, dtype="float32")[0] for path in files]
    method = {"preset": "speech", "speech_model": options.weights}
    model = sepcore.train({"voice": None, "rest": None}, RATE, method=method, speech="voice")
    made = awkward_table(lambda sound: model.separate(sound, RATE, cores=1)["voice"], utterances)
    if options.validation or options.weights:
        print(made)
    else:
        fill("docs/speech-model.md", {"awkward": made})


if __name__ == "__main__":
    main()
