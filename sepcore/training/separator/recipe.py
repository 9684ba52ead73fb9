"""The recipe that trains the separator."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from sepcore.dsp.blocks import Array, generator
from sepcore.dsp.stft import stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speakers.settings import SeparatorTraining
from sepcore.methods.speech.features import features_of
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.methods.speech.shape import Shape
from sepcore.training.bank import Library
from sepcore.training.gradients import Forward
from sepcore.training.separator.mixtures import (
    Conversation,
    training_conversation,
    validation_call,
    validation_conversation,
)
from sepcore.training.separator.network import Network
from sepcore.training.speech.loss import masked_signals

_VALIDATION_FRAMES = 256
_CASES: dict[str, Callable[..., Conversation]] = {
    "si_sdri_db": partial(validation_conversation, overlap=np.inf),
    "si_sdri_at_a_change_of_turn_db": partial(validation_conversation, overlap=1.2),
    "si_sdri_in_a_call_db": validation_call,
}


class Recipe:
    def __init__(self, settings: SeparatorTraining, library: Library, validation: Library) -> None:
        self._settings, self._library, self._validation = settings, library, validation
        self._shape = Shape.of(settings.shape)
        self.sizes = {"dilations": np.array(self._shape.dilations)}

    def network(self) -> Network:
        """Make the network. It begins as the built-in speech model, if it has that model's shape."""
        network = Network(self._shape)
        if self._shape == Shape():
            known = {name: torch.as_tensor(values) for name, values in read_weights(SPEECH, SPEECH.weights).items()}
            network.load_state_dict(known, strict=False)
        return network

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        """Sum the errors of the waveform and of compressed magnitudes, in dB, in the better order of the streams.

        Without their floors, clips with one speaker would take all of the gradient.
        """
        clips = [training_conversation(self._library, self._settings.frames * GRID.hop, rng) for rng in generators]
        streams, voices, mixtures = self._separated(network, clips)
        power = mixtures.square().mean(1, keepdim=True) + 1e-9
        estimated, wanted = _compressed(streams), _compressed(voices)
        loudness = wanted.square().mean(2).sum(1, keepdim=True)

        def error(order: list[int]) -> Tensor:
            waveform = (streams - voices[:, order]).square().mean(2) / power + 0.004
            magnitude = (estimated - wanted[:, order]).square().mean(2) / loudness + 0.004
            return 10 * torch.log10(waveform * magnitude).mean(1)

        return torch.minimum(error([0, 1]), error([1, 0])).sum()

    def validate(self, network: Forward) -> dict[str, float]:
        def gain(clip: Conversation) -> float:
            streams, voices, mixtures = self._separated(network, [clip])
            return max(_si_sdr(streams, voices), _si_sdr(streams.flip(1), voices)) - _si_sdr(mixtures[:, None], voices)

        return {name: float(np.mean(list(map(gain, clips)))) for name, clips in self._cases.items()}

    @cached_property
    def _cases(self) -> dict[str, list[Conversation]]:
        """The validation mixtures, which are the same whatever the seed."""
        length, numbers = _VALIDATION_FRAMES * GRID.hop, range(self._settings.check_clips)
        return {
            name: [make(self._validation, length, rng=generator(0, "check", number)) for number in numbers]
            for name, make in _CASES.items()
        }

    def _separated(self, network: Forward, clips: Sequence[Conversation]) -> tuple[Tensor, Tensor, Tensor]:
        """Return the streams, voices and mixtures, less the last samples, which lack some of their frames."""

        def stacked(parts: list[Array]) -> Tensor:
            return torch.from_numpy(np.stack(parts)).to(self._settings.device)

        frames, length = len(clips[0].mixture) // GRID.hop, len(clips[0].mixture) - GRID.window
        spectra = [stft(clip.mixture[:, None], GRID)[:frames] for clip in clips]
        masks = torch.complex(*network(stacked([features_of(clip) for clip in spectra])))
        streams = masked_signals(stacked(spectra)[:, :, 0].repeat_interleave(2, 0), masks).unflatten(0, (-1, 2))
        voices, mixtures = stacked([clip.voices for clip in clips]), stacked([clip.mixture for clip in clips])
        return streams, voices[..., :length], mixtures[..., :length]


def _compressed(signals: Tensor) -> Tensor:
    taper = torch.hann_window(512, device=signals.device)
    spectra = torch.stft(signals.flatten(0, 1), 512, 256, window=taper, return_complex=True)
    return ((spectra.real.square() + spectra.imag.square() + 0.01) ** 0.25).flatten(1).unflatten(0, (-1, 2))


def _si_sdr(estimates: Tensor, voices: Tensor) -> float:
    """Return the mean over the speakers."""
    targets = voices * (estimates * voices).sum(2, keepdim=True) / (voices.square().sum(2, keepdim=True) + 1e-9)
    ratios = (targets.square().sum(2) + 1e-9) / ((estimates - targets).square().sum(2) + 1e-9)
    return float(10 * torch.log10(ratios).mean())
