"""The refiner, through the Python API."""

import functools

import numpy as np
import pytest
import soxr

import sepcore
from tests.support.sounds import RATE, melody, read, si_sdr

SMALL = {"preset": "best", "bases": {"rank": 8}, "refine": {"steps": 100, "width": 8}}
LOW, MID, HIGH = (np.roll(melody(name, 6, 7), 1300 * place) for place, name in enumerate(("low", "mid", "high")))
pytestmark = pytest.mark.xdist_group("refining")


def trained(known, missing=(), cores=1, sample_rate=RATE, **settings):
    examples = {name: melody(name, 5) for name in known} | dict.fromkeys(missing)
    return sepcore.train(examples, RATE, method=SMALL | settings, cores=cores, sample_rate=sample_rate)


@functools.cache
def duet():
    return trained(["low", "high"])


def low_stem(model, audio, cores=1):
    return model.separate(audio, RATE, cores=cores)["low"]


def test_blocks_leave_no_seams_and_threads_change_nothing(monkeypatch):
    whole = low_stem(duet(), LOW + HIGH)
    np.testing.assert_array_equal(low_stem(trained(["low", "high"], cores=2), LOW + HIGH, cores=2), whole)
    monkeypatch.setattr("sepcore.methods.refiner.refining._BLOCK_FRAMES", 1)
    monkeypatch.setattr("sepcore.methods.refiner.refining._SPECTRUM_VALUES", 1)
    np.testing.assert_allclose(low_stem(duet(), LOW + HIGH, cores=2), whole, atol=1e-5)


def test_silence_elsewhere_changes_no_mask():
    def padded_by(hops):
        return low_stem(duet(), np.pad(LOW + HIGH, 512 * hops))[512 * hops :][: len(LOW)]

    np.testing.assert_allclose(padded_by(600), padded_by(24), atol=1e-5)
    assert si_sdr(padded_by(24), low_stem(duet(), LOW + HIGH)) > 40


@pytest.mark.parametrize("known", [("low", "mid", "high"), ("low", "mid"), ("low",)])
def test_three_sources_add_up_however_many_have_examples(known):
    stems = trained(known, {"low", "mid", "high"} - set(known)).separate(LOW + MID + HIGH, RATE, cores=1)
    np.testing.assert_allclose(sum(stems.values()), LOW + MID + HIGH, atol=1e-5)
    assert si_sdr(LOW, stems["low"]) > 10
    assert si_sdr(MID + HIGH, stems["mid"] + stems["high"]) > 10
    assert si_sdr(stems["mid"], stems["high"]) < 20


@pytest.mark.parametrize("sample_rate", [8000, 44100])
def test_the_refiner_works_at_other_model_rates(sample_rate):
    model = trained(["low", "high"], sample_rate=sample_rate)
    assert si_sdr(LOW, low_stem(model, LOW + HIGH)) > 20


def test_the_refiner_combines_with_several_resolutions_smoothing_and_a_hard_mask():
    settings = {"features": {"window": [512, 1024], "hop": 256}, "smooth": {"frames": 3}, "mask": {"power": "hard"}}
    assert si_sdr(LOW, low_stem(trained(["low", "high"], **settings), LOW + HIGH)) > 20


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"mask": {"power": "none"}}, "the refiner makes masks"), ({"kind": "blind"}, "pool_hz")],
)
def test_a_combination_with_no_meaning_is_refused(settings, message):
    with pytest.raises(sepcore.SepcoreError, match=message):
        sepcore.train({"low": LOW, "high": HIGH}, RATE, method={"preset": "best"} | settings)


@pytest.mark.slow
def test_the_refiner_improves_on_its_initial_masks_for_real_speech_over_piano(real_audio):
    speech = [read(path) for path in sorted((real_audio / "corpus/speech/m_bdl/train").glob("*.flac"))[:30]]
    piano = read(sorted((real_audio / "corpus/piano/train").glob("*.flac"))[0])
    examples = {"speech": speech[:25], "piano": piano[: 60 * RATE]}
    voice = np.concatenate(speech[25:])
    music = piano[60 * RATE :][: len(voice)]
    mixture = voice + music * voice.std() / music.std()
    initial, refined = (
        sepcore.train(examples, RATE, method={"preset": "best", "refine": {"steps": steps}}) for steps in (0, 150)
    )
    floor = si_sdr(voice, initial.separate(mixture, RATE)["speech"]) + 0.5
    assert si_sdr(voice, refined.separate(mixture, RATE)["speech"]) > floor
    narrow, narrow_voice = (soxr.resample(signal, RATE, 8000) for signal in (mixture, voice))
    assert si_sdr(narrow_voice, refined.separate(narrow, 8000)["speech"]) > floor - 0.5
