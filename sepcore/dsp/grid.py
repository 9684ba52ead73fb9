"""Where the frames of a short-time Fourier transform lie. Frame t is centred on sample t * hop."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    """Sizes in samples. `shape` is "hann" or "hamming"."""

    window: int
    hop: int
    fft: int
    shape: str

    @property
    def bins(self) -> int:
        return self.fft // 2 + 1

    @property
    def overlap(self) -> int:
        """How many frames away a frame can be and still share samples with this one."""
        return -(-self.window // self.hop)

    def frame_count(self, samples: int) -> int:
        """Count the frames of a signal. The last one is centred at or past the last sample."""
        return -(-(samples - 1) // self.hop) + 1

    def samples_of(self, start: int, stop: int) -> tuple[int, int]:
        """Return the span of samples that the frames start..stop cover."""
        first = start * self.hop - self.window // 2
        return first, first + (stop - start - 1) * self.hop + self.window

    def frames_over(self, first: int, last: int, count: int) -> tuple[int, int]:
        """Return the span of frames, out of `count`, that cover any of the samples first..last."""
        start = (first + self.window // 2 - self.window) // self.hop + 1
        stop = (last - 1 + self.window // 2) // self.hop + 1
        return min(max(start, 0), count - 1), max(min(stop, count), 1)
