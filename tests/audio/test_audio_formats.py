"""Every file of formats/, against the same sound as FLAC, SciPy's reader, or its known fault."""

import re

import numpy as np
import pytest
import soundfile
import soxr
from scipy.io import wavfile

from sepcore.audio.kinds import looks_like_audio
from sepcore.audio.reading import probe, read_blocks
from sepcore.errors import SepcoreError

# Two seconds of one sound, by rate and channels.
GENERATED = {
    (8000, 1): "mono_8000_alaw.wav",
    (11025, 2): "stereo_11025_pcm16.aiff stereo_11025_pcm16.au stereo_11025_pcm24.aiff "
    "stereo_11025_pcm8.aiff stereo_11025_ulaw.aifc stereo_11025_ulaw.au",
    (16000, 1): "mono_16000.caf mono_16000.w64 mono_16000_g722.wav mono_16000_nist_be.sph "
    "mono_16000_nist_le.sph mono_16000_piped_unknown_length.wav mono_16000_rf64.wav mono_16000_vbr.mp3 "
    "timit_style_nist_named.WAV",
    (16000, 6): "6ch_16000_extensible.wav",
    (22050, 1): "mono_22050_ima_adpcm.wav",
    (37800, 1): "mono_37800.wav",
    (44100, 2): "mp3_named_as.wav stereo_44100.mp3 stereo_44100.wma stereo_44100.wv stereo_44100_aac.m4a "
    "stereo_44100_adts.aac stereo_44100_alac.m4a stereo_44100_vorbis.ogg",
    (48000, 2): "stereo_48000.opus stereo_48000_24bit_extensible.wav stereo_48000_opus.webm",
    (96000, 2): "stereo_96000_24bit.flac",
}
SHAPES = {name: shape for shape, names in GENERATED.items() for name in names.split()}
# These record no true length: AAC and WMA end on a whole frame, and G.722's filters keep 22 samples.
INEXACT = {
    "stereo_44100_adts.aac": 87 * 1024,
    "stereo_44100.wma": 44 * 2048,
    "mono_16000_g722.wav": 32000 - 22,
}
PROMISE_NO_LENGTH = {
    "mono_16000_piped_unknown_length.wav",
    "stereo_44100_adts.aac",
    "stereo_44100_vorbis.ogg",
    "stereo_48000.opus",
}
INDEX_AT_THE_END = {"stereo_44100_aac.m4a", "stereo_44100_alac.m4a"}

REFUSED = {
    "pydub/test1_empty.wav": "empty",
    "soundfile/mono.raw": "header is missing",
    "scipy/test-1234Hz-le-1ch-10S-20bit-extra.wav": "1234 Hz.*8000",
    "scipy/test-44100Hz-le-1ch-4bytes-early-eof-no-data.wav": "broken",
    "scipy/test-44100Hz-le-1ch-4bytes-incomplete-chunk.wav": "broken",
    **{f"scipy/test-8000Hz-le-3ch-5S-{bits}bit.wav": f"{bits}-bit integer" for bits in (36, 45, 53, 64)},
}
SCIPY_READS = [
    "scipy/test-44100Hz-2ch-32bit-float-be.wav",
    "scipy/test-44100Hz-2ch-32bit-float-le.wav",
    "scipy/test-44100Hz-be-1ch-4bytes.wav",
    "scipy/test-44100Hz-le-1ch-4bytes-rf64.wav",
    "scipy/test-44100Hz-le-1ch-4bytes.wav",
    "scipy/test-48000Hz-2ch-64bit-float-le-wavex.wav",
    "scipy/test-8000Hz-be-3ch-5S-24bit.wav",
    "scipy/test-8000Hz-le-2ch-1byteu.wav",
    "scipy/test-8000Hz-le-3ch-5S-24bit-rf64.wav",
    "scipy/test-8000Hz-le-3ch-5S-24bit.wav",
    "scipy/test-8000Hz-le-4ch-9S-12bit.wav",
    "scipy/test-8000Hz-le-5ch-9S-5bit.wav",
    "soundfile/mono.wav",
    "soundfile/stereo.wav",
]
EARLY_END = "scipy/test-44100Hz-le-1ch-4bytes-early-eof.wav"
INCONSISTENT = "scipy/test-8000Hz-le-3ch-5S-24bit-inconsistent.wav"
MU_LAW = "scipy/test-8000Hz-le-1ch-1byte-ulaw.wav"


@pytest.fixture
def formats(real_audio):
    return real_audio / "formats"


def read(path, warn=pytest.fail):
    return np.concatenate(list(read_blocks(path, warn)))


