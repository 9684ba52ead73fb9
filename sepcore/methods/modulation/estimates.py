"""The sources' estimates by a blind model."""

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, read_padded
from sepcore.methods.masks.settings import MaskSettings
from sepcore.methods.masks.stage import Estimates, activations_of
from sepcore.methods.modulation.channels import folded_masks
from sepcore.methods.modulation.tensor import FLOOR, component_spectrograms
from sepcore.stage.task import Task


def estimates(task: Task[MaskSettings], item: str) -> Estimates:
    """Compute an item's estimates from its stored factors."""
    magnitude, factors = task.readers("features")[0].frames(item), task.readers("activations")[0].arrays(item)
    (activations,), sources = activations_of(task, item), task.settings.sources

    def read(start: int, stop: int) -> Array:
        return blind_estimates(factors, activations, sources, start, stop).transpose(1, 0, 2)

    return Estimates(View((len(activations), sources, magnitude.shape[1]), read), magnitude)


def blind_estimates(factors: dict[str, Array], activations: Frames, sources: int, start: int, stop: int) -> Array:
    """Rebuild (source, frame, bin) magnitudes, whose ratio mask of power one is eq. 16."""
    bases = factors["bases"]
    reach = bases.shape[1] - 1
    recent = np.maximum(read_padded(activations, start - reach, stop, "zero"), FLOOR)
    parts = component_spectrograms(bases, recent)[:, reach:]
    if "responses" in factors:
        total = np.tensordot(factors["bands"].sum(axis=1), parts, 1) / factors["responses"].sum(axis=0)
        parts = total * folded_masks(parts, factors["bands"], factors["responses"])
    return parts.reshape(sources, -1, *parts.shape[1:]).sum(axis=1) * factors["level"]
