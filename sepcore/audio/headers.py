"""What a file's header says, where the decoders keep it to themselves.

libsndfile quietly shortens a header's length to what the file holds, and FFmpeg does not tell a
recorded length from a guessed one. Neither would reveal a file that was cut short, or one that holds more.
"""

import re
import struct
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from sepcore.audio.chunks import (
    ByteOrder,
    Walk,
    chunks,
    has_gaps,
    is_multiplexed,
    length_to_trailer,
    real_length,
    wave64_chunks,
)
from sepcore.audio.disk import ByteSpans, Span

_WAV_INTEGER, _WAV_EXTENSIBLE = 1, 0xFFFE
_WAV_UNCOMPRESSED = (_WAV_INTEGER, 3, 6, 7)  # with float, A-law and mu-law
_AU_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 3, 5: 4, 6: 4, 7: 8, 27: 1}
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class Overrun:
    """Samples that do not end where the header says."""

    span: Span
    order: ByteOrder
    stated: int | None  # in bytes; None if the length was never filled in


@dataclass(frozen=True)
class Header:
    frames: int | None = None  # the length that it promises, if any
    seconds: float | None = None  # the same, from a header that counts time
    unpadded: int | None = None  # of an ADPCM WAV, whose last block is filled up
    integer_bits: int = 0  # of an integer WAV
    overrun: Overrun | None = None
    speakers: int = 0  # a WAV's speaker mask
    wav_chunks: dict[bytes, Span] = field(default_factory=dict)  # a list goes by its type, such as INFO
    timed_ogg: bool = False  # it has gaps or several streams, and libsndfile follows neither


def read_header(file: ByteSpans) -> Header:
    """Read the header of any file. One that is unknown or malformed says nothing: the decoders judge it."""
    start = file.read_at(0, 1024)
    try:
        match start[:4]:
            case b"RIFF" | b"RF64" | b"BW64":
                return _wav(file, partial(chunks, file, "little"), 12, "little")
            case b"RIFX":
                return _wav(file, partial(chunks, file, "big"), 12, "big")
            case b"riff":
                return _wav(file, partial(wave64_chunks, file), 40, "little")
            case b"FORM":
                return _aiff(file)
            case b".snd":
                return _au(file, start)
            case b"NIST":
                count = re.search(rb"sample_count -i (\d+)", start)
                return Header(int(count[1]) if count else None)
            case b"caff":
                return _caf(file)
            case b"\x30\x26\xb2\x75":
                return _asf(file.read_at(0, 65536), file.size)
            case b"OggS":
                return Header(timed_ogg=is_multiplexed(file) or has_gaps(file))
    except (struct.error, KeyError, ZeroDivisionError):
        pass
    return Header()


def after_id3(file: ByteSpans, offset: int) -> int:
    """Return the end of the ID3v2 tags at `offset`, if there are any."""
    while len(tag := file.read_at(offset, 10)) == 10 and tag.startswith(b"ID3"):
        footer = 10 if tag[5] & 0x10 else 0
        offset += 10 + footer + sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
    return offset


