"""The recipe that trains the dereverb network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from sepcore.dsp.blocks import Array, generator
from sepcore.methods.dereverb.network import features_of
from sepcore.methods.dereverb.settings import DereverbTraining
from sepcore.methods.dereverb.wpe import late_reverberation
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech import network as speech
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import Shape
from sepcore.training.bank import Library
from sepcore.training.dereverb.mixtures import training_mixture, validation_mixture
from sepcore.training.dereverb.network import MOST_TRUST, Network
from sepcore.training.gradients import Forward
from sepcore.training.speech.loss import Batch, batch_of, decibels_over_error, loss_of, masked_signals
from sepcore.training.speech.network import Network as SpeechNetwork

_CASES = {"room": "snr_in_a_room_db", "noise": "snr_with_noise_too_db", "dry": "snr_of_dry_speech_db"}


class Recipe:
    def __init__(self, settings: DereverbTraining, library: Library, validation: Library) -> None:
        self._settings, self._library, self._validation = settings, library, validation
        self._shape, self._speech_weights = Shape.of(settings.shape), read_weights(SPEECH, SPEECH.weights)
        self._speech = speech.Network(self._speech_weights)
        self.sizes = {"dilations": np.array(self._shape.dilations)}

    def network(self) -> Network:
        """Make the network. If its blocks are among the built-in speech model's, it begins as that model."""
        network, inherited = Network(self._shape), self._inherited()
        with torch.no_grad():
            for name, values in network.named_parameters() if inherited else ():
                values.zero_()[tuple(map(slice, inherited[name].shape))] = inherited[name]
            network.offsets[-1] = np.arctanh(2 / MOST_TRUST - 1)
        return network

    def _inherited(self) -> dict[str, Tensor]:
        whole = Shape()
        known = list(zip(whole.dilations, whole.wide_dilations, strict=True))
        wanted = list(zip(self._shape.dilations, self._shape.wide_dilations, strict=True))
        if replace(self._shape, dilations=whole.dilations) != whole or not set(wanted) <= set(known):
            return {}
        speech_model = SpeechNetwork(whole)
        speech_model.load_state_dict(
            {name: torch.as_tensor(self._speech_weights[name]) for name in speech_model.state_dict()}
        )
        speech_model.blocks = torch.nn.ModuleList(speech_model.blocks[known.index(pair)] for pair in wanted)
        return speech_model.state_dict()

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        made = [training_mixture(self._library, self._speech, rng) for rng in generators]
        # WPE does worse in a short recording, which must be learned too.
        batch = batch_of(made, self._settings.device, partial(_analysed, parts=1 + (generators[0].random() < 0.4)))
        return loss_of(_estimate(network, batch), batch).sum()

    def validate(self, network: Forward) -> dict[str, float]:
        return {
            name: float(np.mean([decibels_over_error(_estimate(network, batch), batch) for batch in batches]))
            for name, batches in self._cases.items()
        }

    @cached_property
    def _cases(self) -> dict[str, list[Batch]]:
        """The validation mixtures, which are the same whatever the seed."""

        def batch(kind: str, number: int) -> Batch:
            made = validation_mixture(self._validation, self._speech, kind, generator(0, "check", number))
            return batch_of([made], self._settings.device, _analysed)

        numbers = range(self._settings.check_clips)
        return {name: [batch(kind, number) for number in numbers] for kind, name in _CASES.items()}


def _analysed(spectra: Array, parts: int = 1) -> tuple[Array, Array]:
    """Return the features, and the spectra beside WPE's prediction as (frame, 2, bin)."""
    late = np.concatenate([late_reverberation(part) for part in np.array_split(spectra, parts)])
    return features_of(spectra, late), np.concatenate([spectra, late], axis=1)


def _estimate(network: Forward, batch: Batch) -> Tensor:
    real, imaginary, trust = network(batch.features)
    spectra, late = batch.spectra.unbind(2)
    trust = torch.nn.functional.pad(trust, (0, 1))
    return masked_signals(spectra - trust * late, torch.complex(real, imaginary))
