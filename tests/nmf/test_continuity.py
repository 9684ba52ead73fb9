import numpy as np

from sepcore.methods.nmf.activations import Objective, accelerated_activations
from sepcore.methods.nmf.objective import roughness


def test_a_heavy_term_flattens_activations_that_zigzag():
    bases = np.eye(2, dtype=np.float32) + 0.1
    zigzag = np.tile(np.float32([[1, 0.1], [0.1, 1]]), (30, 1))
    activations = accelerated_activations(zigzag @ bases, Objective(bases, continuity=100.0), zigzag, 10)
    assert roughness(activations).sum() < 0.01 * roughness(zigzag).sum()
