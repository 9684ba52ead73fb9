"""What the two decoders, libsndfile and PyAV, have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from sepcore.dsp.blocks import Array


class NoAudioError(Exception):
    """There is nothing that can be decoded. The message gives the cause."""


class Decoder(ABC):
    """One sound track, in WAV's order of channels. `promised`, `damaged` and `notes` are final once it is read."""

    rate: int
    channels: int
    frames: int  # may be an estimate
    speakers: int = 0  # a mask, or 0 if there is none
    track: int = 1
    tracks: int = 1
    promised: int | None = None  # the length that the file records
    slack: int = 0  # by how much a whole file may fall short of that
    damaged: int = 0  # packets that would not decode

    def __init__(self) -> None:
        self.notes: list[str] = []

    @abstractmethod
    def blocks(self, size: int) -> Iterator[Array]:
        """The samples, in float32 (sample, channel) blocks of about `size`. Some may be empty."""


def require_track(track: int | None, tracks: int) -> None:
    if track is not None and not 1 <= track <= tracks:
        has = "only one" if tracks == 1 else f"{tracks}, counted from 1"
        raise NoAudioError(f"it has no sound track {track}; it has {has}")


def length_text(frames: int, rate: int) -> str:
    return f"{frames} samples ({frames / rate:.2f} s)"


def overrun_note(stated: int, frames: int, rate: int) -> str:
    return (
        f"the file holds more than its header says. The header states {length_text(stated, rate)}, "
        f"but it holds {length_text(frames, rate)}; using all of them."
    )
