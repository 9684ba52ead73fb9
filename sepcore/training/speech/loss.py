"""From the speech model's training mixtures to estimated voices, and how wrong those are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import stft
from sepcore.methods.speech.features import features_of
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.methods.speech.shape import SPEECH_RATE as RATE
from sepcore.training.gradients import Forward
from sepcore.training.speech.mixtures import Mixture

_HEARD_WINDOW, _HEARD_BANDS = 512, 40
# Of hearing, against the voice's mean power in a band.
_THRESHOLD = 4e-7


@dataclass(frozen=True)
class Batch:
    """`mixtures` and `voices` are divided by their `levels`, as estimates must be."""

    features: Tensor
    spectra: Tensor
    mixtures: Tensor
    voices: Tensor
    levels: Tensor


def batch_of(
    made: Sequence[Mixture], device: str, analyse: Callable[[Array], tuple[Array, Array]] | None = None
) -> Batch:
    """`analyse` takes a mixture's (frame, 1, bin) spectra to its features, and to the spectra that a batch holds."""
    mixtures = np.stack([own.voice + own.background for own in made])
    each = (stft(mixture[:, None], GRID)[: len(mixture) // GRID.hop] for mixture in mixtures)
    features, spectra = zip(*(analyse(own) if analyse else (features_of(own), own[:, 0]) for own in each), strict=True)
    # The last samples lack some of their frames.
    voices, levels = np.stack([np.broadcast_arrays(own.voice, own.levels) for own in made], 1, dtype=np.float32)
    signals = (own[:, : -GRID.window] for own in (mixtures / levels, voices / levels, levels))
    parts = (np.stack(features), np.stack(spectra), *signals)
    return Batch(*(torch.from_numpy(part).to(device) for part in parts))


def estimate(network: Forward, batch: Batch) -> Tensor:
    return masked_signals(batch.spectra, torch.complex(*network(batch.features))) / batch.levels


def masked_signals(spectra: Tensor, masks: Tensor) -> Tensor:
    """From (clip, frame, bin) spectra, less the last samples, as in a batch."""
    masked = spectra * torch.cat([masks, masks[..., -1:]], dim=2)
    taper, length = torch.hann_window(GRID.window, device=masks.device), spectra.shape[1] * GRID.hop - GRID.window
    return torch.istft(masked.mT, GRID.fft, GRID.hop, window=taper, length=length)


def decibels_over_error(estimates: Tensor, batch: Batch) -> float:
    """Of the voice, or of the mixture where there is none; at most 60."""
    reference = (batch.voices if batch.voices.any() else batch.mixtures).square().sum() + 1e-12
    return float(-10 * torch.log10((estimates - batch.voices).square().sum() / reference + 1e-6))


def loss_of(estimates: Tensor, batch: Batch) -> Tensor:
    """For each clip, in dB: errors of the waveform, of compressed magnitudes, and of loudness in critical bands.

    The first is what SDR measures. The others count quiet sounds too, as listeners and PESQ do.
    """
    waveform = _decibels((estimates - batch.voices).square(), batch.mixtures.square(), 3e-4)
    estimated, wanted, mixed = (_power(signal) for signal in (estimates, batch.voices, batch.mixtures))
    floor = 1e-6 * mixed.mean((1, 2), keepdim=True) + 1e-12
    magnitude = _decibels(((estimated + floor) ** 0.15 - (wanted + floor) ** 0.15).square(), mixed**0.3, 2e-3)
    weights = torch.where(batch.voices.any(1), 1.0, 0.4)
    return weights * (waveform + 0.3 * magnitude + 0.7 * _disturbance(estimated, wanted, mixed))


def _disturbance(estimated: Tensor, wanted: Tensor, mixed: Tensor) -> Tensor:
    """How far the loudness in critical bands is off, after the model of hearing in ITU-T P.862."""
    heard, meant, all_heard = (_critical_bands(mixed.device) @ power for power in (estimated, wanted, mixed))
    # Of the bands from about 400 to 3,000 Hz, and not zero where there is no voice.
    level = (meant + 0.01 * all_heard)[:, 5:27].mean((1, 2), keepdim=True) + 1e-12
    heard, meant = heard / level, meant / level
    # A frame that is merely too loud or too soft disturbs little.
    gains = ((meant.sum(1) + 4e-4) / (heard.sum(1) + 4e-4)).clamp(3e-4, 5)
    heard = heard * torch.lerp(gains, gains.roll(1, 1), 0.2)[:, None]
    loud, due = ((power + _THRESHOLD) ** 0.23 for power in (heard, meant))
    audible = ((loud - due).abs() - 0.2 * (torch.minimum(loud, due) - _THRESHOLD**0.23)).relu()
    # A sound that is added annoys more than one that is missing, and a brief fault more than its length suggests.
    excess = ((heard + 10 * _THRESHOLD) / (meant + 10 * _THRESHOLD)).clamp(1, 8) ** 1.2 - 1
    frames = (audible.square().mean(1) + 1e-8).sqrt() + 0.15 * (audible * excess).mean(1)
    syllables = ((frames + 1e-3) ** 4).unfold(1, 20, 10).mean(2) ** 0.25
    return 10 * torch.log10(syllables.square().mean(1) + 1e-4)


def _decibels(errors: Tensor, reference: Tensor, good_enough: float) -> Tensor:
    return 10 * torch.log10(errors.flatten(1).mean(1) / (reference.flatten(1).mean(1) + 1e-12) + good_enough)


def _power(signals: Tensor) -> Tensor:
    taper = torch.hann_window(_HEARD_WINDOW, device=signals.device)
    spectra = torch.stft(signals, _HEARD_WINDOW, _HEARD_WINDOW // 2, window=taper, return_complex=True)
    return spectra.real.square() + spectra.imag.square()


@cache
def _critical_bands(device: torch.device) -> Tensor:
    """(band, bin): sums over triangles evenly spaced in Bark, from 150 Hz up."""
    barks = 6 * np.arcsinh(np.fft.rfftfreq(_HEARD_WINDOW, 1 / RATE) / 600)
    centres, spacing = np.linspace(6 * np.arcsinh(150 / 600), barks[-1], _HEARD_BANDS, retstep=True)
    triangles = np.maximum(1 - np.abs(barks - centres[:, None]) / spacing, 0)
    return torch.tensor(triangles, dtype=torch.float32, device=device)
