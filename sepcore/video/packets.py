"""A picture's packets: on one clock where files were joined, and only those that a segment needs."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from sepcore.audio.container import open_container, picture_of
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import Excerpt
from sepcore.audio.joins import transport_sections

# Seconds. A shorter step back is damage, and a shorter gap is a still picture.
_SHORTEST_JUMP_BACK, _SHORTEST_JUMP_AHEAD = 0.2, 10.0
# How far apart the sound and the picture may end, where files were joined.
_MOST_MISMATCH = 10.0
# One packet brings these for all that follow.
_LASTING_SIDE_DATA: tuple[Any, ...] = ("new_extradata", "palette")


class PictureError(Exception):
    """The picture cannot be copied so that it plays as it did. The message gives the cause."""


class Join(NamedTuple):
    """The packets from number `packet` on move by `shift`. The sound waits for `silence` at its time `time`."""

    packet: int
    shift: float
    time: float = 0.0
    silence: float = 0.0


def time_of(packet: av.Packet, shown: bool = False) -> float:
    """When it is decoded, or else shown. Containers leave out one or the other."""
    stamps = (packet.pts, packet.dts) if shown else (packet.dts, packet.pts)
    return next((float(own * (packet.time_base or 0)) for own in stamps if own is not None), -math.inf)


def move(packet: av.Packet, seconds: float) -> None:
    ticks = round(seconds / (packet.time_base or 1))
    packet.pts = None if packet.pts is None else packet.pts + ticks
    packet.dts = None if packet.dts is None else packet.dts + ticks


def packets_of(source: InputContainer, picture: VideoStream) -> Iterator[av.Packet]:
    # As for the sound, a file that breaks off gives what it has. PyAV's IndexError is for a stream that joins late.
    with suppress(av.InvalidDataError, av.EOFError, IndexError):
        yield from (packet for packet in source.demux(picture) if packet.size)


def streamed_packets(file: Excerpt) -> Iterator[av.Packet]:
    """Those of a stream that may have been joined from several, whose pictures need not have the same id."""
    first = None
    for section in transport_sections(file, with_picture=True):
        with ExitStack() as closing, suppress(NoAudioError):
            source = open_container(section, closing)
            if picture := picture_of(source):
                codec = picture.codec_context.name if picture.codec_context else "an unknown codec"
                if codec != (first := first or codec):
                    raise PictureError(f"its picture changes midway from {first} to {codec}")
                yield from packets_of(source, picture)


def find_joins(packets: Iterable[av.Packet], sound_jumps: Callable[[], list[tuple[float, float]]]) -> list[Join]:
    """Where the timestamps jump, the picture runs on in step with the sound.

    `sound_jumps` gives the time and size of each jump that the sound ran on through. It is called only if need be.
    """
    joins: list[Join] = []
    jumps = expected = None
    moved = waited = step = 0.0
    for number, packet in enumerate(packets):
        if packet.dts is None:
            continue
        time, step = time_of(packet), float((packet.duration or 0) * (packet.time_base or 0)) or step
        if expected is not None and not -_SHORTEST_JUMP_BACK - step < (jump := time - expected) < _SHORTEST_JUMP_AHEAD:
            jumps = sound_jumps() if jumps is None else jumps
            now = expected + moved - waited
            alike = [own for own in jumps if max(abs(own[0] - now), abs(own[1] - jump)) < _MOST_MISMATCH]
            if alike:
                jumps.remove(nearest := min(alike, key=lambda own: abs(own[0] - now)))
                # If the sound of the earlier part ended first, it waits for the picture.
                silence = max(nearest[1] - jump, 0)
                joins.append(Join(number, silence - nearest[1], nearest[0], silence))
                moved, waited = moved + joins[-1].shift, waited + silence
            elif jump < 0:
                # The sound took this for an overlap, and dropped it.
                joins.append(Join(number, -jump, now, -jump))
                moved, waited = moved - jump, waited - jump
        expected = time + step
    return joins


def on_one_clock(packets: Iterable[av.Packet], joins: Iterable[Join]) -> Iterator[av.Packet]:
    """A muxer also refuses a timestamp that does not advance, as in a damaged broadcast."""
    shifts, shift, last = {join.packet: join.shift for join in joins}, 0.0, None
    for number, packet in enumerate(packets):
        shift += shifts.get(number, 0)
        move(packet, shift)
        if packet.dts is not None:
            last = packet.dts = packet.dts if last is None else max(packet.dts, last + 1)
            packet.pts = None if packet.pts is None else max(packet.pts, last)
        yield packet


def from_key_frame(packets: Iterator[av.Packet], time: float) -> tuple[list[av.Packet], Iterator[av.Packet]]:
    """The packets from the last key frame at or before `time`: first those up to that time, and then all."""
    held: list[av.Packet] = []
    for packet in packets:
        if packet.is_keyframe and time_of(packet, shown=True) <= time:
            lasting = _LASTING_SIDE_DATA if hasattr(packet, "has_sidedata") else ()  # Not in PyAV 14.
            for kind in (kind for kind in lasting if not packet.has_sidedata(kind)):
                if earlier := next((own for own in reversed(held) if own.has_sidedata(kind)), None):
                    packet.set_sidedata(earlier.get_sidedata(kind))
            held.clear()
        held.append(packet)
        if time_of(packet) > time:
            break
    return held, chain(held, packets)


def needed_until(packets: Iterable[av.Packet], time: float) -> Iterator[av.Packet]:
    """Those shown before `time`, and the later ones that they are predicted from."""
    later: list[av.Packet] = []
    for packet in packets:
        if time_of(packet) >= time:
            return
        later.append(packet)
        if time_of(packet, shown=True) < time:
            yield from later
            later.clear()
