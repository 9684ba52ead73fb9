"""Limits on the audio that sepcore accepts, set well above real use, and on a process."""

import ctypes
import sys

MIN_RATE = 8000
MAX_RATE = 768000
MAX_CHANNELS = 64
MAX_SOURCES = 32

# The variables that limit a numerical library's own threads.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 2**30, -4: 0, -8: 1}


def reuse_freed_memory() -> None:
    """Make glibc keep freed memory. It would hand each block's arrays back, and get them anew a page at a time."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.items():
            set_option(option, value)
