"""The metadata that a stem takes over from its recording, and how WAV holds it."""

import io
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from sepcore.audio.chunks import chunks
from sepcore.audio.disk import ByteSpans, Disk, in_memory, make_room
from sepcore.audio.headers import read_header
from sepcore.text import decode_text

# The tags that are kept, by FFmpeg's names, with their WAV INFO chunk. Those that have none go into an ID3 tag.
# Tags that describe the encoding or the level, such as ReplayGain, would be false of a stem.
TAGS = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "date": b"ICRD",
    "genre": b"IGNR",
    "track": b"ITRK",
    "comment": b"ICMT",
    "copyright": b"ICOP",
    "engineer": b"IENG",
    "subject": b"ISBJ",
    "keywords": b"IKEY",
} | dict.fromkeys(["album_artist", "composer", "performer", "publisher", "disc"], b"")
# Within a bext chunk (EBU Tech 3285).
BEXT_BYTES = 602
TIME_REFERENCE = slice(338, 346)
_INFO_TAGS = {name: tag for tag, name in TAGS.items() if name} | {b"IPRT": "track"}
_OTHER_NAMES = {"author": "artist", "description": "comment", "year": "date", "tracknumber": "track"}
# In a bext chunk: the unique id, and the loudness that version 2 adds. Neither is true of a stem.
_VERSION, _IDENTITY_AND_LOUDNESS = slice(346, 348), slice(348, 422)
_LONGEST_TEXT = 65536
_LONGEST_CHUNK = 2**26


@dataclass(frozen=True)
class Metadata:
    """A recording's metadata. `speakers` is a WAV speaker mask, or 0. `bext` is a Broadcast WAV's chunk, or empty."""

    speakers: int = 0
    bext: bytes = b""
    tags: dict[str, str] = field(default_factory=dict)


def wav_chunks(metadata: Metadata) -> bytes:
    """Return the chunks that hold the metadata. The speaker mask is not among them: it is in the format chunk."""
    chunks = _chunk(b"bext", metadata.bext) if metadata.bext else b""
    listed = [_chunk(name, text.encode() + b"\0") for tag, text in metadata.tags.items() if (name := TAGS[tag])]
    if listed:
        chunks += _chunk(b"LIST", b"INFO" + b"".join(listed))
    if len(listed) < len(metadata.tags):
        chunks += _chunk(b"id3 ", _id3(metadata.tags))
    return chunks


def add_wav_chunks(path: Path, metadata: Metadata) -> None:
    """Add the metadata to a WAV that a library wrote. It goes before the samples, where every reader looks."""
    if not (added := wav_chunks(metadata)):
        return
    with path.open("r+b") as file:
        disk = Disk(file)
        listed = chunks(ByteSpans(disk, [(0, path.stat().st_size)]), "little", 12)
        samples = next((offset for name, offset, _ in listed if name == b"data"), 0)
        disk.check()
        make_room(file, samples - 8, len(added))
        file.write(added)
        # RF64 has the file's length in its first chunk.
        place, size = (20, 8) if disk.read_at(0, 4) == b"RF64" else (4, 4)
        length = file.seek(0, 2) - 8
        file.seek(place)
        file.write(min(length, 256**size - 1).to_bytes(size, "little"))


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)


def _id3(tags: dict[str, str]) -> bytes:
    """Return the ID3 tag that FFmpeg would put in front of an MP3."""
    import av

    file = io.BytesIO()
    with av.open(file, "w", "mp3", container_options={"write_xing": "0", "fflags": "+bitexact"}) as container:
        container.metadata.update(tags)
        container.add_stream("libmp3lame")
        container.start_encoding()
    return file.getvalue()


def metadata_of(file: ByteSpans, track: int | None, speakers: int) -> Metadata:
    """Read the metadata that a file's stems should have."""
    found = read_header(file).wav_chunks

    def content(*names: bytes) -> bytes:
        start, stop = next((found[name] for name in names if name in found), (0, 0))
        return file.read_at(start, min(stop - start, _LONGEST_CHUNK))

    if not found:
        tags = _ffmpeg_tags(file, track)
    else:
        tags = _id3_tags(content(b"id3 ", b"ID3 "))
        tags = _info_tags(in_memory(content(b"INFO"))) | tags
    bext = content(b"bext")[:_LONGEST_TEXT]
    if not bext and re.fullmatch(r"[0-9]{1,18}", reference := tags.get("time_reference", "")):
        bext = bytes(TIME_REFERENCE.start) + int(reference).to_bytes(8, "little")
    tags = {_OTHER_NAMES[name]: text for name, text in tags.items() if name in _OTHER_NAMES} | tags
    kept = {tag: text for tag in TAGS if (text := clean_text(tags.get(tag, "")))}
    return Metadata(speakers, bext and _for_a_stem(bext), kept)


def _for_a_stem(bext: bytes) -> bytes:
    chunk = bytearray(bext.ljust(BEXT_BYTES, b"\0"))
    chunk[_VERSION] = struct.pack("<H", 1)
    chunk[_IDENTITY_AND_LOUDNESS] = bytes(len(chunk[_IDENTITY_AND_LOUDNESS]))
    return bytes(chunk)


def _info_tags(listed: ByteSpans) -> dict[str, str]:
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
    return _ffmpeg_tags(in_memory(struct.pack("<4sI", b"RIFF", len(form)) + form), None)


def _ffmpeg_tags(file: ByteSpans, track: int | None) -> dict[str, str]:
    from sepcore.audio.container import container_tags

    return {name.lower(): text for name, text in container_tags(file, track).items()}


def clean_text(text: str) -> str:
    """Return a tag as proper text, from one whose bytes outside UTF-8 are still escaped."""
    return decode_text(text.partition("\0")[0].encode(errors="surrogateescape"))[:_LONGEST_TEXT]
