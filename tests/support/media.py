"""Compressed files and videos made through PyAV, with clicks and tones that show where their sound went."""

from fractions import Fraction

import av
import numpy as np

from sepcore.audio.reading import read_blocks

RATE = 48000
_PICTURE_CODECS = {".webm": "libvpx", ".ogv": "libvpx", ".ts": "mpeg2video", ".mpg": "mpeg2video", ".flv": "flv"}
_PICTURE_RATE = 25


def clicks(seconds, *times, rate=RATE):
    """20 ms bursts of 1000 Hz, centred on `times`."""
    time = np.arange(round(seconds * rate)) / rate
    envelope = sum(np.cos(np.pi * np.clip((time - centre) / 0.02, -0.5, 0.5)) ** 2 for centre in times)
    return (0.7 * envelope * np.sin(2 * np.pi * 1000 * time)).astype(np.float32)[:, None]


def click_times(audio, rate=RATE):
    energy = np.sum(audio.astype(float) ** 2, 1)
    loud = np.flatnonzero(energy > 0.2 * energy.max())
    bursts = np.split(loud, np.flatnonzero(np.diff(loud) > 0.02 * rate) + 1)
    return [np.average(burst, weights=energy[burst]) / rate for burst in bursts]


def tones(seconds, *pitches, rate=RATE):
    """One in each channel."""
    time = np.arange(round(seconds * rate))[:, None] / rate
    return (0.3 * np.sin(2 * np.pi * np.array(pitches) * time)).astype(np.float32)


def pitches(audio, rate=RATE):
    """Each channel's strongest tone, to 10 Hz."""
    return (np.abs(np.fft.rfft(audio, axis=0)).argmax(0) * rate / len(audio)).round(-1).astype(int).tolist()


def decode(path, track=None):
    """The samples and the warnings."""
    warnings = []
    return np.concatenate(list(read_blocks(path, warnings.append, track))), warnings


def encode(path, codec, *tracks, rate=RATE, layout=None, picture=0, retime=None, default=None, tags=None, **options):
    """`picture` is its length, or its start and end. `retime` takes a sound packet's time to a new one, or to None."""
    with av.open(str(path), "w", options=options) as container:
        container.metadata.update(tags or {})
        film = picture and container.add_stream(_PICTURE_CODECS.get(path.suffix, "mpeg4"), _PICTURE_RATE)
        layouts = [layout or ("mono", "stereo")[audio.shape[1] - 1] for audio in tracks]
        sounds = [container.add_stream(codec, rate, {"strict": "experimental"}, layout=own) for own in layouts]
        for number, sound in enumerate(sounds, 1):
            sound.codec_context.bit_rate = 64000 * sound.codec_context.layout.nb_channels
            if number == default:
                sound.disposition = av.stream.Disposition.default.value
        if film:
            film.codec_context.width = film.codec_context.height = 16
        container.start_encoding()
        packets = _picture_packets(film, picture) if film else []
        for sound, audio, own in zip(sounds, tracks, layouts, strict=True):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio).reshape(1, -1), "flt", own)
            frame.sample_rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
            packets += _retimed(sound.encode(frame) + sound.encode(), retime or (lambda time: time))
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def _picture_packets(film, picture):
    start, end = picture if isinstance(picture, tuple) else (0, picture)
    packets = []
    for number in range(round(start * _PICTURE_RATE), round(end * _PICTURE_RATE)):
        frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
        frame.pts, frame.time_base = number, Fraction(1, _PICTURE_RATE)
        packets += film.encode(frame)
    return packets + film.encode()


def _retimed(packets, retime):
    for packet in packets:
        if (time := retime(float(packet.pts * packet.time_base))) is not None:
            packet.pts = packet.dts = round(time / packet.time_base)
            yield packet


def joined(path, *parts):
    path.write_bytes(b"".join(part if isinstance(part, bytes) else part.read_bytes() for part in parts))
    return path
