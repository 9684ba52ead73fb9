"""The recipe that trains the speaker embedding: each cut and step must find its person's other cut."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.methods.speakers.embedding import mel_features, pooling_shares
from sepcore.methods.speakers.settings import EmbeddingTraining
from sepcore.training.bank import Bank, Library
from sepcore.training.embedding.cuts import Gathering, as_streams, validation_cuts
from sepcore.training.embedding.network import Network
from sepcore.training.gradients import Forward

_MARGIN, _SHARPNESS = 0.1, 15
_STEP_SHARPNESS = 30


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
        cut_powers = np.take_along_axis(powers * streams.mean((1, 2))[:, None], holders, 0)
        inputs = features, np.stack(list(map(pooling_shares, cut_powers))), holders
        mels, shares, rows = (torch.from_numpy(array).to(self._settings.device) for array in inputs)
        vectors, states = network(mels, shares, rows)
        people = torch.tensor(files, device=vectors.device).repeat_interleave(2)
        partners = torch.arange(len(people), device=vectors.device) ^ 1
        is_partner = nn.functional.one_hot(partners, len(people)).bool()
        # Someone who was drawn twice is neither right nor wrong.
        is_neither = (people[:, None] == people) & ~is_partner

        def cross_entropy(scores: Tensor) -> Tensor:
            """Score each (cut, step) against its partner, from (cut, step, other cut) scores."""
            odds = scores.masked_fill(is_neither[:, None], -torch.inf).log_softmax(2)
            return -odds.take_along_dim(partners[:, None, None], 2)[..., 0]

        means = (shares[..., None] * states).sum(1)
        of_cuts = cross_entropy(_SHARPNESS * (vectors @ vectors.T - _MARGIN * is_partner)[:, None])
        # As the last pass of `assignment` judges a step: by its distance from each speaker's mean state.
        of_steps = cross_entropy(_STEP_SHARPNESS * (states @ means.T - means.square().sum(1) / 2))
        return (of_cuts.sum() + (shares * of_steps).sum()) / 2

    def validate(self, network: Forward) -> dict[str, float]:
        """Return equal error rates over all pairs of a corpus's cuts, averaged over the corpora."""
        rates: dict[str, list[float]] = {}
        for name, people, inputs in self._trials:
            batches = zip(*(tensor.split(32) for tensor in inputs), strict=True)
            vectors = torch.cat([network(*batch)[0] for batch in batches]).cpu().numpy()
            pairs = np.triu_indices(len(people), 1)
            cosines, same = (vectors @ vectors.T)[pairs], (people[:, None] == people)[pairs]
            rates.setdefault(name, []).append(equal_error_rate(cosines[same], cosines[~same]))
        return {name: 100 * float(np.mean(by_corpus)) for name, by_corpus in rates.items()}

    def _inputs(self, cuts: Sequence[Array]) -> list[Tensor]:
        each = ((features, pooling_shares(powers)) for features, powers in map(mel_features, cuts))
        return [torch.from_numpy(np.stack(part)).to(self._settings.device) for part in zip(*each, strict=True)]

    @cached_property
    def _trials(self) -> list[tuple[str, Array, list[Tensor]]]:
        cases: dict[str, tuple[bool, Sequence[Bank]]] = {
            "equal_error_percent": (False, ()),
            "telephone_equal_error_percent": (True, ()),
        }
        if self._validation.rooms:
            cases["near_and_far_equal_error_percent"] = False, self._validation.rooms
        trials = []
        for bank in self._validation.voices:
            for name, (by_telephone, rooms) in cases.items():
                people, cuts = validation_cuts(bank, self._settings.check_clips, by_telephone, rooms)
                if len(set(people)) > 1:
                    trials.append((name, np.array(people), self._inputs(cuts)))
        if not trials:
            raise SepcoreError(
                "the validation set needs two speakers of one corpus with 4 s each; raise it", at="held_back"
            )
        return trials


def equal_error_rate(same: Sequence[float], different: Sequence[float]) -> float:
    """Return the share of errors at the threshold where as many pairs are wrongly refused as wrongly accepted."""
    thresholds = np.sort([*same, *different])
    refused = np.searchsorted(np.sort(same), thresholds) / len(same)
    accepted = 1 - np.searchsorted(np.sort(different), thresholds) / len(different)
    best = np.abs(refused - accepted).argmin()
    return float(refused[best] + accepted[best]) / 2
