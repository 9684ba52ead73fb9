"""Made-up pairs and conversations, from the corpus's readers or from a training's validation set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, cycle, pairwise
from pathlib import Path

import numpy as np
import soundfile
from scipy import ndimage, signal

from sepcore.dsp.blocks import Array, generator
from sepcore.training.augmentation import scaled, unit
from sepcore.training.bank import RATE, library_of
from sepcore.training.separator.mixtures import log_period

Turn = tuple[int, float, float]
# Each kind's number of speakers.
KINDS = {"clean": 2, "telephone": 2, "room": 2, "music": 2, "noise": 2, "one": 1, "three": 3, "four": 4, "call": 2}
_FRAME, _SECONDS, _CALL_SECONDS, _FEWEST_SECONDS = RATE // 50, 65, 27, 14


@dataclass(frozen=True)
class Material:
    """`voices` has each corpus's speakers. A recording's come from one, so that no microphone tells them apart."""

    voices: Sequence[Sequence[Array]]
    backgrounds: dict[str, list[Array]]

    @classmethod
    def of_corpus(cls, corpus: Path) -> "Material":
        def read(folder: Path, pattern: str) -> list[Array]:
            return [soundfile.read(path, dtype="float32")[0] for path in sorted(folder.glob(pattern))]

        readers = [np.concatenate(read(own, "*/*.flac")) for own in sorted(corpus.glob("speech/*_libri*"))]
        return cls(
            [readers], {"music": read(corpus, "music/*/test/*.flac"), "noise": read(corpus, "noise/test/*.flac")}
        )

    @classmethod
    def of_training(cls, run: Path) -> "Material":
        library = library_of(run, validation=True)
        files = [
            [bank.file(own, 90 * RATE) for own in range(len(bank))] for bank in (*library.voices, *library.backgrounds)
        ]
        voices = [[own for own in bank if len(own) > _FEWEST_SECONDS * RATE] for bank in files[: len(library.voices)]]
        backgrounds = {"music": files[-1], "noise": files[len(library.voices)]}
        return cls([own for own in voices if len(own) >= max(KINDS.values())], backgrounds)

    def speakers(self, count: int, number: int, rng: np.random.Generator, seconds: float = 0) -> list[Array]:
        """If there are enough such, people who say so many `seconds` between them: a repeat is too like itself."""
        ample = [[own for own in corpus if len(own) * count > seconds * RATE] for corpus in self.voices]
        corpora = [own for own in ample if len(own) >= count] or self.voices
        corpus = corpora[number % len(corpora)]
        return [corpus[own] for own in rng.choice(len(corpus), count, replace=False)]


@dataclass(frozen=True)
class Recording:
    """`truth` is (speaker, sample). Any (sample, channel) `stereo` is separated in place of the mixture."""

    name: str
    truth: Array
    mixture: Array
    turns: Sequence[Turn] = ()
    stereo: Array | None = None


def pair(material: Material, number: int) -> Recording:
    """Six seconds of two people at once, within 5 dB."""
    rng = generator(0, "pair", number)
    said = [own[rng.integers(len(own) - 6 * RATE) :][: 6 * RATE] for own in material.speakers(2, number, rng)]
    truth = np.stack([scaled(unit(own), rng.uniform(-2.5, 2.5) - 26) for own in said])
    return Recording(f"pair_{number}", truth, truth.sum(0))


def conversation(material: Material, kind: str, number: int) -> Recording:
    """Half of the turns begin up to 1.5 s before the last has ended. A background is 8 dB under the speech."""
    rng = generator(0, kind, number)
    if kind == "call":
        voices, seconds, most_phrases = _nearest_in_pitch(material.speakers(4, number, rng)), _CALL_SECONDS, 1
    else:
        voices, seconds, most_phrases = material.speakers(KINDS[kind], number, rng, 0.7 * _SECONDS), _SECONDS, 3
    phrases = [cycle(_phrases(own)) for own in voices]
    truth, turns, end = np.zeros((len(phrases), 2 * _SECONDS * RATE), np.float32), list[Turn](), 0.5
    while end < seconds:
        # Everyone speaks before anyone speaks again.
        others = [own for own in range(len(phrases)) if not turns or own != turns[-1][0]] or [0]
        who = len(turns) if len(turns) < len(phrases) else int(rng.choice(others))
        gap = rng.uniform(-1.5, -0.2) if rng.random() < 0.5 else rng.uniform(0.1, 1)
        start = max([end + gap, 0, *(stop for own, _, stop in turns if own == who)])
        said = np.concatenate([next(phrases[who]) for _ in range(rng.integers(1, most_phrases + 1))])
        truth[who, round(start * RATE) :][: len(said)] = said
        turns.append((who, start, start + len(said) / RATE))
        end = max(end, turns[-1][2])
    truth = np.stack([scaled(_heard(own, kind, rng), rng.uniform(-30, -22)) for own in truth[:, : round(end * RATE)]])
    mixture = truth.sum(0)
    if sounds := material.backgrounds.get(kind):
        mixture += scaled(unit(np.resize(sounds[rng.integers(len(sounds))], len(mixture))), -8) * mixture.std()
    return Recording(f"{kind}_{number}", truth, mixture, turns)


def panned(call: Recording) -> Recording:
    """In stereo, with each of the two 3 dB louder on their own side. The mean of the channels is the call."""
    gains = 10 ** (3 / 20 * np.eye(2))
    return replace(call, name=call.name.replace("call", "panned"), stereo=call.truth.T @ (gains / gains.mean()))


def _nearest_in_pitch(voices: Sequence[Array]) -> list[Array]:
    periods = [log_period(own[: 20 * RATE]) for own in voices]
    nearest = min(combinations(range(len(voices)), 2), key=lambda two: abs(periods[two[0]] - periods[two[1]]))
    return [voices[own] for own in nearest]


def _phrases(speech: Array) -> Iterator[Array]:
    """Of one to four seconds, cut where it is quietest, and with no silence at either end."""
    frames = unit(speech)[: len(speech) // _FRAME * _FRAME].reshape(-1, _FRAME)
    levels, cuts = ndimage.uniform_filter1d(frames.std(1), 7), [0]
    while cuts[-1] + 200 < len(levels):
        cuts.append(cuts[-1] + 50 + int(levels[cuts[-1] + 50 : cuts[-1] + 200].argmin()))
    for start, stop in pairwise(cuts):
        if len(loud := start + np.flatnonzero(levels[start:stop] > 0.1)) > 15:
            phrase = frames[loud[0] : loud[-1] + 1].ravel()
            yield phrase * signal.windows.tukey(len(phrase), _FRAME / len(phrase))


def _heard(voice: Array, kind: str, rng: np.random.Generator) -> Array:
    if kind in ("telephone", "call"):
        voice = signal.sosfilt(signal.cheby1(6, 1, (300, 3400), "bandpass", fs=RATE, output="sos"), voice)
    if kind == "room":
        taps = rng.standard_normal(RATE // 2) * 1000 ** -np.linspace(0, 1, RATE // 2)
        voice = voice + signal.fftconvolve(voice, 0.6 * taps / np.linalg.norm(taps))[: len(voice)]
    return voice.astype(np.float32)
