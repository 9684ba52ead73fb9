"""The speaker embedding's network in torch, and its recipe: each cut and step must find its person's other cut."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.methods.speakers.embedding import CONVOLUTIONS, DILATIONS, MEL_BANDS, mel_features, pooling_shares
from sepcore.methods.speakers.settings import EmbeddingSizes, EmbeddingTraining
from sepcore.methods.speech.shape import NORM_FLOOR
from sepcore.training.bank import Library
from sepcore.training.embedding.cuts import Gathering, as_streams, validation_cuts
from sepcore.training.gradients import Forward
from sepcore.training.speech.recipe import Gated, normalised_state, random_matrix

_MARGIN, _SHARPNESS = 0.1, 15
_STEP_SHARPNESS = 30
# Each convolution's outputs, in multiples of the first one's.
_WIDTHS = (1, 2, 2, 4, 4, 4)


class Network(nn.Module):
    """(clip, frame, band) features and (clip, step) shares, to (clip, dimension) vectors and each step's state.

    Both have unit length. `holders` says whose features hold each (clip, step), if clips have changed places.
    """

    def __init__(self, shape: EmbeddingSizes) -> None:
        super().__init__()
        self.convolutions, bands, filters = nn.ModuleList(), MEL_BANDS, 1
        for (size, *strides), width in zip(CONVOLUTIONS, _WIDTHS, strict=True):
            bands //= strides[1]
            self.convolutions.append(Convolution(size, strides, filters, width * shape.filters, bands))
            filters = width * shape.filters
        self.enter = random_matrix(1, bands * filters, shape.channels)
        self.blocks = nn.ModuleList(Gated(shape.channels, shape.channels, step) for step in DILATIONS)
        self.widen = random_matrix(1.4, shape.channels, 2 * shape.channels)
        self.offsets = nn.Parameter(torch.full((4 * shape.channels,), 0.9))
        self.leave = random_matrix(1, 4 * shape.channels, shape.dimensions)

    def forward(self, features: Tensor, shares: Tensor, holders: Tensor | None = None) -> tuple[Tensor, Tensor]:
        image = features[..., None]
        for convolution in self.convolutions:
            result = convolution(image)
            image = image + result if result.shape == image.shape else result
        state = (image.flatten(2) @ self.enter)[:, :, None].float()
        for block in self.blocks:
            state = state + block(normalised_state(state))
        if holders is not None:
            state = state.take_along_dim(holders[..., None, None], 0)
        wide, shares = (normalised_state(state) @ self.widen).relu(), shares[..., None, None]
        mean = (shares * wide).sum(1, keepdim=True)
        deviation = ((shares * (wide - mean).square()).sum(1, keepdim=True) + NORM_FLOOR).sqrt()
        pooled = normalised_state(torch.cat([mean, deviation], dim=3))[:, 0, 0]
        vectors = (pooled - self.offsets) @ self.leave
        return nn.functional.normalize(vectors.float()), nn.functional.normalize(wide[:, :, 0].float(), dim=2)


class Convolution(nn.Module):
    """Over (clip, frame, band, filter). Its kernel is kept as a matrix, which is what the optimiser is made for."""

    def __init__(self, size: int, strides: Sequence[int], inputs: int, outputs: int, bands: int) -> None:
        super().__init__()
        self.size, self.strides = size, tuple(strides)
        self.matrix = random_matrix(0.7 if max(strides) == 1 else 1.4, size * size * inputs, outputs)
        self.bias = nn.Parameter(torch.zeros(bands, outputs))

    def forward(self, image: Tensor) -> Tensor:
        kernel = self.matrix.T.unflatten(1, (self.size, self.size, -1)).permute(0, 3, 1, 2)
        result = nn.functional.conv2d(image.permute(0, 3, 1, 2), kernel, None, self.strides, self.size // 2)
        return (result.permute(0, 2, 3, 1) + self.bias.to(result.dtype)).relu()


class Recipe:
    def __init__(self, settings: EmbeddingTraining, library: Library, validation: Library) -> None:
        if settings.clips_at_once < 2 or settings.clips < 2:
            raise SepcoreError("clips, clips_at_once: the people of a batch are compared, so both must be 2 or more")
        self._settings, self._library, self._validation = settings, library, validation
        self.sizes: dict[str, Array] = {}

    def network(self) -> Network:
        return Network(self._settings.shape)

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        gathering = Gathering(self._library, generators[0])
        files, pairs = zip(*map(gathering.person, generators), strict=True)
        streams, holders = as_streams([cut for pair in pairs for cut in pair], generators[0])
        features, powers = map(np.stack, zip(*map(mel_features, streams), strict=True))
        own_powers = np.take_along_axis(powers * streams.mean((1, 2))[:, None], holders, 0)
        inputs = features, np.stack([pooling_shares(own) for own in own_powers]), holders
        heard, shares, rows = (torch.from_numpy(own).to(self._settings.device) for own in inputs)
        vectors, states = network(heard, shares, rows)
        people = torch.tensor(files, device=vectors.device).repeat_interleave(2)
        partners = torch.arange(len(people), device=vectors.device) ^ 1
        is_partner = nn.functional.one_hot(partners, len(people)).bool()
        # Someone who was drawn twice is neither right nor wrong.
        is_neither = (people[:, None] == people) & ~is_partner

        def surprise(scores: Tensor) -> Tensor:
            """From (cut, step, other cut) scores, that of each (cut, step) at its partner."""
            odds = scores.masked_fill(is_neither[:, None], -torch.inf).log_softmax(2)
            return -odds.take_along_dim(partners[:, None, None], 2)[..., 0]

        means = (shares[..., None] * states).sum(1)
        of_cuts = surprise(_SHARPNESS * (vectors @ vectors.T - _MARGIN * is_partner)[:, None])
        # As the last pass of `assignment` judges a step: by its distance from each speaker's mean state.
        of_steps = surprise(_STEP_SHARPNESS * (states @ means.T - means.square().sum(1) / 2))
        return (of_cuts.sum() + (shares * of_steps).sum()) / 2

    def validate(self, network: Forward) -> dict[str, float]:
        """The mean over the corpora, on all pairs of their cuts."""
        rates: dict[str, list[float]] = {}
        for name, people, inputs in self._trials:
            batches = zip(*(own.split(32) for own in inputs), strict=True)
            vectors, pairs = (
                torch.cat([network(*own)[0] for own in batches]).cpu().numpy(),
                np.triu_indices(len(people), 1),
            )
            cosines, same = (vectors @ vectors.T)[pairs], (people[:, None] == people)[pairs]
            rates.setdefault(name, []).append(equal_error_rate(cosines[same], cosines[~same]))
        return {name: 100 * float(np.mean(own)) for name, own in rates.items()}

    def _inputs(self, cuts: Sequence[Array]) -> list[Tensor]:
        each = ((features, pooling_shares(powers)) for features, powers in map(mel_features, cuts))
        return [torch.from_numpy(np.stack(part)).to(self._settings.device) for part in zip(*each, strict=True)]

    @cached_property
    def _trials(self) -> list[tuple[str, Array, list[Tensor]]]:
        trials = []
        for bank in self._validation.voices:
            for name, by_telephone in (("equal_error_percent", False), ("telephone_equal_error_percent", True)):
                people, cuts = validation_cuts(bank, self._settings.check_clips, by_telephone)
                if len(set(people)) > 1:
                    trials.append((name, np.array(people), self._inputs(cuts)))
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
