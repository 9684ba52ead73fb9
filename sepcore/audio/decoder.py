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
        """Yield the samples in float32 (sample, channel) blocks of about `size`. Some may be empty."""


def require_track(track: int | None, tracks: int) -> None:
    if track is not None and not 1 <= track <= tracks:
        has = "only one" if tracks == 1 else f"{tracks}, counted from 1"
        raise NoAudioError(f"it has no sound track {track}; it has {has}")


def samples_text(frames: int, rate: int) -> str:
    return f"{frames} samples ({frames / rate:.2f} s)"


def overrun_note(stated: int, frames: int, rate: int) -> str:
    return (
        f"the file holds more than its header says. The header states {samples_text(stated, rate)}, "
        f"but it holds {samples_text(frames, rate)}; using all of them."
    )


def speaker_mask(names: Sequence[str]) -> int:
    """Return WAV's mask for these speakers. It is 0 for mono and stereo, and where WAV cannot name them."""
    if len(set(names) & set(_SPEAKERS)) < len(names):
        return 0
    mask = sum(1 << _SPEAKERS.index(name) for name in names)
    return 0 if mask == _GO_WITHOUT_SAYING.get(len(names)) else mask


def speaker_names(channels: int, mask: int) -> list[str]:
    """Return FFmpeg's name for each channel's speaker, or nothing unless every channel has one."""
    mask = mask or _GO_WITHOUT_SAYING.get(channels, 0)
    names = [name for bit, name in enumerate(_SPEAKERS) if mask >> bit & 1]
    return names if len(names) == channels else []


def mixing_matrix(channels: int, mask: int, to_channels: int, to_mask: int) -> Array:
    """Return the matrix that mixes blocks to other speakers, by FFmpeg's rules. Unnamed channels go by their order."""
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