def test_no_file_is_left_untested(formats):
    tested = {
        *(f"generated/{name}" for name in SHAPES),
        *REFUSED,
        *SCIPY_READS,
        EARLY_END,
        INCONSISTENT,
        MU_LAW,
    }
    assert {str(p.relative_to(formats)) for p in formats.glob("*/*") if p.suffix != ".txt"} == tested


@pytest.mark.parametrize("name", SHAPES)
def test_every_encoding_gives_the_same_sound_at_the_same_time(formats, name):
    rate, channels = SHAPES[name]
    info, audio = probe(formats / "generated" / name), read(formats / "generated" / name)
    assert (info.rate, info.channels) == (rate, channels)
    assert info.frames == pytest.approx(2 * rate, rel=0.025)
    assert (audio.shape, audio.dtype) == ((INEXACT.get(name, 2 * rate), channels), np.float32)

    truth = soxr.resample(*soundfile.read(formats / "generated/stereo_96000_24bit.flac"), rate)
    if rate == 11025:  # these hold the mono mix, twice as loud on the left as on the right
        truth = truth.sum(axis=1, keepdims=True) * [0.6886, 0.3443]
    elif channels == 1:  # FFmpeg mixes down at equal power for a float encoder
        truth = truth.sum(axis=1, keepdims=True) * (0.5**0.5 if name.endswith(".mp3") else 0.5)
    length = min(len(audio), len(truth))
    audio, truth = audio[:length, :2], truth[:length]
    errors = [np.sum((np.roll(audio, lag, axis=0) - truth) ** 2) for lag in (-1, 0, 1)]
    assert np.argmin(errors) == 1
    assert errors[1] < 0.01 * np.sum(truth**2)


@pytest.mark.parametrize("name", SHAPES)
def test_the_name_does_not_matter(formats, tmp_path, name):
    original, copy = formats / "generated" / name, tmp_path / "take.raw"
    copy.write_bytes(original.read_bytes())
    assert looks_like_audio(original) and looks_like_audio(copy)
    np.testing.assert_array_equal(read(copy), read(original))


@pytest.mark.parametrize("name", sorted(SHAPES.keys() - INDEX_AT_THE_END))
def test_a_cut_file_gives_its_start_and_warns_if_it_promised_more(formats, tmp_path, name):
    original, cut, warnings = formats / "generated" / name, tmp_path / name, []
    cut.write_bytes(original.read_bytes()[: original.stat().st_size * 6 // 10])
    whole, audio = read(original), read(cut, warnings.append)
    assert 0.45 < len(audio) / len(whole) < 0.7
    intact = len(audio) * 9 // 10
    np.testing.assert_allclose(audio[:intact], whole[:intact], atol=1e-6)
    if name in PROMISE_NO_LENGTH:
        assert not warnings
    else:
        (warning,) = warnings
        assert re.search(rf"{name}.*promises \d+ samples \(2\.0\d s\).*holds {len(audio)} samples", warning)


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_a_refusal_names_the_file_and_the_cause(formats, name, cause):
    for action in (probe, read):
        with pytest.raises(SepcoreError, match=f"{name}: .*{cause}"):
            action(formats / name)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize("name", SCIPY_READS)
def test_unusual_wavs_agree_with_scipy(formats, name):
    rate, truth = wavfile.read(formats / name)
    if truth.dtype.kind == "u":
        truth = truth / 128 - 1
    elif truth.dtype.kind == "i":
        truth = truth / 2.0 ** (8 * truth.itemsize - 1)
    info = probe(formats / name)
    assert (info.rate, info.frames) == (rate, len(truth))
    np.testing.assert_allclose(read(formats / name), truth.reshape(len(truth), -1), atol=1e-7)


def test_an_early_end_warns_with_both_lengths(formats):
    warnings = []
    audio = read(formats / EARLY_END, warnings.append)
    np.testing.assert_array_equal(audio, read(formats / EARLY_END.replace("-early-eof", ""))[:236])
    assert re.search("early-eof.wav.* 4410 samples.* 236 samples", warnings[0])


def test_a_wrong_block_size_in_the_header_is_ignored(formats):
    twin = formats / INCONSISTENT.replace("-inconsistent", "")
    np.testing.assert_array_equal(read(formats / INCONSISTENT), read(twin))


def test_mu_law_follows_g711(formats):
    codes = 255 - np.frombuffer((formats / MU_LAW).read_bytes().partition(b"data")[2][4:13], np.uint8).astype(int)
    magnitudes = ((codes % 16 * 8 + 132) << (codes // 16 % 8)) - 132
    np.testing.assert_array_equal(read(formats / MU_LAW)[:, 0] * 32768, np.where(codes > 127, -1, 1) * magnitudes)
