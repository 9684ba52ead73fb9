"""What a stem takes over from its recording besides the sound, and how WAV and FLAC spell it."""

import struct
from dataclasses import dataclass, field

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
