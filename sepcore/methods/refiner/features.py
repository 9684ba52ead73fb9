"""What the refiner sees of each frame and band. Every feature is a ratio, so none depends on the level."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, compress

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse
from sepcore.methods.refiner.loss import voice_ratio
from sepcore.methods.speech.features import mean_around

# No feature depends on a frame further away than this.
REACH = 128
MARGIN = 2
_NEAR = 32
# Frames this close share samples, so their likeness says nothing new.
_OVERLAPPING = 3
_LIKENESS = 15
# For a run of `_ROWS` frames, which of those from `REACH` before it to `REACH` after it may count as alike.
_ROWS = 64
_APART = np.abs(np.arange(_ROWS)[:, None] - np.arange(-REACH, _ROWS + REACH))
_COUNTED = ((_APART > _OVERLAPPING) & (_APART <= REACH)).astype(np.float32)
_FLOOR = 2e-3
_EMPTY = np.float32(1e-20)


def measure_count(sources: int, with_speech: bool) -> int:
    """Count the measures that `band_means` returns."""
    return 4 * sources + (12 if with_speech else 9)


def band_means(channels: Iterable[Array], grid: Grid, bands: Bands, voices: Sequence[int] = ()) -> tuple[Array, Array]:
    """Average powers and products of spectra within bands and over channels, to (measure, frame, band).

    Each channel is its initial estimates as (sample, source), with `MARGIN` frames to spare at each end. If any sources
    are `voices`, one more column has the pretrained model's voice. The second result is then the `voice_ratio`.
    """
    for count, columns in enumerate(channels, start=1):
        stems = columns[:, :-1] if voices else columns
        spectra, mixture = analyse(columns, grid), sum(stems.T[1:], stems[:, 0])
        short = tuple(_short_spectra(mixture, grid, factor) for factor in (2, 4))
        if count == 1:
            frames, sources = len(spectra) - 2 * MARGIN, stems.shape[1]
            total = np.zeros((measure_count(sources, bool(voices)), frames, len(bands)), np.float32)
            overlap = np.zeros((frames, 3, grid.bins if voices else 0), np.float32)
        _add_measures(total, overlap, spectra, short, np.isin(np.arange(sources), voices), grid, bands)
    total /= (count * bands.widths).astype(np.float32)
    return total, voice_ratio(overlap)


def _add_measures(
    total: Array, overlap: Array, spectra: Array, short: tuple[Array, ...], is_voice: Array, grid: Grid, bands: Bands
) -> None:
    advance = np.exp(-2j * np.pi * grid.hop / grid.fft * np.arange(grid.bins)).astype(np.complex64)
    stems, voice = list(spectra.swapaxes(0, 1)[: len(is_voice)]), spectra[:, -1]
    mixture = sum(stems[1:], stems[0])
    inner, power = slice(MARGIN, -MARGIN), _power(mixture)
    others = [*stems, *short]
    if is_voice.any():
        others += [voice, mixture - voice, voice - reduce(np.add, compress(stems, is_voice))]
        shared = voice[inner] * mixture[inner].conj()
        for place, part in enumerate((shared.real, shared.imag, power[inner])):
            overlap[:, place] += part
    products = _products(mixture, power, stems, advance)
    parts = (part for product in products for part in (product.real, product.imag, np.abs(product)))
    powers = chain([power[inner]], (_power(spectrum[inner]) for spectrum in others))
    for sums, measure in zip(total, chain(powers, parts), strict=True):
        sums += bands.sums(measure)


def _power(spectra: Array) -> Array:
    magnitude = np.abs(spectra)
    return np.square(magnitude, out=magnitude)


def features_of(means: Array, sources: int, with_speech: bool = False, wanted: slice = slice(None)) -> Array:
    """Compute (frame, band, feature) for the `wanted` frames, from the `band_means` of audio that peaks near one.

    The first features are where the network's outputs start: the sources' log magnitudes over the mixture's, in order,
    and `with_speech` a zero for the gate. In memory, each feature is a plane of its own.
    """
    counts = [1, sources, 2, 3 if with_speech else 0]
    (mixture,), stems, short, pretrained, products = np.split(means, np.cumsum(counts))
    magnitude = np.sqrt(mixture)
    sounding = (mixture.max(1, keepdims=True) > _EMPTY).astype(np.float32)

    def nearby(values: Array) -> Array:
        return mean_around(values, sounding, _NEAR)[wanted]

    level = nearby(magnitude.mean(1, keepdims=True)) + np.float32(1e-9)
    floor = _FLOOR * level
    floored = magnitude[wanted] + floor

    def over_mixture(other: Array) -> Array:
        return np.log((other + floor) / floored)

    def over_level(other: Array) -> Array:
        return np.log(other.mean(1, keepdims=True) / level + _FLOOR)

    def planes() -> Iterator[Array]:
        yield from (over_mixture(np.sqrt(power[wanted])) for power in stems)
        if with_speech:
            yield np.zeros_like(level)
        yield from (over_mixture(np.sqrt(power[wanted])) for power in short)
        for share in (stems + _EMPTY) / (stems + _EMPTY).sum(0):
            estimate = share * magnitude
            yield over_level(estimate[wanted])
            yield over_mixture(nearby(estimate))
            yield over_mixture(_in_like_frames(estimate, share * sounding, range(len(estimate))[wanted]))
        if with_speech:
            # Its voice, its rest, and how far its voice is from the initial one: here, in this frame, and around it.
            for part in np.sqrt(pretrained):
                yield from (over_mixture(part[wanted]), over_level(part[wanted]))
            yield over_level(nearby(part.mean(1, keepdims=True)))
        angles = products.reshape(-1, 3, *mixture.shape)[:, :, wanted]
        for place, (cosine, sine, size) in enumerate(angles, start=1):
            size = size + floor**2
            # A steady partial's frequency changes very little, so the cosine of that change is telling only near one.
            yield np.log(1.003 - cosine / size) if place == len(angles) else cosine / size
            yield sine / size
        yield over_mixture(level)

    features = np.empty((6 * sources + (15 if with_speech else 7), *floored.shape), np.float32)
    for feature, plane in zip(features, planes(), strict=True):
        feature[:] = plane
    return np.moveaxis(features, 0, 2)


def relative_power(features: Array) -> Array:
    """Recover the mixture's (frame, band, 1) power over that of its surroundings, from the last feature."""
    return np.exp(-2 * features[..., -1:])


