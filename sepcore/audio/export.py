"""Writing a stem in any form."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from sepcore.audio.headers import read_header
from sepcore.audio.kinds import Form
from sepcore.audio.metadata import TIME_REFERENCE, Metadata, add_wav_chunks
from sepcore.audio.reading import AudioInfo, examine, read_metadata
from sepcore.audio.segments import Clip
from sepcore.audio.writing import StemWriter
from sepcore.dsp.blocks import Array

_FLOAT_CODECS = ("float", "FLOAT", "DOUBLE", "pcm_f32le", "pcm_f32be", "pcm_f64le", "pcm_f64be")
_SNDFILE_TAGS = ("title", "artist", "album", "date", "genre", "comment", "copyright", "track")
# Where Vorbis wants each of WAV's channels (Vorbis I, 4.3.9).
_VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}
_VORBIS_QUALITY = 0.6
_NOT_COPIED = {b"iXML": "the iXML", b"axml": "the ADM or other XML", b"cue ": "the markers", b"smpl": "the loops"}


class Exported(NamedTuple):
    """How many samples were beyond full scale and had to be clipped, and what to tell of the recording."""

    clipped: int
    notes: list[str]


def export(
    path: Path, form: Form, blocks: Iterable[Array], info: AudioInfo, metadata: Metadata, recording: Clip
) -> Exported:
    """Write the blocks to `path` in the given form, with the recording's metadata and any video."""
    clipped = 0

    def within_full_scale() -> Iterator[Array]:
        nonlocal clipped
        for block in blocks:
            clipped += int(np.count_nonzero(np.abs(block) > 1))
            yield block.clip(-1, 1)

    samples = blocks if form.codec in _FLOAT_CODECS else within_full_scale()
    if form.writer == "own":
        with StemWriter(path, info.rate, info.channels, info.frames, form.codec, metadata) as writer:
            for block in samples:
                writer.write(block)
        return Exported(clipped, [])
    # Neither library writes all that a WAV can hold.
    is_wav, notes = form.container.upper() in ("WAV", "WAVEX", "RF64"), []
    given = Metadata(metadata.speakers) if is_wav else metadata
    if form.writer == "sndfile":
        _write_with_sndfile(path, form, samples, info, given)
    else:
        from sepcore.audio.muxing import write_with_av

        notes = write_with_av(path, form, samples, info, given, recording)
    if is_wav:
        add_wav_chunks(path, metadata)
    return Exported(clipped, notes)


def lost_metadata(stem: Path, metadata: Metadata, recording: Clip) -> list[str]:
    """Return a note of the metadata that a stem lacks, if any. It is in the form of a recording with no video."""
    chunks = examine(Path(recording.path), recording.track, lambda opened: read_header(opened.first_part).wav_chunks)
    lost = [name for kind, name in _NOT_COPIED.items() if kind in chunks]
    if metadata.tags or metadata.bext:
        kept = read_metadata(stem)
        if metadata.bext[TIME_REFERENCE] != kept.bext[TIME_REFERENCE]:
            lost.append("the time reference")
        lost += [f"the tag {tag}" for tag in metadata.tags if tag not in kept.tags]
    return [f"its stems do not keep {', '.join(lost)}"] if lost else []


def _write_with_sndfile(path: Path, form: Form, blocks: Iterable[Array], info: AudioInfo, metadata: Metadata) -> None:
    is_vorbis = form.codec == "VORBIS"
    order = _VORBIS_ORDER.get(info.channels) if is_vorbis else None
    level = 1 - _VORBIS_QUALITY if is_vorbis else None
    with path.open("w+b") as file:
        sink = _Sink(file)
        with soundfile.SoundFile(
            sink, "w", info.rate, info.channels, form.codec, format=form.container, compression_level=level
        ) as sound:
            for tag in (tag for tag in metadata.tags if tag in _SNDFILE_TAGS):
                with suppress(soundfile.LibsndfileError):  # Some containers hold no tags.
                    setattr(sound, "tracknumber" if tag == "track" else tag, metadata.tags[tag])
            for block in blocks:
                sound.write(block[:, order] if order else block)
                sink.check()
        sink.check()


class _Sink:
    """A file for libsndfile that keeps the first OSError, since none can pass through its C code."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._attempt(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _attempt(self, action: Callable[..., int], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._error = self._error or error
