"""The speaker embedding's network in torch, and the recipe that trains it: a softmax with a margin over speakers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import stft
from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.augmentation import Augmenter
from sepcore.methods.pretrained.bank import Library
from sepcore.methods.pretrained.gradients import Forward
from sepcore.methods.speakers.embedding import DILATIONS, MEL_BANDS, mel_features
from sepcore.methods.speakers.mixtures import utterance
from sepcore.methods.speakers.settings import EmbeddingSizes, EmbeddingTraining
from sepcore.methods.speech.shape import NORM_FLOOR, SPEECH_GRID
from sepcore.methods.speech.training import Gated, normalised_state, random_matrix

_FRAMES = 100
_VALIDATION_FRAMES = 125
# A speaker at another speed is another speaker.
_SPEEDS = (0.88, 1.0, 1.13)
_MARGIN, _SHARPNESS = 0.2, 30


class Network(nn.Module):
    """(clip, frame, band) features and (clip, frame) weights, to (clip, dimension) vectors of unit length."""

    def __init__(self, shape: EmbeddingSizes, classes: int) -> None:
        super().__init__()
        self.enter = random_matrix(1, 3 * MEL_BANDS, shape.channels)
        self.blocks = nn.ModuleList(Gated(shape.channels, shape.channels, step) for step in DILATIONS)
        self.widen = random_matrix(1.4, shape.channels, 2 * shape.channels)
        self.offsets = nn.Parameter(torch.full((4 * shape.channels,), 0.9))
        self.leave = random_matrix(1, 4 * shape.channels, shape.dimensions)
        self.centres = nn.Parameter(0.05 * torch.randn(classes, shape.dimensions))

    def forward(self, features: Tensor, shares: Tensor) -> Tensor:
        padded = nn.functional.pad(features, (0, 0, 1, 1))
        state = (torch.cat([padded[:, :-2], features, padded[:, 2:]], dim=2) @ self.enter)[:, :, None]
        for block in self.blocks:
            state = state + block(normalised_state(state))
        wide, shares = (normalised_state(state) @ self.widen).relu(), shares[..., None, None]
        mean = (shares * wide).sum(1, keepdim=True)
        deviation = ((shares * (wide - mean).square()).sum(1, keepdim=True) + NORM_FLOOR).sqrt()
        pooled = normalised_state(torch.cat([mean, deviation], dim=3))[:, 0, 0]
        return nn.functional.normalize(((pooled - self.offsets) @ self.leave).float())


class Recipe:
    def __init__(self, settings: EmbeddingTraining, library: Library, validation: Library) -> None:
        self._settings, self._library, self._validation = settings, library, validation
        self._firsts = np.cumsum([0, *map(len, library.voices)])
        self.sizes: dict[str, Array] = {}

    def network(self) -> Network:
        return Network(self._settings.shape, len(_SPEEDS) * int(self._firsts[-1]))

    def loss(self, network: Any, generators: Sequence[np.random.Generator]) -> Tensor:
        clips, classes = zip(*map(self._example, generators), strict=True)
        truth = torch.tensor(classes, device=self._settings.device)
        cosines = network(*self._inputs(clips)) @ nn.functional.normalize(network.centres).T
        margins = _MARGIN * nn.functional.one_hot(truth, cosines.shape[1])
        return nn.functional.cross_entropy(_SHARPNESS * (cosines - margins), truth, reduction="sum")

    def validate(self, network: Forward) -> dict[str, float]:
        """On pairs of 2 s cuts of speakers from one corpus."""
        same, different = [], []
        for inputs in self._trials:
            first, second = (
                network(*inputs).cpu().numpy().reshape(-1, 2, self._settings.shape.dimensions).swapaxes(0, 1)
            )
            cosines = first @ second.T
            same += cosines.diagonal().tolist()
            different += cosines[~np.eye(len(cosines), dtype=bool)].tolist()
        return {"equal_error_percent": 100 * equal_error_rate(same, different)}

    def _example(self, rng: np.random.Generator) -> tuple[Array, int]:
        sounds = Augmenter(self._library, _FRAMES * SPEECH_GRID.hop, rng)
        # Between corpora alike and speakers alike, since most speakers say only a sentence or two.
        odds = np.sqrt(np.diff(self._firsts))
        corpus, speed = rng.choice(len(odds), p=odds / odds.sum()), int(rng.integers(len(_SPEEDS)))
        bank = self._library.voices[corpus]
        file = bank.choose(rng)
        return utterance(sounds, bank, file, _SPEEDS[speed]), int(self._firsts[corpus] + file) * len(_SPEEDS) + speed

    def _inputs(self, clips: Sequence[Array]) -> list[Tensor]:
        each = (mel_features(np.square(np.abs(stft(clip, SPEECH_GRID)[:-1]))) for clip in clips)
        return [torch.from_numpy(np.stack(part)).to(self._settings.device) for part in zip(*each, strict=True)]

    @cached_property
    def _trials(self) -> list[list[Tensor]]:
        """For each corpus, two cuts of each speaker who says enough that they share no sample."""
        length, trials = _VALIDATION_FRAMES * SPEECH_GRID.hop, []
        for bank in self._validation.voices:
            said = [bank.file(place) for place in range(len(bank))]
            enough = [own for own in said if len(own) >= 2 * length][: self._settings.check_clips]
            if len(enough) > 1:
                trials.append(self._inputs([cut for own in enough for cut in (own[:length], own[-length:])]))
        if not trials:
            raise SepcoreError(
                "the validation set needs two speakers of one corpus with 4 s each; raise it", at="held_back"
            )
        return trials


def equal_error_rate(same: Sequence[float], different: Sequence[float]) -> float:
    """The share of errors at the threshold where as many pairs are wrongly refused as wrongly accepted."""
    thresholds = np.sort([*same, *different])
    refused = np.searchsorted(np.sort(same), thresholds) / len(same)
    accepted = 1 - np.searchsorted(np.sort(different), thresholds) / len(different)
    best = np.abs(refused - accepted).argmin()
    return float(refused[best] + accepted[best]) / 2
