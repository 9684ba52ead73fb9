"""When the compiled loops are used. They take a while to load, so short audio is quicker on numpy."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import ModuleType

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


def compiled_loops() -> ModuleType | None:
    return _loaded() if _is_long.get() else None


@cache
def _loaded() -> ModuleType | None:
    try:
        from sepcore.compiled import loops
    except ImportError:
        # numba refuses a numpy that is newer than itself.
        return None
    return loops
