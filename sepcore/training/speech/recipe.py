"""The recipe that trains the speech model."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft
from torch import Tensor

from sepcore.dsp.blocks import Array, generator
from sepcore.methods.speech.settings import SpeechTraining
from sepcore.methods.speech.shape import Shape
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import Bank, Library
from sepcore.training.gradients import Forward
from sepcore.training.speech.loss import Batch, batch_of, decibels_over_error, estimate, loss_of
from sepcore.training.speech.mixtures import LENGTH, Mixture, training_mixture, validation_mixture
from sepcore.training.speech.network import Network
from sepcore.training.speech.voices import in_a_row
from sepcore.training.synthetic import clicks, high_background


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
        cases = self._speech_cases() | self._other_cases()
        return {name: [batch_of([made], self._settings.device) for made in cases[name]] for name in cases}

    def _mixtures(self, ratio: float, count: int) -> list[Mixture]:
        return [validation_mixture(self._validation, n, ratio, generator(0, "check", n)) for n in range(count)]

    def _speech_cases(self) -> dict[str, list[Mixture]]:
        count = self._settings.check_clips
        few = self._mixtures(0, -(-count // 2))
        voices, silence = [made.voice for made in few], np.zeros(LENGTH, np.float32)
        pairs, soft = list(pairwise(voices * 2))[: len(few)], np.ones(LENGTH, np.float32)
        soft[LENGTH // 2 :] = 10 ** (-30 / 20)

        def under(name: str, make: Callable[[Augmenter], Array]) -> list[Mixture]:
            sounds = (Augmenter(self._validation, LENGTH, generator(0, name, n)) for n in range(len(few)))
            return [Mixture(voice, unit(make(augmenter))) for voice, augmenter in zip(voices, sounds, strict=True)]

        return {
            "snr_at_0_db": self._mixtures(0, count),
            "snr_at_10_db": self._mixtures(10, count),
            "snr_of_clean_speech": [Mixture(voice, silence) for voice in voices],
            "background_alone_down_db": [Mixture(silence, made.background) for made in few],
            "snr_under_clicks_db": under("clicks", clicks),
            "snr_under_insects_and_buzz_db": under("high", lambda sounds: fft.irfft(high_background(sounds))),
            "snr_of_two_voices_db": [Mixture(one + scaled(other, -12), silence) for one, other in pairs],
            "snr_of_a_soft_turn_db": [Mixture(np.where(soft < 1, *pair) * soft, silence, soft) for pair in pairs],
        }

    def _other_cases(self) -> dict[str, list[Mixture]]:
        """Vocal sounds and singing, 20 dB above a noise, are the voice. A singer with a band is not."""
        library, cases = self._validation, defaultdict[str, list[Mixture]](list)
        rng = generator(0, "other")

        def one_of(banks: Sequence[Bank]) -> Array:
            return unit(in_a_row(banks[int(rng.integers(len(banks)))], rng, LENGTH))

        for _ in range(self._settings.check_clips):
            noise = scaled(one_of(library.backgrounds), -20)
            if library.vocal_sounds:
                cases["snr_of_vocal_sounds_db"].append(Mixture(one_of(library.vocal_sounds), noise))
            if library.singers:
                cases["snr_of_singing_db"].append(Mixture(one_of(library.singers), noise))
            if library.singers and library.music:
                song = unit(one_of(library.singers) + one_of(library.music))
                cases["snr_under_a_song_db"].append(Mixture(one_of(library.voices), song))
        return cases
