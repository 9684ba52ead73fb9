"""Writing stems through PyAV (FFmpeg): compressed audio, and videos."""

import errno
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np

from sepcore.audio.encoders import add_sound
from sepcore.audio.marks import Marks
from sepcore.audio.picture import PictureCopy
from sepcore.audio.reading import AudioInfo
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.parameters.clip import Clip
from sepcore.parameters.form import Form

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EACCES, errno.EROFS, errno.ESTALE)
_MP4_FAMILY = ("3g2", "3gp", "ipod", "mov", "mp4")


def write_with_av(path: Path, form: Form, blocks: Iterable[Array], info: AudioInfo, marks: Marks, clip: Clip) -> None:
    """`clip` has the picture, if the form takes one."""
    with _naming(path), ExitStack() as closing:
        # The prefix keeps a colon in the path from being read as a protocol.
        target = av.open(f"file:{path}", "w", form.container, container_options=_options(form, info.rate))
        container = closing.enter_context(target)
        container.metadata.update(marks.tags)
        picture = PictureCopy(clip, container, closing) if form.picture else None
        sound = add_sound(container, form, info.rate, info.channels, marks.speakers)
        rate, layout = sound.codec_context.sample_rate, sound.codec_context.layout
        container.start_encoding()
        position = round((picture.start + min(picture.lead, 0)) * rate) if picture else 0
        silence = _silence(round(picture.lead * rate) if picture else 0, rate, info.channels)
        for block in chain(silence, resample(blocks, info.rate, rate)):
            if not len(block):
                continue
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block).reshape(1, -1), "flt", layout.name)
            frame.sample_rate, frame.pts, frame.time_base = rate, position, Fraction(1, rate)
            position += len(block)
            if picture:
                picture.copy_until(position / rate)
            container.mux(_with_whole_delay(sound.encode(frame), form))
        container.mux(_with_whole_delay(sound.encode(), form))
        if picture:
            picture.copy_until(float("inf"))


def _with_whole_delay(packets: list[av.Packet], form: Form) -> list[av.Packet]:
    """FFmpeg 9 spreads the delay over short MP3 frames, yet puts only the first one's share in the file's header."""
    first = packets[0] if packets and form.container == "mp3" else None
    if first is not None and (first.pts or 0) < -(first.duration or 0) and first.has_sidedata("skip_samples"):
        skip = first.get_sidedata("skip_samples")
        if hasattr(skip, "update"):  # older releases of PyAV have neither this nor the fault
            skip.update(struct.pack("<I", -(first.pts or 0)) + bytes(skip)[4:])
            first.set_sidedata(skip)
    return packets


def _options(form: Form, rate: int) -> dict[str, str]:
    # No random ids, so that the same samples give the same bytes. WMA's delay is told from its encoder's name.
    options = {} if form.container == "asf" else {"fflags": "+bitexact"}
    if form.container in _MP4_FAMILY:
        # The edit list, which cuts off the delay and the padding, then counts samples and not milliseconds.
        options |= {"movflags": "+faststart", "movie_timescale": str(rate)}
    if form.suffix in (".m2ts", ".mts"):
        options["mpegts_m2ts_mode"] = "1"
    return options | ({"rf64": "auto"} if form.container == "wav" else {})


def _silence(frames: int, rate: int, channels: int) -> Iterator[Array]:
    return (np.zeros((min(rate, frames - start), channels), np.float32) for start in range(0, frames, rate))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if error.errno in _DISK_ERRORS:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise SepcoreError(f"{path}: FFmpeg cannot write this ({error.strerror}); choose another format") from error
