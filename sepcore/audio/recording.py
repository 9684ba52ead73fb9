"""One sound from a file: a decoder for each of the parts that it was joined from, at one rate and layout."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple

from sepcore.audio.decoder import Decoder, NoAudioError, mixing_matrix, require_track, samples_text
from sepcore.audio.disk import ByteSpans
from sepcore.audio.headers import read_header
from sepcore.audio.joins import joined_files
from sepcore.audio.sndfile import SndfileDecoder, open_with_sndfile
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE


class _Shape(NamedTuple):
    rate: int
    channels: int
    speakers: int
    frames: int


class Recording:
    """An open file. It has the highest rate and the most channels of any part, so that none loses anything."""

    def __init__(self, file: ByteSpans, track: int | None, closing: ExitStack) -> None:
        self._chosen = track
        self._parts: list[ByteSpans] = []
        self._notes: list[str] = []
        self._missing = self._damaged = 0
        shapes: list[_Shape] = []
        causes = []
        for part in joined_files(file):
            try:
                # Only the first stays open: a day of radio has hundreds.
                with ExitStack() as briefly:
                    decoder = _decoder(part, track, briefly if shapes else closing)
            except NoAudioError as error:
                causes.append(error)
                continue
            if not shapes:
                self._first = decoder
            shapes.append(_Shape(decoder.rate, decoder.channels, decoder.speakers, decoder.frames))
            self._parts.append(part)
        if not shapes:
            raise causes[0]
        if causes:
            self._notes.append(f"{len(causes)} of the parts that it was joined from had to be left out: {causes[0]}.")
        self.first_part = self._parts[0]
        self.rate = max(shape.rate for shape in shapes)
        widest = max(shapes, key=lambda shape: shape.channels)
        self.channels, self.speakers = widest.channels, widest.speakers
        self.frames = sum(round(shape.frames * self.rate / shape.rate) for shape in shapes)

    def blocks(self, size: int) -> Generator[Array, None, None]:
        for part in self._parts:
            with ExitStack() as closing:
                decoder = self._first if part is self.first_part else _decoder(part, self._chosen, closing)
                blocks = self._counted(decoder, size)
                if decoder.rate != self.rate:
                    blocks = resample(blocks, decoder.rate, self.rate)
                if (decoder.channels, decoder.speakers) == (self.channels, self.speakers):
                    yield from blocks
                else:
                    matrix = mixing_matrix(decoder.channels, decoder.speakers, self.channels, self.speakers)
                    yield from (block @ matrix for block in blocks)

    def notes(self, frames: int) -> list[str]:
        """Return what the user should know, once all `frames` have been read."""
        notes = []
        if self._first.tracks > 1:
            hint = "" if self._chosen else " To separate another, use --track, or `track:` in the config."
            notes.append(f"using sound track {self._first.track} of {self._first.tracks}.{hint}")
        if self._missing:
            notes.append(
                f"the file is cut short. Its header promises {samples_text(frames + self._missing, self.rate)}, "
                f"but it holds {samples_text(frames, self.rate)}; using those."
            )
        if self._damaged:
            notes.append(f"the file is damaged. Silence stands in for {self._damaged} of its packets.")
        return notes + self._notes

    def _counted(self, decoder: Decoder, size: int) -> Iterator[Array]:
        frames = 0
        for block in decoder.blocks(size):
            if len(block):
                frames += len(block)
                yield block
        if decoder.promised and frames < decoder.promised - decoder.slack:
            self._missing += round((decoder.promised - frames) * self.rate / decoder.rate)
        self._damaged += decoder.damaged
        self._notes += decoder.notes


def _decoder(file: ByteSpans, track: int | None, closing: ExitStack) -> Decoder:
    header = read_header(file)
    if header.integer_bits > 32:
        raise NoAudioError(f"it is {header.integer_bits}-bit integer WAV, and the limit is 32 bits")

    def with_av() -> Decoder:
        from sepcore.audio.ffmpeg import AvDecoder

        return AvDecoder(file, header, track, closing)

    decoder: Decoder = open_with_sndfile(file, header, closing) or with_av()
    if not decoder.frames:
        raise NoAudioError("it is empty (a header with no samples)")
    require_track(track, decoder.tracks)
    if not MIN_RATE <= decoder.rate <= MAX_RATE:
        raise NoAudioError(f"its rate is {decoder.rate} Hz, outside the limits of {MIN_RATE} to {MAX_RATE} Hz")
    if decoder.channels > MAX_CHANNELS:
        raise NoAudioError(f"it has {decoder.channels} channels, and the limit is {MAX_CHANNELS}")
    # libsndfile leaves the channels in the file's own order, and does not say which that is.
    if decoder.channels > 2 and isinstance(decoder, SndfileDecoder) and not (header.wav_chunks or header.overrun):
        with suppress(NoAudioError):
            if (named := with_av()).speakers:
                return named
    return decoder
