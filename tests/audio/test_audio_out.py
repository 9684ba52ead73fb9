import errno

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from sepcore.audio.export import export
from sepcore.audio.kinds import FORMS
from sepcore.audio.metadata import Metadata
from sepcore.audio.reading import AudioInfo, read_blocks
from sepcore.audio.segments import Clip
from tests.support.sounds import room_for

ENCODINGS = {
    "float": ("WAV", "FLOAT", 0),
    "pcm16": ("WAV", "PCM_16", 2**-16),
    "pcm24": ("WAV", "PCM_24", 2**-24),
    "flac": ("FLAC", "PCM_24", 2**-24),
}


def noise(frames, channels):
    return np.random.default_rng(0).uniform(-0.99, 0.99, (frames, channels)).astype(np.float32)


def write(path, audio, encoding, blocks=1, frames=None, rate=44100):
    info = AudioInfo(rate, audio.shape[1], frames or len(audio))
    return export(path, FORMS[encoding], np.array_split(audio, blocks), info, Metadata(), Clip(""))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("shape", [(1, 1), (5001, 2), (333, 7)])
def test_samples_come_back_within_half_a_step_whatever_the_suffix(tmp_path, encoding, shape):
    kind, subtype, half_step = ENCODINGS[encoding]
    path, audio = tmp_path / "stem.ogg", np.asfortranarray(noise(*shape))
    assert write(path, audio, encoding, blocks=3).clipped == 0
    info = soundfile.info(path)
    assert (info.format, info.subtype, info.samplerate) == (kind, subtype, 44100)
    np.testing.assert_allclose(soundfile.read(path, always_2d=True)[0], audio, rtol=0, atol=half_step)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_integers_clip_and_count_it_while_floats_are_kept(tmp_path, encoding):
    audio = np.array([[0.25], [1], [-1], [1.5], [-3e38], [70000]], np.float32)
    writer = write(tmp_path / "stem", audio, encoding, blocks=2)
    expected = audio if encoding == "float" else audio.clip(-1, 1 - 2 * ENCODINGS[encoding][2])
    np.testing.assert_array_equal(soundfile.read(tmp_path / "stem", always_2d=True)[0], expected)
    assert writer.clipped == (0 if encoding == "float" else 3)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_bytes_depend_on_the_samples_alone(tmp_path, encoding):
    write(tmp_path / "a", noise(9000, 2), encoding)
    write(tmp_path / "b", noise(9000, 2), encoding, blocks=7, frames=5)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert b"PEAK" not in (tmp_path / "a").read_bytes()


@pytest.mark.parametrize(("frames", "start"), [(2**29 - 100, b"RIFF"), (2**29, b"RF64")])
def test_a_stem_that_would_pass_4_gb_is_rf64(tmp_path, frames, start):
    path, audio = tmp_path / "stem", noise(100, 2)
    write(path, audio, "float", frames=frames)
    assert path.read_bytes()[:4] == start
    np.testing.assert_array_equal(wavfile.read(path)[1], audio)
    np.testing.assert_array_equal(next(read_blocks(path, pytest.fail)), audio)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("share_that_fits", [0, 0.5, 0.9999])
def test_a_failed_write_raises_with_errno_and_file_name(tmp_path, encoding, share_that_fits):
    path, audio = tmp_path / "stem", noise(20000, 2)
    write(path, audio, encoding)
    with pytest.raises(OSError) as caught, room_for(int(share_that_fits * path.stat().st_size)):
        write(path, audio, encoding, blocks=100)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))


def test_a_missing_folder_raises_with_the_file_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="gone/stem"):
        write(tmp_path / "gone/stem", noise(9, 1), "flac")


@pytest.mark.parametrize("rate", [8000, 65535, 96001, 384000, 655350, 768000])
def test_flac_holds_every_rate(tmp_path, rate):
    write(tmp_path / "stem", noise(9, 8), "flac", rate=rate)
    assert soundfile.info(tmp_path / "stem").samplerate == rate