def xing_bytes(file: ByteSpans, frame: int) -> int | None:
    """Return the size of an MP3's frames, if the one at `frame` is a Xing or Info header that states it."""
    found = re.search(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", file.read_at(frame, 64), re.DOTALL)
    return int.from_bytes(found[1]) if found else None


def mp3_records_length(file: ByteSpans) -> bool:
    """Tell whether the first frame is a Xing, Info or VBRI header that FFmpeg trusts, and so gives a true length."""
    first = after_id3(file, 0)
    if (stated := xing_bytes(file, first)) and file.size - first > stated * 17 / 16:
        return False
    return re.search(b"Xing|Info|VBRI", file.read_at(first, 64)) is not None


def _is_placeholder(length: int) -> bool:
    """A program that writes to a pipe cannot know the length, and puts one near the largest integer."""
    return 0x7FFF0000 <= length <= 0x80000000 or 0xFFFF0000 <= length <= 0xFFFFFFFF or length >= 2**62


def _wav(file: ByteSpans, walk: Walk, first: int, order: ByteOrder) -> Header:
    found: dict[bytes, Span] = {}

    def collect(start: int) -> None:
        for name, offset, length in islice(walk(start), _MOST_CHUNKS):
            found.setdefault(file.read_at(offset, 4) if name == b"LIST" else name, (offset, offset + length))
            if name == b"data":
                break

    def number(chunk: bytes, offset: int, width: int) -> int:
        return int.from_bytes(file.read_at(found[chunk][0] + offset, width), order)

    collect(first)
    tag, channels, bits = number(b"fmt ", 0, 2), number(b"fmt ", 2, 2), number(b"fmt ", 14, 2)
    speakers = 0
    if tag == _WAV_EXTENSIBLE:
        speakers, tag = number(b"fmt ", 20, 4), number(b"fmt ", 24, 4)
    offset, stop = found[b"data"]
    stated = number(b"ds64", 8, 8) if b"ds64" in found else stop - offset
    form_end = int.from_bytes(file.read_at(4, 4), order) + 8
    length = real_length(file, walk, offset, stated, form_end)
    # A recorder that lost power leaves the lengths of an empty file in front of all its audio.
    unfilled = _is_placeholder(stated) or (stated == 0 and (file.size - form_end) % 2**32 != 0)
    if unfilled and offset + length > file.size:
        length = length_to_trailer(file, walk, offset)
    collect(offset + length + -length % (2 if first == 12 else 8))
    header = Header(integer_bits=bits if tag == _WAV_INTEGER else 0, speakers=speakers, wav_chunks=found)

    block_bytes = channels * -(-bits // 8) if tag in _WAV_UNCOMPRESSED else number(b"fmt ", 12, 2)
    if length // block_bytes != stated // block_bytes:
        return replace(header, overrun=Overrun((offset, offset + length), order, None if unfilled else stated))
    if tag in _WAV_UNCOMPRESSED:
        return replace(header, frames=length // block_bytes)
    if b"fact" not in found:
        return header
    frames = number(b"fact", 0, 4)
    if offset + length > file.size:
        return replace(header, frames=frames)
    # Some programs write a wrong count, so it is believed only if it ends within the last block.
    block_frames = number(b"fmt ", 18, 2)
    return replace(
        header, unpadded=frames if 0 <= length // block_bytes * block_frames - frames < block_frames else None
    )


def _aiff(file: ByteSpans) -> Header:
    walk, found = partial(chunks, file, "big"), {}
    for name, offset, length in walk(12):
        found[name] = offset, length
        if {b"COMM", b"SSND"} <= found.keys():
            break
    channels, frames, bits = struct.unpack(">HIH", file.read_at(found[b"COMM"][0], 8))
    # SoX's placeholder for a piped AIFF is 0x7F000000 bytes.
    if 0 <= 0x7F000000 - frames * channels * (bits // 8) < 1024:
        return Header()
    if b"SSND" in found:
        offset, length = found[b"SSND"]
        skipped = 8 + int.from_bytes(file.read_at(offset, 4))
        offset, stated = offset + skipped, max(length - skipped, 0)
        length = real_length(file, walk, offset, stated, int.from_bytes(file.read_at(4, 4)) + 8)
        if length - stated >= max(channels * bits // 8, 1):
            return Header(overrun=Overrun((offset, offset + length), "big", stated or None))
    return Header(frames)


def _au(file: ByteSpans, start: bytes) -> Header:
    offset, stated, encoding, _, channels = struct.unpack_from(">5I", start, 4)
    frame_bytes = channels * _AU_SAMPLE_BYTES[encoding]
    if _is_placeholder(stated):
        return Header()
    length = real_length(file, partial(chunks, file, "big"), offset, stated, file.size)
    if length - stated >= frame_bytes:
        return Header(overrun=Overrun((offset, offset + length), "big", stated or None))
    return Header(stated // frame_bytes)


def _caf(file: ByteSpans) -> Header:
    packet_bytes, packet_frames = struct.unpack(">II", file.read_at(36, 8))
    offset = 8
    while offset < file.size:
        name, length = struct.unpack(">4sQ", file.read_at(offset, 12))
        if name == b"data" and not _is_placeholder(length):
            return Header((length - 4) // packet_bytes * packet_frames)
        offset += 12 + length
    return Header()


def _asf(start: bytes, size: int) -> Header:
    properties = start.partition(_ASF_FILE_PROPERTIES)[2]
    stated_size, play_100ns, preroll_ms, flags = struct.unpack_from("<24xQ16xQ8xQI", properties)
    is_broadcast = flags & 1
    cut_short = size < stated_size and not is_broadcast
    return Header(seconds=play_100ns / 1e7 - preroll_ms / 1e3 if cut_short else None)
