"""What the refiner sees of each frame and band. Every cue is a ratio, so none depends on the level."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, spans
from sepcore.dsp.stft import analyse
from sepcore.parameters.grid import Grid

# No cue depends on a frame further away than this.
REACH = 128
MARGIN = 2
_NEAR = 32
# Frames this close share samples, so their likeness says nothing new.
_OVERLAPPING = 3
_LIKENESS = 15
_FLOOR = 2e-3
_EMPTY = 1e-20


def band_means(channels: Iterable[Array], grid: Grid, bands: Bands, voices: Sequence[int] = ()) -> Array:
    """(measure, frame, band): powers and products of spectra, averaged within bands and over channels.

    Each channel is its rough stems as (sample, source), with `MARGIN` frames to spare at each end. If any sources
    are `voices`, one more column has the general model's voice.
    """
    total, count = np.zeros((), np.float32), 0
    for columns in channels:
        spectra = [analyse(np.ascontiguousarray(column), grid) for column in columns.T]
        voice, stems = (spectra.pop(), columns[:, :-1]) if voices else (None, columns)
        mixture = sum(spectra[1:], spectra[0])
        short = [_short_spectra(stems @ np.ones(len(spectra), np.float32), grid, factor) for factor in (2, 4)]
        general = [] if voice is None else [voice, mixture - voice, voice - sum(spectra[own] for own in voices)]
        measures = [bands.sums(np.abs(own) ** 2) for own in (mixture, *spectra, *short, *general)]
        for product in _products(mixture, spectra, grid):
            measures += [bands.sums(part) for part in (product.real, product.imag, np.abs(product))]
        total, count = total + np.stack(measures)[:, MARGIN:-MARGIN], count + 1
    return total / (count * bands.widths).astype(np.float32)


def cues_of(means: Array, sources: int, with_general: bool = False) -> Array:
    """(frame, band, cue), from the `band_means` of audio that peaks at about one.

    The first cues are where the network's outputs start: the sources' log magnitudes over the mixture's, in order,
    and `with_general` a zero for the gate.
    """
    (mixture,), stems, short, general, products = np.split(means, np.cumsum([1, sources, 2, 3 * with_general]))
    magnitude = np.sqrt(mixture)
    sounding = (mixture.max(1, keepdims=True) > _EMPTY).astype(np.float32)
    level = _nearby_mean(magnitude.mean(1, keepdims=True), sounding) + np.float32(1e-9)
    floor = _FLOOR * level

    def over_mixture(other: Array) -> Array:
        return np.log((other + floor) / (magnitude + floor))

    cues = [over_mixture(np.sqrt(power)) for power in (*stems, *short)]
    for share in (stems + _EMPTY) / (stems + _EMPTY).sum(0):
        own = share * magnitude
        cues.append(np.log(own.mean(1, keepdims=True) / level + _FLOOR))
        cues.append(over_mixture(_nearby_mean(own, sounding)))
        cues.append(over_mixture(_in_like_frames(own, share * sounding)))
    if with_general:
        cues.insert(sources, np.zeros_like(level))
        # Its voice, its rest, and how far its voice is from the rough one: here, in this frame, and around it.
        for own in np.sqrt(general):
            cues += [over_mixture(own), np.log(own.mean(1, keepdims=True) / level + _FLOOR)]
        cues.append(np.log(_nearby_mean(own.mean(1, keepdims=True), sounding) / level + _FLOOR))
    cues += [part / (size + floor**2) for *parts, size in products.reshape(-1, 3, *mixture.shape) for part in parts]
    # A steady partial's frequency changes very little, so the cosine of that change is telling only near one.
    cues[-2] = np.log(1.003 - cues[-2])
    planes = np.stack(np.broadcast_arrays(*cues, over_mixture(level)), axis=1)
    # A frame at a time, which stays in the processor's cache. Stacking along the last axis would not.
    return np.ascontiguousarray(planes.swapaxes(1, 2))


def relative_power(cues: Array) -> Array:
    """(frame, band, 1): the mixture's power over that of its surroundings, from the last cue."""
    return np.exp(-2 * cues[..., -1:])


def _short_spectra(samples: Array, grid: Grid, factor: int) -> Array:
    """The same frames through a window `factor` times shorter, which shows onsets."""
    short = Grid(grid.window // factor, grid.hop, grid.fft, grid.shape)
    first = grid.window // 2 - short.window // 2
    return analyse(samples[first : first + len(samples) - grid.window + short.window], short)


def _products(spectra: Array, stems: list[Array], grid: Grid) -> Iterator[Array]:
    """Their angles tell steady partials from gliding ones and from noise, whatever a channel's polarity."""
    conjugate = spectra.conj()
    # How far each rough stem's phase is from the mixture's. The last follows from the others.
    for stem in stems[:-1]:
        yield stem * (conjugate - stem.conj())
    padded = np.pad(spectra, ((MARGIN, MARGIN), (0, 1)))
    # Instantaneous frequency, less the bin's own.
    advance = np.exp(-2j * np.pi * grid.hop / grid.fft * np.arange(grid.bins)).astype(np.complex64)
    yield padded[3:-1, :-1] * conjugate * advance
    # Group delay.
    yield padded[2:-2, 1:] * conjugate
    # The change of instantaneous frequency.
    yield padded[4:, :-1] * padded[:-4, :-1] * (conjugate * conjugate / (np.abs(spectra) ** 2 + _EMPTY))


def _nearby_mean(values: Array, sounding: Array) -> Array:
    """The mean over the sounding frames within `_NEAR`."""

    def sums(column: Array) -> Array:
        running = np.cumsum(np.pad(column, ((_NEAR + 1, _NEAR), (0, 0))), axis=0, dtype=np.float64)
        return (running[2 * _NEAR + 1 :] - running[: len(column)]).astype(np.float32)

    return sums(values) / np.maximum(sums(sounding), 1)


def _in_like_frames(own: Array, trust: Array) -> Array:
    """A source's magnitude in other frames where it sounds alike, counting most where it is least covered.

    Notes, beats and hums recur, so this often shows what another source hides in the frame itself.
    """
    shapes = np.sqrt(own / (own.sum(1, keepdims=True) + _EMPTY))
    evidence = np.hstack([own * trust, trust])
    means = []
    for start, stop in spans(len(own), REACH):
        first, last = max(start - REACH, 0), min(stop + REACH, len(own))
        apart = np.abs(np.arange(start, stop)[:, None] - np.arange(first, last))
        weights = np.exp(_LIKENESS * (shapes[start:stop] @ shapes[first:last].T - 1))
        weights *= (apart > _OVERLAPPING) & (apart <= REACH)
        total, count = np.hsplit(weights @ evidence[first:last], 2)
        means.append(total / (count + 1e-12))
    return np.vstack(means)
