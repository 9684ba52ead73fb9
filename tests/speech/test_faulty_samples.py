"""A DC offset, and single samples far beyond full scale."""

import numpy as np
import pytest

from sepcore.audio.reading import read_whole
from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.masks import Presence, voice_in, voice_masks
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
from tests.support.project import REPO
from tests.support.sounds import RATE, melody, read, si_sdr, write

pytestmark = pytest.mark.xdist_group("faulty_samples")
VOICE = read(REPO / "demo/audio/speech/test/sentence_1.flac")[: 2 * RATE]
MIXTURE = VOICE + melody("mid", 2) / 2


@pytest.fixture(scope="module")
def network():
    return Network(read_weights(SPEECH, SPEECH.weights))


@pytest.mark.parametrize("offset", [0.02, -0.5])
def test_an_offset_changes_nothing_in_the_voice(network, offset):
    voice = voice_in(MIXTURE + np.float32(offset), RATE, network)[0]
    inner = slice(RATE // 20, -RATE // 20)  # An offset starts and ends with a click.
    assert si_sdr(voice_in(MIXTURE, RATE, network)[0][inner], voice[inner]) > 30


@pytest.mark.parametrize("offsets", [(0.1, 0.1), (0.1, -0.1)], ids=["steady", "drifting"])
def test_quiet_speech_on_an_offset_counts_as_speech(network, offsets):
    audio = VOICE / 10 + np.linspace(*offsets, len(VOICE), dtype=np.float32)
    list(voice_masks([audio[:, None]], network, presence=(presence := Presence())))
    assert not presence.is_scarce


def test_a_spike_spoils_only_its_own_frames(network):
    spiked = MIXTURE.copy()
    spiked[RATE // 4] = 900
    voice, expected = (voice_in(own, RATE, network)[0][RATE // 2 :] for own in (spiked, MIXTURE))
    assert si_sdr(expected, voice) > 25


@pytest.mark.parametrize("value", [3e38, -1e20, 1e6])
def test_a_huge_sample_is_refused_with_its_time(tmp_path, value):
    audio = np.stack([MIXTURE, MIXTURE], axis=1)
    audio[RATE // 4, 1] = value
    with pytest.raises(SepcoreError, match=r"a sample of \S+ at 0\.250 s in channel 2"):
        read_whole(write(tmp_path / "a.wav", audio))


@pytest.mark.parametrize("scale", [2.0**15, 2.0**31, 1e20])
def test_floats_on_any_scale_are_read(tmp_path, scale):
    audio = np.append(np.zeros(2**16 - 9, np.float32), VOICE * np.float32(scale))
    np.testing.assert_array_equal(read_whole(write(tmp_path / "a.wav", audio))[:, 0], audio)
