"""How numba compiles a kernel, and the one that resynthesis uses. Each does what numpy code beside its caller does.

LLVM vectorises an innermost loop only if it runs from index zero over a few contiguous rows.
"""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np
from numba.core.caching import FunctionCache

from sepcore.dsp.blocks import Array

# Python's own numbers would make a loop work in double precision.
ZERO, ONE = np.float32(0), np.float32(1)


class _OptionalCache(FunctionCache):
    """A cache only saves time, so one that is damaged or full costs a compilation and no more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now name a file that holds older code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # numba's cache sees no change in another file, so the name under which it keeps a kernel covers the borrowed ones.
    known = function.__globals__.values()
    borrowed = sorted(
        {inspect.getfile(own.py_func) for own in known if numba.extending.is_jitted(own)} - {inspect.getfile(function)}
    )
    function.__qualname__ += "".join(f"_{zlib.crc32(Path(file).read_bytes()):x}" for file in borrowed)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
    kernel: Any = numba.njit(function, **options)
    with suppress(RuntimeError, OSError):  # No folder for the cache can be written.
        kernel._cache = _OptionalCache(function)  # as `cache=True` would, which takes no class
    return kernel


@compiled
def overlap_add(frames: Array, window: Array, offsets: Array, added: Array) -> None:
    """Adds (frame, row, sample) frames under a window to the rows, each at its offset."""
    for frame, offset in enumerate(offsets):
        for row in range(len(added)):
            own, out = frames[frame, row], added[row, offset:]
            for place in range(len(window)):
                out[place] += own[place] * window[place]
