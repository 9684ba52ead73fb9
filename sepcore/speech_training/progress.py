"""How good the network is on the voices and backgrounds that were held back."""

import numpy as np
import torch

from sepcore.dsp.seeds import generator
from sepcore.speech_training.loss import Batch, Masker, batch_of, estimate
from sepcore.speech_training.scenes import Library, Scene, plain_scene


class Checks:
    """The same clips at every check, whatever the seed."""

    def __init__(self, library: Library, clips: int, device: str) -> None:
        def scenes(ratio: float, count: int) -> list[Scene]:
            return [plain_scene(library, index, ratio, generator(0, "check", index)) for index in range(count)]

        few = scenes(0, -(-clips // 2))
        cases = {
            "snr_at_0_db": scenes(0, clips),
            "snr_at_10_db": scenes(10, clips),
            "snr_of_clean_speech": [Scene(scene.voice, 0 * scene.background) for scene in few],
            "background_alone_down_db": [Scene(0 * scene.voice, scene.background) for scene in few],
        }
        self._cases = {name: [batch_of([scene], device) for scene in own] for name, own in cases.items()}

    @torch.no_grad()
    def figures(self, network: Masker) -> dict[str, float]:
        return {
            name: round(float(np.mean([_decibels_over_error(network, batch) for batch in batches])), 2)
            for name, batches in self._cases.items()
        }


def _decibels_over_error(network: Masker, batch: Batch) -> float:
    """Of the voice, or of the mixture where there is none; at most 60."""
    reference = (batch.voices if batch.voices.any() else batch.mixtures).square().sum() + 1e-12
    return float(-10 * torch.log10((estimate(network, batch) - batch.voices).square().sum() / reference + 1e-6))
