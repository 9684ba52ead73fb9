"""What the refiner takes from a source's examples: clips, whether they are speech, and their tones."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, islice

import numpy as np
from scipy.ndimage import median_filter

from sepcore.dsp.blocks import TINY, Array, Tape
from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import magnitude_blocks, stft
from sepcore.methods.speech.masks import voice_in
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE

_CLIP_SECONDS = 4
_FEWEST_CLIPS = 6
# Of all sources together. The refiner's training is too short to profit from more.
_MOST_SAMPLES = 2**24
_FADE_SECONDS = 0.005
# A clip or an excerpt with less than this share of the usual power is a pause.
PAUSE = 0.01
_SWINGS_DB = (4.5, 7)
_CLIPS_TESTED = 5
_LEAST_KEPT = 0.6
# The pretrained model also keeps some engines and bare notes. Those are steadier than speech, in level or in pitch.
_LEAST_SWING_DB = 4.5
_MOST_STEADINESS, _MOST_STEADINESS_IN_NOISE = 0.8, 0.55
_LEAST_IN_NOISE, _LEAST_BESIDE_UNKNOWN = 0.17, 0.35
_WINDOW_SECONDS = 0.05
_MOST_BLOCKS = 8
# A tone has this many times the power of the median within 500 Hz, and is not lost in the example's rounding.
_STANDS_OUT, _NEARBY_BINS, _AUDIBLE = 10, 25, 1e-7
# A whine wanders a little.
_MARGIN_HZ = 40


def example_clips(
    signals: Iterable[Iterable[Array]],
    sounding: Sequence[Array],
    hop: int,
    rate: int,
    sources: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Cut mono clips from all over one source's files, each file at one level. Files with no clip are not read.

    `sounding` tells for each frame of each file whether it holds anything but digital silence.
    """
    lengths = [max(len(frames) - 1, 1) * hop for frames in sounding]
    size = max(hop, min(_CLIP_SECONDS * rate, sum(lengths) // _FEWEST_CLIPS))
    counts = [max(1, round(length / size)) for length in lengths]
    silent = [
        not part.any() for frames, count in zip(sounding, counts, strict=True) for part in np.array_split(frames, count)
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
            clips += levelled_clips([loudest_channel(clip) for clip in compress(passing, wanted)], rate)
    return clips


def loudest_channel(clip: Array) -> Array:
    """Pick one channel of a clip, since the mean of a pair in opposite phase is silence."""
    block = clip.astype(np.float64)
    return block[:, np.argmax(np.square(block).sum(0))]


def levelled_clips(clips: list[Array], rate: int) -> Iterator[Array]:
    """Scale mono clips to a mean power of one, drop the pauses, and fade the ends so that clips join with no click."""
    powers = np.array([np.mean(clip**2) for clip in clips])
    for clip, power in zip(clips, powers, strict=True):
        if power > PAUSE * powers.mean():
            ramp = np.arange(1, len(clip) + 1) / (_FADE_SECONDS * rate)
            yield (clip * np.minimum(np.minimum(ramp, ramp[::-1]), 1) / np.sqrt(powers.mean())).astype(np.float32)


def prominences(clips: Sequence[Sequence[Array] | None], rate: int) -> list[float]:
    """Rate each source from 1, if it comes and goes as speech does, to 0, if it is as steady as a background.

    A source with no examples is taken to be the opposite of the most prominent one.
    """
    known = [
        None if source is None else float(np.interp(swing_db(source, rate), _SWINGS_DB, (0, 1))) for source in clips
    ]
    missing = 1 - max(value for value in known if value is not None)
    return [missing if value is None else value for value in known]


def swing_db(clips: Sequence[Array], rate: int) -> float:
    """Measure the mean change of level over a syllable's length."""
    size = round(0.04 * rate)
    audio = np.concatenate([*clips, np.zeros(5 * size, np.float32)])
    powers = np.square(audio[: len(audio) // size * size]).reshape(-1, size).mean(1)
    decibels = 10 * np.log10(powers + 1e-3)
    return float(np.abs(decibels[4:] - decibels[:-4]).mean())


def which_are_speech(clips: Sequence[Sequence[Array] | None], rate: int, network: Network) -> list[bool]:
    """Tell which sources' clips are speech. If none is clear, that with the most speech over a background counts."""
    samples = [_Sample(source, rate, network) if source else None for source in clips]
    is_speech = [bool(sample and sample.is_speech) for sample in samples]
    if any(is_speech):
        return is_speech
    shares = [sample.share_of_speech if sample else 0 for sample in samples]
    # A source with no examples may well hold the speech, and a song in the others' must not take that from it.
    least = _LEAST_BESIDE_UNKNOWN if any(source is None for source in clips) else _LEAST_IN_NOISE
    return [share == max(shares) > least for share in shares]


def share_kept_as_speech(clips: Sequence[Array], rate: int, network: Network) -> float:
    """Measure how much of the mono clips' power the speech model keeps as a voice."""
    return _Sample(clips, rate, network).kept


class _Sample:
    """A few of a source's clips, at the pretrained model's rate."""

    def __init__(self, clips: Sequence[Array], rate: int, network: Network) -> None:
        joined, self._network = np.concatenate(clips[:: -(-len(clips) // _CLIPS_TESTED)]), network
        self._sound = np.vstack(list(resample([joined[:, None]], rate, SPEECH_RATE)))[:, 0]

    @property
    def is_speech(self) -> bool:
        if swing_db([self._sound], SPEECH_RATE) < _LEAST_SWING_DB or steadiness(self._sound) > _MOST_STEADINESS:
            return False
        return self.kept > _LEAST_KEPT

    @property
    def share_of_speech(self) -> float:
        levelled = self._voice / np.float32(self._voice.std() + TINY)
        if swing_db([levelled], SPEECH_RATE) < _SWINGS_DB[1] or steadiness(levelled) > _MOST_STEADINESS_IN_NOISE:
            return 0
        return self.kept

    @property
    def kept(self) -> float:
        return float(np.square(self._voice).sum() / (np.square(self._sound).sum() + TINY))

    @cached_property
    def _voice(self) -> Array:
        return voice_in(self._sound, SPEECH_RATE, self._network)[0]


def steadiness(signal: Array) -> float:
    """Measure how well partials keep their frequency from frame to frame: one if all do, near zero if none."""
    spectra = stft(signal, SPEECH_GRID)
    turns = spectra[4:] * spectra[:-4] * (spectra[2:-2].conj() / (np.abs(spectra[2:-2]) + TINY)) ** 2
    return float(turns.real.sum() / (np.abs(turns).sum() + TINY))


def tones_in(signal: Iterable[Array], rate: int, lowest_hz: float) -> list[tuple[float, float]]:
    """Find the lowest and highest frequency of each tone in the first minute or so of (sample, channel) blocks."""
    window = 2 * round(_WINDOW_SECONDS * rate / 2)
    blocks = islice(magnitude_blocks(signal, Grid(window, window // 2, window, "hann")), _MOST_BLOCKS)
    power = np.sum([np.square(block, dtype=np.float64).sum(0) for block in blocks], axis=0)
    nearby = median_filter(power, 2 * _NEARBY_BINS + 1, mode="mirror")
    hertz = np.fft.rfftfreq(window, 1 / rate)
    is_tone = (power > _STANDS_OUT * nearby + _AUDIBLE * power.max() + TINY) & (hertz > lowest_hz)
    edges = np.flatnonzero(np.diff(is_tone, prepend=False, append=False)).reshape(-1, 2)
    return [(hertz[first] - _MARGIN_HZ, hertz[stop - 1] + _MARGIN_HZ) for first, stop in edges]
