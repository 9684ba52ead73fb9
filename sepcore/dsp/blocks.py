"""Working through long arrays and streams a block at a time."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
In = TypeVar("In")
Out = TypeVar("Out")
BLOCK_FRAMES = 512
# Far below any magnitude that matters, and far enough above float32's denormals to square safely.
TINY = 1e-15


class Frames(Protocol):
    """Anything time-major that can be sliced along time: an array, or an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Array: ...


def spans(length: int, size: int = BLOCK_FRAMES) -> Iterator[tuple[int, int]]:
    """Cut 0..length into consecutive (start, stop) pairs."""
    return ((start, min(start + size, length)) for start in range(0, length, size))


def read_padded(frames: Frames, start: int, stop: int, edges: Literal["zero", "mirror", "repeat"]) -> Array:
    """Read the rows start..stop, which may reach past either end. `edges` says what lies beyond."""
    length = len(frames)
    if start >= 0 and stop <= length:
        return frames[start:stop]
    rows = np.arange(start, stop)
    if edges == "mirror":
        period = max(2 * length - 2, 1)
        inside = np.minimum(rows % period, -rows % period)
    else:
        inside = rows.clip(0, length - 1)
    first = int(inside.min())
    block = frames[first : int(inside.max()) + 1][inside - first]
    if edges == "zero":
        block[rows != inside] = 0
    return block


class Tape:
    """Lets a stream of blocks be read by position, as long as reads never start further back."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._held = next(self._blocks)
        self._first = 0

    def length_up_to(self, stop: int) -> int:
        """Return the stream's length, or `stop` if it goes on past that."""
        parts = [self._held]
        end = self._first + len(self._held)
        while end < stop and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            end += len(block)
        if len(parts) > 1:
            self._held = np.concatenate(parts)
        return min(end, stop)

    def read(self, start: int, stop: int) -> Array:
        """Return the rows start..stop, with zeros before the stream and after it."""
        if max(start, 0) < self._first:
            raise ValueError("a tape cannot be rewound")
        while self._first + len(self._held) < start and (block := next(self._blocks, None)) is not None:
            self._held, self._first = block, self._first + len(self._held)
        end = self.length_up_to(stop)
        passed = min(max(start - self._first, 0), len(self._held))
        self._held, self._first = self._held[passed:], self._first + passed
        block = np.zeros((stop - start, *self._held.shape[1:]), self._held.dtype)
        if end > self._first >= start:
            block[self._first - start : end - start] = self._held[: end - self._first]
        return block


def copies_of(blocks: Iterable[Array], number: int = 2) -> list[Iterator[Array]]:
    """Split a stream into `number` copies. `itertools.tee` would hold on to 57 blocks at a time."""
    source, queues = iter(blocks), [deque[Array]() for _ in range(number)]

    def copy(unread: deque[Array]) -> Iterator[Array]:
        while True:
            if not unread:
                if (block := next(source, None)) is None:
                    return
                for queue in queues:
                    queue.append(block)
            yield unread.popleft()

    return list(map(copy, queues))


def ordered_map(work: Callable[[In], Out], inputs: Iterable[In], threads: int) -> Iterator[Out]:
    """Map `work` over `inputs` in order, on several threads, with only a few inputs in memory at a time.

    `inputs` is consumed on the calling thread, so it may read files. BLAS stays on one thread a block, which
    keeps results independent of the core count.
    """
    if threads == 1:
        yield from map(work, inputs)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Out]] = deque()
        for item in inputs:
            pending.append(pool.submit(copy_context().run, work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@dataclass(frozen=True)
class View:
    """Frames that are computed when they are sliced, so that steps chain without holding a whole recording."""

    shape: tuple[int, ...]
    read: Callable[[int, int], Array]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, span: slice, /) -> Array:
        start, stop, _ = span.indices(len(self))
        return self.read(start, stop)


def blocks_of(frames: Frames, threads: int = 1, size: int = BLOCK_FRAMES) -> Iterator[Array]:
    """Read consecutive blocks of `size` frames."""
    return ordered_map(lambda span: frames[span[0] : span[1]], spans(len(frames), size), threads)


def generator(seed: int, *names: object) -> np.random.Generator:
    """Make the random generator that belongs to a seed and some names, whatever else was drawn before."""
    digest = hashlib.sha256(repr((seed, *names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def whole(frames: Frames) -> Array:
    """Read all the frames into one array, a block at a time: a view may need several times its size to compute."""
    values = np.empty(frames.shape, np.float32)
    for start, stop in spans(len(frames)):
        values[start:stop] = frames[start:stop]
    return values


def segments_where(present: Array, longest_pause: float, shortest: float) -> Array:
    """Find the (start, stop) rows of each run of true values, with short pauses bridged and short runs left out."""
    starts, stops = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2).T
    apart = starts[1:] - stops[:-1] > longest_pause
    starts = np.concatenate([starts[:1], starts[1:][apart]])
    stops = np.concatenate([stops[:-1][apart], stops[-1:]])
    return np.stack([starts, stops], axis=1)[stops - starts >= shortest]
