"""What a stem takes over from its recording besides the sound, and how WAV and FLAC spell it."""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from sepcore.audio.chunks import chunks
from sepcore.audio.disk import Disk, Excerpt, in_memory, make_room
from sepcore.audio.headers import read_header
from sepcore.text import decode_text

# The tags that are kept, by FFmpeg's names: their WAV INFO chunk, ID3 frame and Vorbis comment.
# Those that describe the encoding or the level, such as ReplayGain, would be false of a stem.
TAGS = {
    "title": (b"INAM", b"TIT2", "TITLE"),
    "artist": (b"IART", b"TPE1", "ARTIST"),
    "album": (b"IPRD", b"TALB", "ALBUM"),
    "date": (b"ICRD", b"TDRC", "DATE"),
    "genre": (b"IGNR", b"TCON", "GENRE"),
    "track": (b"ITRK", b"TRCK", "TRACKNUMBER"),
    "comment": (b"ICMT", b"COMM", "COMMENT"),
    "copyright": (b"ICOP", b"TCOP", "COPYRIGHT"),
    "engineer": (b"IENG", None, "ENGINEER"),
    "subject": (b"ISBJ", None, "SUBJECT"),
    "keywords": (b"IKEY", None, "KEYWORDS"),
    "album_artist": (None, b"TPE2", "ALBUMARTIST"),
    "composer": (None, b"TCOM", "COMPOSER"),
    "performer": (None, b"TPE3", "PERFORMER"),
    "publisher": (None, b"TPUB", "PUBLISHER"),
    "disc": (None, b"TPOS", "DISCNUMBER"),
}
# Within a bext chunk (EBU Tech 3285).
BEXT_BYTES = 602
TIME_REFERENCE = slice(338, 346)
_UTF8 = b"\x03"
_INFO_TAGS = {names[0]: tag for tag, names in TAGS.items() if names[0]} | {b"IPRT": "track"}
_OTHER_NAMES = {"author": "artist", "description": "comment", "year": "date", "tracknumber": "track"}
# In a bext chunk: the unique id, and the loudness that version 2 adds. Neither is true of a stem.
_VERSION, _IDENTITY_AND_LOUDNESS = slice(346, 348), slice(348, 422)
_LONGEST_TEXT = 65536
_LONGEST_CHUNK = 2**26


@dataclass(frozen=True)
class Marks:
    """`speakers` is a WAV speaker mask, or 0. `bext` is the content of a Broadcast WAV's chunk, or empty."""

    speakers: int = 0
    bext: bytes = b""
    tags: dict[str, str] = field(default_factory=dict)


def wav_chunks(marks: Marks) -> bytes:
    """The speaker mask is not among them: it is part of the format chunk."""
    chunks = _chunk(b"bext", marks.bext) if marks.bext else b""
    listed = [_chunk(name, text.encode() + b"\0") for tag, text in marks.tags.items() if (name := TAGS[tag][0])]
    if listed:
        chunks += _chunk(b"LIST", b"INFO" + b"".join(listed))
    if len(listed) < len(marks.tags):
        chunks += _chunk(b"id3 ", _id3(marks.tags))
    return chunks


def add_wav_chunks(path: Path, marks: Marks) -> None:
    """To a WAV that a library wrote. They go before the samples, where every reader looks."""
    if not (added := wav_chunks(marks)):
        return
    with path.open("r+b") as file:
        disk = Disk(file)
        listed = chunks(Excerpt(disk, [(0, path.stat().st_size)]), "little", 12)
        samples = next((offset for name, offset, _ in listed if name == b"data"), 0)
        disk.check()
        make_room(file, samples - 8, len(added))
        file.write(added)
        # RF64 has the file's length in its first chunk.
        place, size = (20, 8) if disk.read_at(0, 4) == b"RF64" else (4, 4)
        length = file.seek(0, 2) - 8
        file.seek(place)
        file.write(min(length, 256**size - 1).to_bytes(size, "little"))


def vorbis_comments(marks: Marks) -> bytes:
    """The content of FLAC's comment block (RFC 9639, 8.6), or nothing if there is nothing to say."""
    comments = [f"{TAGS[tag][2]}={text}" for tag, text in marks.tags.items()]
    if marks.speakers:
        comments.append(f"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{marks.speakers:04X}")
    if marks.bext:
        comments.append(f"TIME_REFERENCE={int.from_bytes(marks.bext[TIME_REFERENCE], 'little')}")
    if not comments:
        return b""
    return _counted("sepcore") + struct.pack("<I", len(comments)) + b"".join(map(_counted, comments))


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)


def _counted(text: str) -> bytes:
    return struct.pack("<I", len(text.encode())) + text.encode()


def _id3(tags: dict[str, str]) -> bytes:
    """An ID3v2.4 tag."""
    frames = b""
    for tag, text in tags.items():
        if name := TAGS[tag][1]:
            # A comment also has a language and a heading.
            content = _UTF8 + (b"XXX\0" if name == b"COMM" else b"") + text.encode()
            frames += name + _seven_bit(len(content)) + bytes(2) + content
    return b"ID3\x04\0\0" + _seven_bit(len(frames)) + frames


def _seven_bit(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def marks_of(file: Excerpt, track: int | None, speakers: int) -> Marks:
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
    return _ffmpeg_tags(in_memory(struct.pack("<4sI", b"RIFF", len(form)) + form), None)


def _ffmpeg_tags(file: Excerpt, track: int | None) -> dict[str, str]:
    from sepcore.audio.container import container_tags

    return {name.lower(): text for name, text in container_tags(file, track).items()}


def clean_text(text: str) -> str:
    """Return a tag as proper text, from one whose bytes outside UTF-8 are still escaped."""
    return decode_text(text.partition("\0")[0].encode(errors="surrogateescape"))[:_LONGEST_TEXT]
