"""How a loop is compiled.

LLVM vectorises an innermost loop only if it runs from index zero over a few contiguous rows. numba's cache sees no
change in another file, so a loop calls only loops of its own module.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Python's own numbers would make a loop work in double precision.
ZERO, ONE = np.float32(0), np.float32(1)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        # No folder for the cache can be written.
        return numba.njit(function, **options)
