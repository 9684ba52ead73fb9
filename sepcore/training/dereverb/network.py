"""The dereverb network: the speech model's, with further features and one more output."""

import torch
from torch import Tensor

from sepcore.methods.dereverb.network import FEATURE_COUNT
from sepcore.methods.speech.shape import OUTPUTS, Shape
from sepcore.training.speech import network as speech

MOST_TRUST = 1.25


class Network(speech.Network):
    """Gives the two parts of a mask, and how far to trust WPE in each bin."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, FEATURE_COUNT, OUTPUTS + 1)

    def masks(self, state: Tensor) -> tuple[Tensor, ...]:
        real, imaginary, trust_logit = super().masks(state)
        return real, imaginary, MOST_TRUST * torch.sigmoid(2 * trust_logit)
