"""Reading a recording's tags and its Broadcast WAV chunk."""

import io
import re
import struct

from sepcore.audio.chunks import chunks
from sepcore.audio.disk import Disk, Excerpt
from sepcore.audio.headers import read_header
from sepcore.audio.marks import BEXT_BYTES, TAGS, TIME_REFERENCE, Marks

_INFO_TAGS = {names[0]: tag for tag, names in TAGS.items() if names[0]} | {b"IPRT": "track"}
_OTHER_NAMES = {"author": "artist", "description": "comment", "year": "date", "tracknumber": "track"}
# In a bext chunk: the unique id, and the loudness that version 2 adds. Neither is true of a stem.
_VERSION, _IDENTITY_AND_LOUDNESS = slice(346, 348), slice(348, 422)
_LONGEST_TEXT = 65536
_LONGEST_CHUNK = 2**26


def marks_of(file: Excerpt, track: int | None, speakers: int) -> Marks:
    found = read_header(file).wav_chunks

    def content(*names: bytes) -> bytes:
        start, stop = next((found[name] for name in names if name in found), (0, 0))
        return file.read_at(start, min(stop - start, _LONGEST_CHUNK))

    if not found:
        tags = _ffmpeg_tags(file, track)
    else:
        tags = _id3_tags(content(b"id3 ", b"ID3 "))
        tags = _info_tags(_in_memory(content(b"INFO"))) | tags
    bext = content(b"bext")[:_LONGEST_TEXT]
    if not bext and re.fullmatch(r"[0-9]{1,18}", reference := tags.get("time_reference", "")):
        bext = bytes(TIME_REFERENCE.start) + int(reference).to_bytes(8, "little")
    tags = {_OTHER_NAMES[name]: text for name, text in tags.items() if name in _OTHER_NAMES} | tags
    kept = {tag: text for tag in TAGS if (text := _clean(tags.get(tag, "")))}
    return Marks(speakers, bext and _for_a_stem(bext), kept)


def _for_a_stem(bext: bytes) -> bytes:
    own = bytearray(bext.ljust(BEXT_BYTES, b"\0"))
    own[_VERSION] = struct.pack("<H", 1)
    own[_IDENTITY_AND_LOUDNESS] = bytes(len(own[_IDENTITY_AND_LOUDNESS]))
    return bytes(own)


def _info_tags(listed: Excerpt) -> dict[str, str]:
    return {
        _INFO_TAGS[name]: listed.read_at(offset, length).decode(errors="surrogateescape")
        for name, offset, length in chunks(listed, "little", 4)
        if name in _INFO_TAGS
    }


def _id3_tags(id3: bytes) -> dict[str, str]:
    """FFmpeg passes over a WAV's ID3 tag if it has any other, so it gets this one in a WAV of its own."""
    if not id3:
        return {}
    mono = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 8000, 16000, 2, 16)
    form = b"WAVE" + mono + struct.pack("<4sI2x4sI", b"data", 2, b"id3 ", len(id3)) + id3
    return _ffmpeg_tags(_in_memory(struct.pack("<4sI", b"RIFF", len(form)) + form), None)


def _ffmpeg_tags(file: Excerpt, track: int | None) -> dict[str, str]:
    from sepcore.audio.container import container_tags

    return {name.lower(): text for name, text in container_tags(file, track).items()}


def _in_memory(data: bytes) -> Excerpt:
    return Excerpt(Disk(io.BytesIO(data)), [(0, len(data))])


def _clean(text: str) -> str:
    """Text that is not UTF-8 is most often in Windows' Western code page."""
    data = text.partition("\0")[0].encode(errors="surrogateescape")
    try:
        return data.decode()[:_LONGEST_TEXT]
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")[:_LONGEST_TEXT]
