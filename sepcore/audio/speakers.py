"""Which speaker each channel is for. A mask has a bit for each speaker, and channels go in the order of the bits."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import Array

# WAV's bits, by FFmpeg's names.
_SPEAKERS = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
_GO_WITHOUT_SAYING = {1: 0x4, 2: 0x3}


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
