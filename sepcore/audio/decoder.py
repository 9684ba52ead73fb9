"""What the two decoders, libsndfile and PyAV, have in common, and channel layouts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from sepcore.dsp.blocks import Array

# WAV's bits, by FFmpeg's names.
_SPEAKERS = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
_GO_WITHOUT_SAYING = {1: 0x4, 2: 0x3}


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


def wav_order(names: Sequence[str]) -> tuple[list[int], int]:
    """The channels in WAV's order, and their mask. It is 0 for mono and stereo, and where WAV cannot name them."""
    order = list(range(len(names)))
    if len(set(names) & set(_SPEAKERS)) < len(names):
        return order, 0
    mask = sum(1 << _SPEAKERS.index(name) for name in names)
    order.sort(key=lambda channel: _SPEAKERS.index(names[channel]))
    return order, 0 if mask == _GO_WITHOUT_SAYING.get(len(names)) else mask


def speaker_names(channels: int, mask: int) -> list[str]:
    """Empty unless every channel has a speaker."""
    mask = mask or _GO_WITHOUT_SAYING.get(channels, 0)
    names = [name for bit, name in enumerate(_SPEAKERS) if mask >> bit & 1]
    return names if len(names) == channels else []


def mixing_matrix(channels: int, mask: int, to_channels: int, to_mask: int) -> Array:
    """Takes (sample, channel) blocks to other speakers, by FFmpeg's rules. Unnamed channels go by their order."""
    names, to_names = speaker_names(channels, mask), speaker_names(to_channels, to_mask)
    by_order = np.eye(to_channels, dtype=np.float32)[np.arange(channels) % to_channels]
    if not names or not to_names or names == to_names:
        return by_order
    import av

    impulses = av.AudioFrame.from_ndarray(np.eye(channels, dtype=np.float32).reshape(1, -1), "flt", "+".join(names))
    impulses.sample_rate = 48000
    try:
        (mixed,) = av.AudioResampler("flt", "+".join(to_names)).resample(impulses)
    except av.FFmpegError:  # it mixes only symmetric layouts
        return by_order
    return mixed.to_ndarray().reshape(channels, to_channels)
