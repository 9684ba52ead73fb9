"""Keeping decoded sound in step with its timestamps, which have gaps, jitter, and now and then make no sense."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Generic, TypeVar

Content = TypeVar("Content")

ROUNDING = 0.002  # Matroska and FLV count milliseconds
# Jitter comes back within a few frames, and a gap does not.
_FRAMES_COMPARED = 16
_FEWEST_FRAMES_COMPARED = 4
_SHORTEST_STEP = 0.015
_MOST_DRIFT = 0.1
_LONGEST_OVERLAP = 1.0
_LONGEST_GAP = 300.0
_MOST_SILENCE_TO_SOUND = 10
_LONGEST_STILL_PICTURE = 10.0


@dataclass(slots=True)
class Timed(Generic[Content]):
    """All in seconds. `shift` is the silence that belongs before it or, if negative, how much of it overlaps."""

    content: Content
    time: float | None
    duration: float
    shift: float = 0.0


class Timeline:
    """`jumps` has the place and size of each jump that was not believed. `end` is the latest time seen."""

    def __init__(self) -> None:
        self.jumps: list[tuple[float, float]] = []
        self.end = float("-inf")
        self._sound = self._silence = self._picture = 0.0
        self._picture_time: float | None = None

    def see_picture(self, time: float) -> None:
        if self._picture_time is not None and abs(time - self._picture_time) <= _LONGEST_STILL_PICTURE:
            self._picture += time - self._picture_time
        self._picture_time = time

    def believed(self, shift: float) -> float:
        """The shift, or 0 if it is absurd. A long gap is real only if the picture plays through it."""
        position = self._sound + self._silence
        modest = shift <= _LONGEST_GAP and self._silence <= _LONGEST_GAP + _MOST_SILENCE_TO_SOUND * self._sound
        if shift < -_LONGEST_OVERLAP or not (modest or position + shift <= self._picture + _LONGEST_STILL_PICTURE):
            self.jumps.append((position, shift))
            return 0.0
        if shift < 0 and self._picture_time is None:
            return 0.0  # with no picture to keep up with, no sound is worth dropping
        self._silence += shift
        return shift

    def aligned(self, frames: Iterable[Timed[Content]]) -> Iterator[Timed[Content]]:
        """The same frames, with their shifts."""
        behind: deque[float] = deque(maxlen=_FRAMES_COMPARED)
        settled = 0.0
        for frame, ahead in self._with_lateness(frames):
            if not behind:
                settled = ahead[0]
            elif _has_moved(ahead, behind, settled):
                shift = (min(ahead) if ahead[0] > behind[-1] or min(ahead) > settled else max(ahead)) - settled
                # What is missing is most often whole frames, whose length is known better than their time.
                whole = round(shift / frame.duration) * frame.duration
                shift = whole if abs(shift - whole) < ROUNDING else shift
                if shift * (ahead[0] - behind[-1]) >= 0 or abs(shift) > _MOST_DRIFT:
                    frame.shift, settled = self.believed(shift), settled + shift
                behind.clear()
            behind.append(ahead[0])
            self._sound += frame.duration
            yield frame

    def _with_lateness(self, frames: Iterable[Timed[Content]]) -> Iterator[tuple[Timed[Content], deque[float]]]:
        """Each frame, and by how much its timestamp and the next few exceed the sound that came before them."""
        waiting: deque[Timed[Content]] = deque()
        ahead: deque[float] = deque()
        elapsed = lateness = 0.0
        for frame in chain(frames, [None]):
            if frame is not None:
                if frame.time is not None:
                    lateness, self.end = frame.time - elapsed, max(self.end, frame.time + frame.duration)
                elapsed += frame.duration
                waiting.append(frame)
                ahead.append(lateness)
            while len(waiting) >= (1 if frame is None else _FRAMES_COMPARED):
                yield waiting.popleft(), ahead
                ahead.popleft()


def _has_moved(ahead: deque[float], behind: deque[float], settled: float) -> bool:
    """Whether the lateness has stepped clear of its jitter, or has crept too far from where it was settled."""
    if abs(ahead[0] - behind[-1]) < _SHORTEST_STEP and abs(ahead[0] - settled) < _MOST_DRIFT:
        return False
    low, high = min(ahead), max(ahead)
    step = max(low - max(behind), min(behind) - high)
    stepped = step >= _SHORTEST_STEP and len(ahead) >= _FEWEST_FRAMES_COMPARED
    return stepped or max(low - settled, settled - high) > _MOST_DRIFT
