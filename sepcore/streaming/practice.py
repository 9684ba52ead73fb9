"""Practice mixtures for the refiner, made from clips of the examples."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np
import soxr

from sepcore.dsp.blocks import TINY, Array, Tape
from sepcore.refiner.stand_ins import coloured, stand_in

_CLIP_SECONDS = 4
_FEWEST_CLIPS = 6
# Of all sources together. The refiner's training is too short to profit from more.
_MOST_SAMPLES = 2**24
_FADE_SECONDS = 0.005
# A clip or an excerpt with less than this share of the usual power is a pause.
_PAUSE = 0.01
_SPEED_RANGE = 0.06
_RIPPLE_DB = 2
_OTHER_VOICES = (0.62, 1.2)
_ODDS_OF_CHANGE = 0.25
_SPREAD_DB = 9
_LEAD_DB = 5
_SWINGS_DB = (4.5, 7)
_ODDS_OF_SOLO = 0.06
_ODDS_OF_LOW_PASS = 0.06


def example_clips(
    signals: Iterable[Iterable[Array]],
    sounding: Sequence[Array],
    hop: int,
    rate: int,
    sources: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Mono clips from all over one source's files, each file at one level. Files with no clip are not read.

    `sounding` tells for each frame of each file whether it holds anything but digital silence.
    """
    lengths = [max(len(frames) - 1, 1) * hop for frames in sounding]
    size = max(hop, min(_CLIP_SECONDS * rate, sum(lengths) // _FEWEST_CLIPS))
    counts = [max(1, round(length / size)) for length in lengths]
    silent = [
        not part.any() for own, count in zip(sounding, counts, strict=True) for part in np.array_split(own, count)
    ]
    ranks = np.argsort(np.lexsort((rng.random(len(silent)), np.array(silent))))
    affordable = max(_FEWEST_CLIPS, _MOST_SAMPLES // (sources * size))
    chosen = np.split(ranks < affordable, np.cumsum(counts)[:-1])
    clips: list[Array] = []
    for signal, length, wanted in zip(signals, lengths, chosen, strict=True):
        if wanted.any():
            tape, edges = Tape(signal), np.linspace(0, length, len(wanted) + 1).astype(int)
            # Reading every clip up to the last one wanted lets the tape drop what it has passed.
            passing = (tape.read(edges[i], edges[i + 1]) for i in range(np.flatnonzero(wanted)[-1] + 1))
            clips += _levelled([_loudest(clip) for clip in compress(passing, wanted)], rate)
    return clips


def _loudest(clip: Array) -> Array:
    """One channel, since the mean of a pair in opposite phase is silence."""
    block = clip.astype(np.float64)
    return block[:, np.argmax(np.square(block).sum(0))]


def _levelled(clips: list[Array], rate: int) -> Iterator[Array]:
    """Without the pauses, and faded so that clips join with no click."""
    powers = np.array([np.mean(clip**2) for clip in clips])
    for clip, power in zip(clips, powers, strict=True):
        if power > _PAUSE * powers.mean():
            ramp = np.arange(1, len(clip) + 1) / (_FADE_SECONDS * rate)
            yield (clip * np.minimum(np.minimum(ramp, ramp[::-1]), 1) / np.sqrt(powers.mean())).astype(np.float32)


def prominences(clips: Sequence[Sequence[Array] | None], rate: int) -> list[float]:
    """For each source, 1 if it comes and goes as speech does, down to 0 if it is as steady as most backgrounds.

    A source with no examples is taken to be the opposite of the most prominent one.
    """
    known = [None if own is None else float(np.interp(swing_db(own, rate), _SWINGS_DB, (0, 1))) for own in clips]
    missing = 1 - max(value for value in known if value is not None)
    return [missing if value is None else value for value in known]


def swing_db(clips: Sequence[Array], rate: int) -> float:
    """The mean change of level over a syllable's length."""
    size = round(0.04 * rate)
    audio = np.concatenate([*clips, np.zeros(5 * size, np.float32)])
    powers = np.square(audio[: len(audio) // size * size]).reshape(-1, size).mean(1)
    decibels = 10 * np.log10(powers + 1e-3)
    return float(np.abs(decibels[4:] - decibels[:-4]).mean())


def practice_sources(
    audio: Sequence[Array | None], prominence: Sequence[float], length: int, rate: int, rng: np.random.Generator
) -> Array:
    """(sample, source), to be added up. Each source has its clips end to end, or None for a synthetic one.

    People record what they want to hear, so a prominent source is more often the louder one.
    """
    sources = np.stack(
        [
            stand_in(length, rate, 0.1 + 0.7 * lead, rng) if own is None else _excerpt(own, length, rate, rng)
            for own, lead in zip(audio, prominence, strict=True)
        ]
    )
    decibels = _LEAD_DB * np.array(prominence) + rng.uniform(-_SPREAD_DB, _SPREAD_DB, len(audio))
    if rng.random() < _ODDS_OF_SOLO:
        decibels[rng.integers(len(audio))] += rng.uniform(25, 70)
    sources *= 10 ** ((decibels - decibels.max())[:, None] / 20) / np.sqrt(np.mean(sources**2, 1, keepdims=True) + TINY)
    if rng.random() < _ODDS_OF_LOW_PASS:
        # Recordings at a lower rate than the model's, and lossy ones, lack the top of the band.
        kept = np.fft.rfftfreq(length, 1 / rate) < rng.uniform(3400, rate / 2)
        sources = np.fft.irfft(np.fft.rfft(sources) * kept, length)
    return np.ascontiguousarray(sources.T, np.float32)


def _excerpt(audio: Array, length: int, rate: int, rng: np.random.Generator) -> Array:
    """An excerpt, at times changed in speed, pitch and tone. Changing them all teaches distrust of the bases."""
    speed = np.exp(rng.uniform(-_SPEED_RANGE, _SPEED_RANGE))
    for start in rng.integers(len(audio), size=8):
        excerpt = audio.take(np.arange(start, start + int(length * speed) + 2), mode="wrap")
        if np.mean(excerpt**2) > 10 * _PAUSE:
            break
    if rng.random() > _ODDS_OF_CHANGE:
        return audio.take(np.arange(start, start + length), mode="wrap")
    return coloured(soxr.resample(excerpt, speed, 1, "MQ")[:length], rate, 0, _RIPPLE_DB, rng)


def another_voice(speech: Array, length: int, rate: int, rng: np.random.Generator) -> Array:
    """Enough of `speech` for one excerpt, in a voice that is lower or higher and has another tone."""
    speed = np.exp(rng.uniform(*np.log(_OTHER_VOICES)))
    part = speech.take(rng.integers(len(speech)) + np.arange(int(2 * length * speed)), mode="wrap")
    voice = coloured(soxr.resample(part, speed, 1, "MQ"), rate, 0, 2 * _RIPPLE_DB, rng)
    return (voice / (voice.std() + TINY)).astype(np.float32)
