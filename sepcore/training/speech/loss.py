"""The speech model's training batches, its estimates of their voices, and its loss."""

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

# The loss has a spectrogram of its own, which it also sums into critical bands.
_LOSS_WINDOW = 512
_BAND_COUNT = 40
# The threshold of hearing, as a share of the voice's mean power in a band.
_THRESHOLD = 4e-7
# Zwicker's law: loudness grows as this power of a band's power.
_LOUDNESS_EXPONENT = 0.23


@dataclass(frozen=True)
class Batch:
    """A batch of training mixtures. `mixtures` and `voices` are divided by their `levels`, as estimates must be."""

    features: Tensor
    spectra: Tensor
    mixtures: Tensor
    voices: Tensor
    levels: Tensor


def batch_of(
    clips: Sequence[Mixture], device: str, analyse: Callable[[Array], tuple[Array, Array]] | None = None
) -> Batch:
    """Stack training mixtures into a batch on a device.

    `analyse` takes a mixture's (frame, 1, bin) spectra to its input features, and to the spectra that the batch holds.
    """
    mixtures = np.stack([clip.voice + clip.background for clip in clips])
    stfts = (stft(mixture[:, None], GRID)[: len(mixture) // GRID.hop] for mixture in mixtures)
    features, spectra = zip(*map(analyse or _speech_inputs, stfts), strict=True)
    voices, levels = np.stack([np.broadcast_arrays(clip.voice, clip.levels) for clip in clips], 1, dtype=np.float32)
    # The last samples lack some of their frames.
    signals = (signal[:, : -GRID.window] for signal in (mixtures / levels, voices / levels, levels))
    parts = (np.stack(features), np.stack(spectra), *signals)
    return Batch(*(torch.from_numpy(part).to(device) for part in parts))


def _speech_inputs(spectra: Array) -> tuple[Array, Array]:
    return features_of(spectra), spectra[:, 0]


def estimate(network: Forward, batch: Batch) -> Tensor:
    """Run the network on a batch, and return its (clip, sample) voices."""
    return masked_signals(batch.spectra, torch.complex(*network(batch.features))) / batch.levels


def masked_signals(spectra: Tensor, masks: Tensor) -> Tensor:
    """Mask (clip, frame, bin) spectra and resynthesise them, without the last samples, as in a batch."""
    masked = spectra * torch.cat([masks, masks[..., -1:]], dim=2)
    taper, length = torch.hann_window(GRID.window, device=masks.device), spectra.shape[1] * GRID.hop - GRID.window
    return torch.istft(masked.mT, GRID.fft, GRID.hop, window=taper, length=length)


def decibels_over_error(estimates: Tensor, batch: Batch) -> float:
    """Return the SNR of the estimates, up to 60 dB. In a batch with no voice, the mixture counts as the signal."""
    reference = (batch.voices if batch.voices.any() else batch.mixtures).square().sum() + 1e-12
    return float(-10 * torch.log10((estimates - batch.voices).square().sum() / reference + 1e-6))


def loss_of(estimates: Tensor, batch: Batch) -> Tensor:
    """Return each clip's loss, in dB: errors of the waveform, of compressed magnitudes, and of loudness in bands.

    The first is what SDR measures. The others count quiet sounds too, as listeners and PESQ do.
    """
    waveform = _decibels((estimates - batch.voices).square(), batch.mixtures.square(), 3e-4)
    estimated, wanted, mixed = (_power(signal) for signal in (estimates, batch.voices, batch.mixtures))
    floor = 1e-6 * mixed.mean((1, 2), keepdim=True) + 1e-12
    magnitude = _decibels(((estimated + floor) ** 0.15 - (wanted + floor) ** 0.15).square(), mixed**0.3, 2e-3)
    weights = torch.where(batch.voices.any(1), 1.0, 0.4)
    return weights * (waveform + 0.3 * magnitude + 0.7 * _disturbance(estimated, wanted, mixed))


def _disturbance(estimated: Tensor, wanted: Tensor, mixed: Tensor) -> Tensor:
    """Measure the error of loudness in critical bands, after the model of hearing in ITU-T P.862."""
    bands, true_bands, mixed_bands = (_critical_bands(mixed.device) @ power for power in (estimated, wanted, mixed))
    # The voice's level from about 400 to 3,000 Hz. The mixture keeps it above zero where there is no voice.
    level = (true_bands + 0.01 * mixed_bands)[:, 5:27].mean((1, 2), keepdim=True) + 1e-12
    bands, true_bands = bands / level, true_bands / level
    # A frame that is merely too loud or too soft disturbs little.
    gains = ((true_bands.sum(1) + 4e-4) / (bands.sum(1) + 4e-4)).clamp(3e-4, 5)
    bands = bands * torch.lerp(gains, gains.roll(1, 1), 0.2)[:, None]
    loudness, true_loudness = ((power + _THRESHOLD) ** _LOUDNESS_EXPONENT for power in (bands, true_bands))
    error = (loudness - true_loudness).abs()
    masked = 0.2 * (torch.minimum(loudness, true_loudness) - _THRESHOLD**_LOUDNESS_EXPONENT)
    audible = (error - masked).relu()
    # A sound that is added annoys more than one that is missing, and a brief fault more than its length suggests.
    excess = ((bands + 10 * _THRESHOLD) / (true_bands + 10 * _THRESHOLD)).clamp(1, 8) ** 1.2 - 1
    frames = (audible.square().mean(1) + 1e-8).sqrt() + 0.15 * (audible * excess).mean(1)
    syllables = ((frames + 1e-3) ** 4).unfold(1, 20, 10).mean(2) ** 0.25
    return 10 * torch.log10(syllables.square().mean(1) + 1e-4)


def _decibels(errors: Tensor, reference: Tensor, good_enough: float) -> Tensor:
    return 10 * torch.log10(errors.flatten(1).mean(1) / (reference.flatten(1).mean(1) + 1e-12) + good_enough)


def _power(signals: Tensor) -> Tensor:
    taper = torch.hann_window(_LOSS_WINDOW, device=signals.device)
    spectra = torch.stft(signals, _LOSS_WINDOW, _LOSS_WINDOW // 2, window=taper, return_complex=True)
    return spectra.real.square() + spectra.imag.square()


@cache
def _critical_bands(device: torch.device) -> Tensor:
    """Return a (band, bin) filter bank of triangles evenly spaced in Bark, from 150 Hz up."""
    barks = 6 * np.arcsinh(np.fft.rfftfreq(_LOSS_WINDOW, 1 / RATE) / 600)
    centres, spacing = np.linspace(6 * np.arcsinh(150 / 600), barks[-1], _BAND_COUNT, retstep=True)
    triangles = np.maximum(1 - np.abs(barks - centres[:, None]) / spacing, 0)
    return torch.tensor(triangles, dtype=torch.float32, device=device)
