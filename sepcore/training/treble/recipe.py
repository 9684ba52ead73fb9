"""The recipe that trains the treble network, on what the speech model makes of each mixture's low band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from sepcore.dsp.blocks import Array, generator
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.masks import voice_in
from sepcore.methods.speech.network import Network as SpeechNetwork
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_RATE
from sepcore.methods.treble.features import LOW_EDGES, TREBLE_EDGES, band_powers, treble_features, treble_grid
from sepcore.methods.treble.settings import TrebleTraining
from sepcore.training.bank import Library
from sepcore.training.gradients import Forward
from sepcore.training.treble.mixtures import LENGTH, training_mixture, validation_mixture
from sepcore.training.treble.network import Network

_RATE = TrebleTraining.SAMPLE_RATE
_FRAMES = LENGTH // treble_grid(_RATE).hop
_LOWER_EDGES, _WIDTHS = np.array(TREBLE_EDGES[:-1]), np.diff(TREBLE_EDGES).astype(np.float32)


@dataclass(frozen=True)
class Clip:
    """(frame, band) powers. A band has one gain, so its squared error follows from the last three alone."""

    low_voice: Array
    low_rest: Array
    voice: Array
    background: Array
    cross: Array

    @property
    def mixture(self) -> Array:
        return np.maximum(self.voice + 2 * self.cross + self.background, 0)


class Recipe:
    def __init__(self, settings: TrebleTraining, library: Library, validation: Library) -> None:
        self._settings, self._library, self._validation = settings, library, validation
        self.sizes: dict[str, Array] = {}

    def network(self) -> Network:
        return Network()

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        clips = []
        for rng in generators:
            # The speech model takes most of the time, so each of its runs serves three trebles.
            clip = self._clip(*training_mixture(self._library, rng))
            clips += [clip, _with_another_treble(clip, rng), _with_another_treble(clip, rng)]
        errors, estimates, voices, mixtures = self._powers(network, clips)
        lowest = 1e-5 * mixtures.mean((1, 2), keepdim=True) + 1e-14
        # The first is what the SNR measures. The second counts quiet sounds too, as listeners do.
        waveform = (errors + 5e-5 * voices + 0.1 * lowest).mean((1, 2)) / (voices + lowest).mean((1, 2))
        misses = ((estimates + lowest) ** 0.15 - (voices + lowest) ** 0.15).square()
        magnitude = misses.mean((1, 2)) / ((mixtures + lowest) ** 0.3).mean((1, 2)) + 1e-3
        # Silence, where the voice has no treble, is easy to get right, and would otherwise outweigh all else.
        weights = torch.where(voices.sum((1, 2)) > 1e-3 * mixtures.sum((1, 2)), 1.0, 0.3)
        return (weights * 10 * (waveform.log10() + 0.25 * magnitude.log10())).sum() / 3

    def validate(self, network: Forward) -> dict[str, float]:
        figures = {}
        for name, clips in self._cases.items():
            errors, _, voices, _ = (
                torch.cat(part) for part in zip(*(self._powers(network, [c]) for c in clips), strict=True)
            )
            figures[name] = float(-10 * (errors.sum((1, 2)) / (voices.sum((1, 2)) + 1e-20) + 1e-6).log10().mean())
        return figures

    def _powers(self, network: Forward, clips: Sequence[Clip]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the (clip, frame, band) powers of the error, the estimate, the voice and the mixture."""

        def stacked(arrays: list[Array]) -> Tensor:
            return torch.from_numpy(np.stack(arrays)).to(self._settings.device)

        gains = network(stacked([treble_features(clip.low_voice, clip.low_rest, clip.mixture) for clip in clips]))
        voice, background, cross = stacked(
            [np.stack([c.voice, c.background, c.cross]) * _WIDTHS for c in clips]
        ).unbind(1)
        errors = (1 - gains).square() * voice + gains.square() * background - 2 * gains * (1 - gains) * cross
        mixtures = (voice + background + 2 * cross).relu()
        return errors.relu(), gains.square() * mixtures, voice, mixtures

    def _clip(self, voice: Array, background: Array) -> Clip:
        low = np.vstack(list(resample([(voice + background)[:, None]], _RATE, SPEECH_RATE)))[:, 0]
        low_voice, _ = voice_in(low, SPEECH_RATE, self._speech_model)
        low_spectra = stft(np.stack([low_voice, low - low_voice], axis=1), treble_grid(SPEECH_RATE))[:_FRAMES]
        low_powers = band_powers(np.square(np.abs(low_spectra)), SPEECH_RATE, LOW_EDGES).swapaxes(0, 1)
        wanted, other = (
            stft(signal.astype(np.float32), treble_grid(_RATE))[:_FRAMES] for signal in (voice, background)
        )
        products = (np.square(np.abs(wanted)), np.square(np.abs(other)), (wanted * other.conj()).real)
        return Clip(*low_powers, *(band_powers(product, _RATE, TREBLE_EDGES) for product in products))

    @cached_property
    def _speech_model(self) -> SpeechNetwork:
        return SpeechNetwork(read_weights(SPEECH, SPEECH.weights))

    @cached_property
    def _cases(self) -> dict[str, list[Clip]]:
        """The same every time, whatever the seed."""
        count = self._settings.check_clips
        pairs = [validation_mixture(self._validation, index, generator(0, "check", index)) for index in range(count)]
        return {
            "treble_snr_at_5_db": [self._clip(voice, background) for voice, background in pairs],
            "treble_snr_of_clean_speech": [self._clip(voice, 0 * voice) for voice, _ in pairs[: -(-count // 4)]],
        }


def _with_another_treble(clip: Clip, rng: np.random.Generator) -> Clip:
    """Give each source another tone above the low band, and perhaps the low-pass of a codec or of a lower rate."""

    def tone(decibels: float) -> Array:
        knots = np.append(0, np.cumsum(rng.normal(0, decibels, 4)))
        return 10 ** (np.interp(np.linspace(0, 4, len(_WIDTHS)), range(5), knots) / 20)

    def low_pass(odds: float) -> Array:
        cutoff = rng.uniform(7400, 21000) if rng.random() < odds else np.inf
        return np.clip((cutoff - _LOWER_EDGES) / _WIDTHS, rng.choice([1e-4, 1e-10]), 1) ** 0.5

    both = low_pass(0.4)
    voice, background = (np.float32(tone(decibels) * low_pass(0.15) * both) for decibels in (3, 6))
    return replace(
        clip,
        voice=clip.voice * voice**2,
        background=clip.background * background**2,
        cross=clip.cross * voice * background,
    )
