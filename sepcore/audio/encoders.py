"""Setting up FFmpeg's encoders: a rate, a layout and a bit rate that each accepts."""

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from sepcore.audio.speakers import speaker_names
from sepcore.parameters.form import Form

# For each channel: the usual bit rate, and the most that is asked for.
_BIT_RATES = {
    "aac": (96_000, 256_000),
    "ac3": (96_000, 320_000),
    "eac3": (96_000, 320_000),
    "libmp3lame": (96_000, 320_000),
    "libopus": (64_000, 256_000),
    "libvorbis": (96_000, 160_000),
    "wmav1": (96_000, 160_000),
    "wmav2": (96_000, 160_000),
}
# None has an LFE channel, of which an encoder keeps only the bass. AAC would reorder the channels of "6.0".
_FULL_BAND_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "hexagonal", 7: "7.0", 8: "octagonal"}
_OPUS_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}


def add_sound(container: OutputContainer, form: Form, rate: int, channels: int, speakers: int) -> AudioStream:
    """The stream's rate is the recording's, or else the nearest above it that the codec has."""
    codec = av.Codec(form.codec, "w")
    rates = codec.audio_rates or [rate]
    rate = min((own for own in rates if own >= rate), default=max(rates))
    layout = _layout(form.codec, channels, speakers)
    is_named = bool(speaker_names(channels, speakers)) and layout.name == _OPUS_LAYOUTS.get(channels)
    # Left to choose the family, FFmpeg puts five channels in the wrong order.
    family = "255" if not is_named else "1" if channels > 2 else "0"
    options = {"mapping_family": family} if form.codec == "libopus" else {}
    stream = container.add_stream(form.codec, rate, options, layout=layout)
    assert isinstance(stream, AudioStream)
    formats = [own.name for own in codec.audio_formats or ()]
    stream.codec_context.format = next(own for own in (form.samples, "fltp", "flt", *formats) if own in formats)
    stream.codec_context.bit_rate = _bit_rate(form, rate, channels)
    return stream


def _layout(codec: str, channels: int, speakers: int) -> av.AudioLayout:
    if not (names := speaker_names(channels, speakers)):
        return av.AudioLayout(_FULL_BAND_LAYOUTS.get(channels, f"{channels} channels"))
    if codec in ("aac", "libopus") and channels <= 6 and not {"BL", "BR", "BC"}.intersection(names):
        # These have one pair of surround speakers, which they call the back ones.
        names = [{"SL": "BL", "SR": "BR"}.get(name, name) for name in names]
    return av.AudioLayout("+".join(names))


def _bit_rate(form: Form, rate: int, channels: int) -> int:
    if form.codec == "mp2":  # It has a few fixed bit rates, and lower ones for the low sample rates.
        return channels * (128_000 if rate >= 32000 else 64_000)
    if form.codec not in _BIT_RATES:
        return 0 if av.Codec(form.codec, "w").lossless else form.bit_rate
    usual, most = _BIT_RATES[form.codec]
    if form.codec.startswith("wma"):
        most = min(most, 4 * rate)
    return min(max(usual * channels, form.bit_rate), most * channels)
