"""What an MP4 or QuickTime stem takes from its recording box by box, since FFmpeg's muxer drops or rewrites it."""

import re
from fractions import Fraction
from pathlib import Path

from sepcore.audio.disk import ByteSpans
from sepcore.video.boxes import (
    Box,
    Edit,
    Written,
    box_spans,
    chunk_offsets,
    parsed,
    read_edits,
    read_movie,
    set_chunk_offsets,
    set_edits,
    tracks_of,
)

# From the end of a header: the movie's matrix, and a track's with its width and height.
_MOVIE_MATRIX, _TRACK_GEOMETRY = slice(-64, -28), slice(-44, None)
# In a table of one sample description.
_COUNT, _ENTRY_SIZE, _DATA_REFERENCE = slice(4, 8), slice(8, 12), slice(22, 24)
_TIMECODE_SCALE, _TIMECODE_FRAME = slice(32, 36), slice(36, 40)
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
# These describe the old sound's padding and level.
_OF_THE_OLD_SOUND = re.compile(rb"iTunSMPB|iTunNORM|replaygain_", re.IGNORECASE)
_STRUCTURE = (b"tkhd", b"edts", b"mdia", b"tref")


class Movie:
    """The boxes of a recording, given the ids of its video and its sound. `edits` are the video's."""

    def __init__(self, file: ByteSpans, video: int, sound: int) -> None:
        self._file, self._movie = file, read_movie(file)
        self._video = next(iter(tracks_of(self._movie, b"vide", video)), Box(b"trak"))
        self._sound = next(iter(tracks_of(self._movie, b"soun", sound)), Box(b"trak"))
        self.edits = read_edits(self._movie, self._video)
        # One sample holds the number of the first frame. Only a timecode with breaks has more.
        tracks = [box for box in tracks_of(self._movie, b"tmcd") if int.from_bytes(box.table(b"stsz").data[8:12]) == 1]
        self.timecode = next((track for track in tracks if chunk_offsets(track) and _frame_seconds(track)), None)

    def pass_on(self, path: Path, edits: list[Edit], start: Fraction) -> None:
        """Copy the boxes to a stem that begins at the recording's time `start`. Any `edits` replace its video's."""
        written = Written(path)
        movie = written.movie
        for video in tracks_of(movie, b"vide"):
            self._describe_video(movie, video)
            if edits:
                set_edits(movie, video, edits)
            if self.timecode:
                self._add_timecode(written, video, self.timecode, start)
        for sound in tracks_of(movie, b"soun"):
            self._describe_sound(sound)
        lengths = (box.at(b"tkhd").number("duration") for kind in (b"vide", b"soun") for box in tracks_of(movie, kind))
        movie.at(b"mvhd").set_number("duration", max(lengths, default=0))
        if self._video.children:
            chapters = [box for box in parsed(movie.at(b"udta").data) if box.kind == b"chpl"]
            notes = [note for box in self._movie.all(b"udta") for note in parsed(box.data) if note.kind != b"chpl"]
            user_data = Box(b"udta", children=[*map(_still_true, notes), *chapters])
            movie.children = [*movie.without(b"udta", b"meta"), user_data, *self._movie.all(b"meta", b"uuid")]
        written.save(
            Box(kind, self._file.read_at(first, last - first))
            for kind, first, last in box_spans(self._file)
            if kind == b"uuid" and self._file.read_at(first, len(_XMP)) == _XMP
        )

    def _describe_video(self, movie: Box, video: Box) -> None:
        """The sample description has the codec's tag, and the boxes for colour, 360°, 3D and Dolby Vision."""
        if not self._video.children:
            return
        original, copy = self._video.table(b"stsd"), video.table(b"stsd")
        if _descriptions(original) == _descriptions(copy) == 1:
            copy.data = _with(original.data, _DATA_REFERENCE, copy.data[_DATA_REFERENCE])
        for box, source, place in (
            (movie.at(b"mvhd"), self._movie.at(b"mvhd"), _MOVIE_MATRIX),
            (video.at(b"tkhd"), self._video.at(b"tkhd"), _TRACK_GEOMETRY),
        ):
            if len(source.data) in (84, 96, 100, 112):  # either version of either header, with nothing after it
                box.data = _with(box.data, place, source.data[place])
        video.children = video.all(*_STRUCTURE) + self._video.without(*_STRUCTURE)

    def _describe_sound(self, sound: Box) -> None:
        """A 360° video's box `SA3D` says that its channels are ambisonic."""
        original, copy = self._sound.table(b"stsd").data, sound.table(b"stsd")
        if (at := original.find(b"SA3D") - 4) > 0 and b"SA3D" not in copy.data and _descriptions(copy) == 1:
            data = copy.data + original[at : at + int.from_bytes(original[at : at + 4])]
            copy.data = _with(data, _ENTRY_SIZE, (len(data) - _ENTRY_SIZE.start).to_bytes(4))

    def _add_timecode(self, written: Written, video: Box, original: Box, start: Fraction) -> None:
        """Copy the timecode track. A segment's is moved on to its first frame."""
        movie, (track,), frame = written.movie, parsed(bytes(original)), _frame_seconds(original)
        length = Fraction(video.at(b"tkhd").number("duration"), movie.at(b"mvhd").number("timescale"))
        edits = read_edits(self._movie, original) or [Edit(Fraction(0), start + length, Fraction(0))]
        edits = [cut for edit in edits if (cut := edit.within(start, start + length)).length > 0]
        edits = edits or [Edit(Fraction(0), length, start)]
        frames = edits[0].media // frame if start else 0
        set_edits(movie, track, (edit._replace(media=edit.media - frames * frame) for edit in edits))
        first = int.from_bytes(self._file.read_at(chunk_offsets(original)[0], 4))
        set_chunk_offsets(track, [written.add_sample(((first + frames) % 2**32).to_bytes(4))])

        identity = 1 + max(other.at(b"tkhd").number("id") for other in movie.all(b"trak"))
        track.at(b"tkhd").set_number("id", identity)
        track.children = track.without(b"tref")
        header = movie.at(b"mvhd")
        header.data = header.data[:-4] + (identity + 1).to_bytes(4)  # the next free id
        references = Box(b"tref", children=[*video.at(b"tref").without(b"tmcd"), Box(b"tmcd", identity.to_bytes(4))])
        video.children = [*video.all(b"tkhd", b"edts"), references, *video.without(b"tkhd", b"edts", b"tref")]
        movie.children.append(track)


def _frame_seconds(timecode: Box) -> Fraction:
    description = timecode.table(b"stsd").data
    scale = int.from_bytes(description[_TIMECODE_SCALE])
    return Fraction(int.from_bytes(description[_TIMECODE_FRAME]), scale) if scale else Fraction(0)


def _descriptions(table: Box) -> int:
    return int.from_bytes(table.data[_COUNT])


def _with(data: bytes, place: slice, part: bytes) -> bytes:
    changed = bytearray(data)
    changed[place] = part
    return bytes(changed)


def _still_true(note: Box) -> Box:
    if note.kind != b"meta":
        return note
    flags = b"" if note.data[4:8] == b"hdlr" else note.data[:4]  # QuickTime's has none
    parts = Box(note.kind, flags, parsed(note.data[len(flags) :]))
    for tags in parts.all(b"ilst"):
        kept = (tag for tag in parsed(tags.data) if tag.kind != b"----" or not _OF_THE_OLD_SOUND.search(tag.data))
        tags.data = b"".join(map(bytes, kept))
    return parts
