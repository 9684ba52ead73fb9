"""A video's packets: on one clock where files were joined, and only those that a segment needs."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from sepcore.audio.container import open_container, video_stream_of
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import ByteSpans
from sepcore.audio.joins import transport_sections

# Seconds. A shorter step back is damage, and a shorter gap is a still video.
_SHORTEST_JUMP_BACK, _SHORTEST_JUMP_AHEAD = 0.2, 10.0
# How far apart the sound and the video may end, where files were joined.
_MOST_MISMATCH = 10.0
# One packet brings these for all that follow.
_LASTING_SIDE_DATA: tuple[Any, ...] = ("new_extradata", "palette")


class VideoError(Exception):
    """The video cannot be copied so that it plays as it did. The message gives the cause."""


class Join(NamedTuple):
    """The packets from number `packet` on move by `shift`. The sound waits for `silence` at its time `time`."""

    packet: int
    shift: float
    time: float = 0.0
    silence: float = 0.0


def time_of(packet: av.Packet, shown: bool = False) -> float:
    """Return when a packet is decoded, or is `shown`. Where a container leaves out one, the other stands in."""
    stamps = (packet.pts, packet.dts) if shown else (packet.dts, packet.pts)
    return next((float(stamp * (packet.time_base or 0)) for stamp in stamps if stamp is not None), -math.inf)


def move(packet: av.Packet, seconds: float) -> None:
    ticks = round(seconds / (packet.time_base or 1))
    packet.pts = None if packet.pts is None else packet.pts + ticks
    packet.dts = None if packet.dts is None else packet.dts + ticks


def packets_of(source: InputContainer, video: VideoStream) -> Iterator[av.Packet]:
    # As for the sound, a file that breaks off gives what it has. PyAV's IndexError is for a stream that joins late.
    with suppress(av.InvalidDataError, av.EOFError, IndexError):
        yield from (packet for packet in source.demux(video) if packet.size)


def streamed_packets(file: ByteSpans) -> Iterator[av.Packet]:
    """Yield the video packets of a file that may have been joined from several, under different stream ids."""
    first = None
    for section in transport_sections(file, with_video=True):
        with ExitStack() as closing, suppress(NoAudioError):
            source = open_container(section, closing)
            if video := video_stream_of(source):
                codec = video.codec_context.name if video.codec_context else "an unknown codec"
                if codec != (first := first or codec):
                    raise VideoError(f"its video changes midway from {first} to {codec}")
                yield from packets_of(source, video)


def find_joins(packets: Iterable[av.Packet], sound_jumps: Callable[[], list[tuple[float, float]]]) -> list[Join]:
    """Find where the timestamps jump, and how to keep the video in step with the sound there.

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
            alike = [(at, size) for at, size in jumps if max(abs(at - now), abs(size - jump)) < _MOST_MISMATCH]
            if alike:
                jumps.remove(nearest := min(alike, key=lambda found: abs(found[0] - now)))
                # If the sound of the earlier part ended first, it waits for the video.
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
    """Shift the packets at each join, and make every timestamp advance, as a muxer demands."""
    shifts, shift, last = {join.packet: join.shift for join in joins}, 0.0, None
    for number, packet in enumerate(packets):
        shift += shifts.get(number, 0)
        move(packet, shift)
        if packet.dts is not None:
            last = packet.dts = packet.dts if last is None else max(packet.dts, last + 1)
            packet.pts = None if packet.pts is None else max(packet.pts, last)
        yield packet


def from_key_frame(packets: Iterator[av.Packet], time: float) -> tuple[list[av.Packet], Iterator[av.Packet]]:
    """Return the packets from the last key frame at or before `time`: those up to that time, and then all."""
    held: list[av.Packet] = []
    for packet in packets:
        if packet.is_keyframe and time_of(packet, shown=True) <= time:
            for kind in (kind for kind in _LASTING_SIDE_DATA if not packet.has_sidedata(kind)):
                if earlier := next((other for other in reversed(held) if other.has_sidedata(kind)), None):
                    packet.set_sidedata(earlier.get_sidedata(kind))
            held.clear()
        held.append(packet)
        if time_of(packet) > time:
            break
    return held, chain(held, packets)


def needed_until(packets: Iterable[av.Packet], time: float) -> Iterator[av.Packet]:
    """Yield the packets shown before `time`, and the later ones that they are predicted from."""
    later: list[av.Packet] = []
    for packet in packets:
        if time_of(packet) >= time:
            return
        later.append(packet)
        if time_of(packet, shown=True) < time:
            yield from later
            later.clear()
