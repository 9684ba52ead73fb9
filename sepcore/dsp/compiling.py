"""When the compiled kernels are used. They take a while to load, so short audio is quicker on numpy."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_WORTH_LOADING_SECONDS = 120
_is_long = ContextVar("is_long", default=False)


@contextmanager
def audio_of(seconds: float) -> Iterator[None]:
    """Only an item's own length decides, so its rounding never depends on what else a job holds."""
    token = _is_long.set(seconds >= _WORTH_LOADING_SECONDS)
    try:
        yield
    finally:
        _is_long.reset(token)


def use_kernels() -> bool:
    return _is_long.get() and _has_numba()


@cache
def _has_numba() -> bool:
    try:
        import numba  # noqa: F401
    except ImportError:
        # numba refuses a numpy that is newer than itself.
        return False
    return True
