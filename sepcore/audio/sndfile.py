"""Decoding through libsndfile: WAV and its kin, FLAC and Ogg."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import soundfile

from sepcore.audio.decoder import Decoder, overrun_note
from sepcore.audio.disk import ByteSpans
from sepcore.audio.headers import Header
from sepcore.dsp.blocks import Array

_UNKNOWN_LENGTH = 2**62
_SAMPLE_BYTES = {
    "PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip


class SndfileDecoder(Decoder):
    def __init__(self, file: ByteSpans, sound: soundfile.SoundFile, header: Header) -> None:
        super().__init__()
        self._file, self._sound = file, sound
        self.rate, self.channels, self.speakers = sound.samplerate, sound.channels, header.speakers
        self.frames = header.unpadded or sound.frames
        self.promised = header.frames or self.frames
        if header.overrun and header.overrun.stated is not None:
            stated = header.overrun.stated // (self.channels * _SAMPLE_BYTES[sound.subtype])
            self.notes.append(overrun_note(stated, self.frames, self.rate))

    def blocks(self, size: int) -> Iterator[Array]:
        position = 0
        try:
            while len(block := self._read(min(size, self.frames - position))):
                position += len(block)
                yield block
        except soundfile.LibsndfileError:
            # libsndfile gives up on a whole block at the first bad FLAC frame; FFmpeg saves all it can.
            from sepcore.audio.ffmpeg import AvDecoder

            with ExitStack() as closing:
                rescuer = AvDecoder(self._file, Header(), None, closing)
                for block in rescuer.blocks(size):
                    yield block[position:]
                    position = max(position - len(block), 0)
                self.damaged = rescuer.damaged

    def _read(self, frames: int) -> Array:
        # libsndfile would convert these itself, but with a call to Python for every few kilobytes.
        if self._sound.subtype == "PCM_16":
            return self._sound.read(frames, "int16", always_2d=True) * np.float32(2**-15)
        return self._sound.read(frames, "float32", always_2d=True)


def open_with_sndfile(file: ByteSpans, header: Header, closing: ExitStack) -> SndfileDecoder | None:
    """Open a file with libsndfile. Return None for one that it refuses, or might not read to its end."""

    def opened(spans: ByteSpans, **layout: Any) -> soundfile.SoundFile:
        return closing.enter_context(soundfile.SoundFile(spans, **layout))

    # MPEG audio is not even opened: libsndfile stops at a guessed length, and its decoder prints complaints.
    if header.timed_ogg or file.read_at(0, 3).startswith((b"ID3", b"\xff")):
        return None
    try:
        sound = opened(file.anew())
        if overrun := header.overrun:
            if sound.subtype not in _SAMPLE_BYTES:
                return None
            sound = opened(
                ByteSpans(file, [overrun.span]),
                format="RAW",
                samplerate=sound.samplerate,
                channels=sound.channels,
                subtype=sound.subtype,
                endian=overrun.order.upper() if sound.endian == "FILE" else sound.endian,
            )
    except soundfile.LibsndfileError:
        return None
    if sound.subtype.startswith("MPEG") or sound.frames >= _UNKNOWN_LENGTH:
        return None
    return SndfileDecoder(file, sound, header)
