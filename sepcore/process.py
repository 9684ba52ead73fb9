"""Setting up a process for long computing."""

import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sepcore.errors import SepcoreError

# M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 2**30, -4: 0, -8: 1}


@contextmanager
def computing(stage: str) -> Iterator[None]:
    if stage in ("speech", "masks"):
        _reuse_freed_memory()
    with ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            # Unwinding removes partial files.
            before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
            restoring.callback(signal.signal, signal.SIGTERM, before)
        try:
            yield
        except MemoryError:
            raise SepcoreError(f"{stage}: out of memory; use fewer cores, or a smaller rank") from None


def _reuse_freed_memory() -> None:
    """glibc would hand each block's large arrays back to the system, and get them anew a page at a time."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.items():
            set_option(option, value)
