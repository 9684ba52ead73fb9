import numpy as np
import pytest
import soundfile

from sepcore.evaluate.level import active_level

RATE = 16000


def burst(seconds, pause):
    tone = 0.1 * np.sin(2 * np.pi * 440 * np.arange(seconds * RATE) / RATE)
    return np.concatenate([tone, np.zeros(pause * RATE)]).astype(np.float32)


@pytest.mark.parametrize(
    ("file", "level_db", "percent"),
    [
        ("speech/f_slt/test/arctic_a0541.flac", -17.239, 88.68),
        ("speech/m_libri2033/test/2033-164914-0007.flac", -24.440, 72.42),
        ("speech/m_libri2414/test/2414-128291-0007.flac", -32.881, 79.63),
        ("piano/test/bach_goldberg_var09_ishizaka.flac", -20.511, 95.61),
    ],
)
def test_agrees_with_the_itu_reference_program(real_audio, file, level_db, percent):
    measured = active_level(*soundfile.read(real_audio / "corpus" / file, dtype="float32"))
    assert measured.level_db == pytest.approx(level_db, abs=0.05)
    assert 100 * measured.activity == pytest.approx(percent, abs=1)


def test_a_pause_lowers_the_activity_but_not_the_level():
    measured = active_level(burst(10, pause=10), RATE)
    assert measured.level_db == pytest.approx(10 * np.log10(0.1**2 / 2), abs=0.15)
    assert measured.activity == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("gain_db", [-140, -7, 60])
def test_follows_a_gain_far_outside_the_range_of_16_bits(gain_db):
    signal = burst(2, pause=1)
    expected = active_level(signal, RATE).level_db + gain_db
    assert active_level(signal * 10 ** (gain_db / 20), RATE).level_db == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("length", [0, 100])
def test_silence_has_no_activity(length):
    measured = active_level(np.zeros(length, np.float32), RATE)
    assert (measured.level_db, measured.activity) == (-np.inf, 0)


@pytest.mark.parametrize("length", [1, RATE])
def test_a_click_has_a_level_between_its_mean_power_and_its_peak(length):
    click = np.eye(1, length, dtype=np.float32)[0]
    assert -10 * np.log10(length) <= active_level(click, RATE).level_db <= 0