def _short_spectra(samples: Array, grid: Grid, factor: int) -> Array:
    """The same frames through a window `factor` times shorter, which shows onsets."""
    short = Grid(grid.window // factor, grid.hop, grid.fft, grid.shape)
    first = grid.window // 2 - short.window // 2
    return analyse(samples[first : first + len(samples) - grid.window + short.window], short)


def _products(spectra: Array, power: Array, stems: list[Array], advance: Array) -> Iterator[Array]:
    """Yield products whose angles tell steady partials from gliding ones and from noise, whatever the polarity.

    They are for the frames within the margins.
    """
    inner = slice(MARGIN, -MARGIN)
    conjugate = spectra[inner].conj()
    # How far each initial estimate's phase is from the mixture's. The last follows from the others.
    for stem in stems[:-1]:
        yield stem[inner] * (conjugate - stem[inner].conj())
    # Instantaneous frequency, less the bin's own.
    yield spectra[3:-1] * conjugate * advance
    # Group delay. The top bin has no neighbour above it.
    delay = np.zeros_like(conjugate)
    np.multiply(spectra[inner, 1:], conjugate[:, :-1], out=delay[:, :-1])
    yield delay
    # The change of instantaneous frequency.
    yield spectra[4:] * spectra[:-4] * (conjugate * conjugate * (1 / (power[inner] + _EMPTY)))


def _in_like_frames(estimate: Array, trust: Array, frames: range) -> Array:
    """A source's magnitude in other frames where it sounds alike, counting most where it is least covered.

    Notes, beats and hums recur, so this often shows what another source hides in the frame itself.
    """
    shapes = np.sqrt(estimate / (estimate.sum(1, keepdims=True) + _EMPTY))
    evidence = np.hstack([estimate * trust, trust])
    means = []
    for start in frames[::_ROWS]:
        stop = min(start + _ROWS, frames.stop)
        first, last = max(start - REACH, 0), min(stop + REACH, len(estimate))
        weights = np.exp(_LIKENESS * (shapes[start:stop] @ shapes[first:last].T - 1))
        weights *= _COUNTED[: stop - start, first - start + REACH : last - start + REACH]
        total, count = np.hsplit(weights @ evidence[first:last], 2)
        means.append(total / (count + 1e-12))
    return np.vstack(means)
