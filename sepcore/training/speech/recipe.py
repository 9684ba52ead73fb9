"""The recipe that trains the speech model."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from torch import Tensor

from sepcore.dsp.blocks import generator
from sepcore.methods.speech.settings import SpeechTraining
from sepcore.methods.speech.shape import Shape
from sepcore.training.augmentation import scaled
from sepcore.training.bank import Library
from sepcore.training.gradients import Forward
from sepcore.training.speech.loss import Batch, batch_of, decibels_over_error, estimate, loss_of
from sepcore.training.speech.mixtures import LENGTH, Mixture, training_mixture, validation_mixture, with_clicks
from sepcore.training.speech.network import Network


class Recipe:
    def __init__(self, settings: SpeechTraining, library: Library, validation: Library) -> None:
        self._settings, self._library, self._validation = settings, library, validation
        self._shape = Shape.of(settings.shape)
        self.sizes = {"dilations": np.array(self._shape.dilations)}

    def network(self) -> Network:
        return Network(self._shape)

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        batch = batch_of([training_mixture(self._library, rng) for rng in generators], self._settings.device)
        return loss_of(estimate(network, batch), batch).sum()

    def validate(self, network: Forward) -> dict[str, float]:
        return {
            name: float(np.mean([decibels_over_error(estimate(network, batch), batch) for batch in batches]))
            for name, batches in self._cases.items()
        }

    @cached_property
    def _cases(self) -> dict[str, list[Batch]]:
        """The same every time, whatever the seed."""

        def mixtures(ratio: float, count: int) -> list[Mixture]:
            return [
                validation_mixture(self._validation, own, ratio, generator(0, "check", own)) for own in range(count)
            ]

        count = self._settings.check_clips
        few = mixtures(0, -(-count // 2))
        pairs, soft = list(pairwise([own.voice for own in few] * 2))[: len(few)], np.ones(LENGTH, np.float32)
        soft[LENGTH // 2 :] = 10 ** (-30 / 20)
        cases = {
            "snr_at_0_db": mixtures(0, count),
            "snr_at_10_db": mixtures(10, count),
            "snr_of_clean_speech": [Mixture(own.voice, 0 * own.background) for own in few],
            "background_alone_down_db": [Mixture(0 * own.voice, own.background) for own in few],
            "snr_under_clicks_db": [
                with_clicks(self._validation, own.voice, generator(0, "clicks", place)) for place, own in enumerate(few)
            ],
            "snr_of_two_voices_db": [Mixture(one + scaled(other, -12), 0 * one) for one, other in pairs],
            "snr_of_a_soft_turn_db": [Mixture(np.where(soft < 1, *pair) * soft, 0 * soft, soft) for pair in pairs],
        }
        return {name: [batch_of([own], self._settings.device) for own in each] for name, each in cases.items()}
