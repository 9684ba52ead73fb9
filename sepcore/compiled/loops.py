"""All the loops. Importing this loads numba."""

from sepcore.compiled.convolution import add_winograd_outputs, winograd_factors
from sepcore.compiled.frames import mean_around, overlap_add
from sepcore.compiled.spectra import add_band_measures, phase_cues
from sepcore.compiled.speech_network import add_and_square, gate

__all__ = [
    "add_and_square",
    "add_band_measures",
    "add_winograd_outputs",
    "gate",
    "mean_around",
    "overlap_add",
    "phase_cues",
    "winograd_factors",
]
