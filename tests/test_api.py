"""The Python API, and through it every preset on the awkward audio that users bring."""

import functools

import h5py
import numpy as np
import pytest
import soxr

import sepcore
from tests.support.sounds import RATE, melody, si_sdr

SMALL = {"bases": {"rank": 8, "iterations": 8}}
METHODS = {name: {"preset": name, **SMALL} for name in ("plain", "smoothed", "continuity", "context", "adaptive")}
METHODS |= {"modulation": {"preset": "modulation", "blind": {"restarts": 1, "iterations": 30}}}
METHODS |= {"best": {"preset": "best", "refine": {"steps": 400}}}
# Out of step, since a blind method can only tell sources apart by when they sound.
LOW, HIGH = melody("low", 1.5, 7), np.roll(melody("high", 1.5, 7), 2000)
MIXTURE = LOW + HIGH
every_preset = pytest.mark.parametrize(
    "preset", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in METHODS]
)


@functools.cache
def model_of(preset, level=1):
    examples = {name: level * melody(name, 5) for name in ("low", "high")}
    return sepcore.train(examples, RATE, method=METHODS[preset], cores=1)


def separated(preset, audio, rate=RATE):
    stems = model_of(preset).separate(audio, rate, cores=1)
    assert all(stem.shape == audio.shape for stem in stems.values())
    np.testing.assert_allclose(sum(stems.values()), audio, atol=2e-5 * np.abs(audio).max(), equal_nan=False)
    return stems


def quality(stems, truth=LOW):
    """Of the better stem, since a blind method may give either name to a source."""
    return max(si_sdr(truth, stem.reshape(len(stem), -1)[:, 0]) for stem in stems.values())


@every_preset
def test_sources_are_separated_also_with_a_channel_inverted_or_silent(preset):
    mono = separated(preset, MIXTURE)
    assert si_sdr(LOW, mono["low"]) > 15 if preset != "modulation" else quality(mono) > 2
    for second in (-MIXTURE, 0 * MIXTURE):
        assert quality(separated(preset, np.stack([MIXTURE, second], 1))) == pytest.approx(quality(mono), abs=0.1)


@every_preset
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (192_000, 8)])
def test_stems_keep_the_recordings_rate_and_channels(preset, rate, channels):
    stems = separated(preset, np.tile(soxr.resample(MIXTURE, RATE, rate)[:, None], channels), rate)
    assert quality(stems, soxr.resample(LOW, RATE, rate)) > (2 if preset == "modulation" else 12)


@every_preset
@pytest.mark.parametrize("rate", [RATE, 44100])
def test_stems_have_exactly_the_length_of_a_very_short_recording(preset, rate):
    for length in (1, 100, 1001):
        assert len(separated(preset, MIXTURE[2000 : 2000 + length], rate)["low"]) == length


@every_preset
def test_silence_stays_silence_and_offsets_and_clipping_stay_finite(preset):
    assert not any(stem.any() for stem in separated(preset, np.zeros(5000, np.float32)).values())
    awkward = np.concatenate([MIXTURE + 0.5, np.zeros(RATE, np.float32), (20 * MIXTURE).clip(-1, 1)])
    gap = slice(len(MIXTURE) + 4096, len(MIXTURE) + RATE - 4096)
    assert not any(stem[gap].any() for stem in separated(preset, awkward).values())


@every_preset
def test_the_level_of_the_recording_or_the_examples_changes_no_mask(preset):
    usual = separated(preset, MIXTURE)["low"]
    for level in (1e-3, 30_000):
        assert si_sdr(usual, separated(preset, MIXTURE * np.float32(level))["low"]) > 50
    assert si_sdr(usual, model_of(preset, 1e-3).separate(MIXTURE, RATE, cores=1)["low"]) > 40


def test_context_continuity_resolutions_and_smoothing_combine_on_three_sources():
    method = SMALL | {
        "features": {"window": [256, 512], "hop": 128},
        "context": {"frames": 3, "stride": 2},
        "decompose": {"continuity": {"low": 0.1}},
        "smooth": {"target": "mask", "filter": "median", "frames": 4},
    }
    truths = {name: melody(name, 9, 7) for name in ("low", "mid", "high")}
    model = sepcore.train({name: melody(name, 5) for name in truths}, RATE, method=method)
    stems = model.separate(sum(truths.values()), RATE)
    np.testing.assert_allclose(sum(stems.values()), sum(truths.values()), atol=1e-5)
    assert all(si_sdr(truths[name], stems[name]) > 10 for name in truths)


@pytest.mark.parametrize("preset", ["smoothed", "context", "adaptive"])
def test_processing_in_blocks_leaves_no_seams(preset, monkeypatch):
    whole = separated(preset, MIXTURE)["low"]
    monkeypatch.setattr("sepcore.dsp.blocks.BLOCK_FRAMES", 17)
    monkeypatch.setattr("sepcore.dsp.blocks.blocks_of.__defaults__", (1, 13))
    np.testing.assert_allclose(model_of(preset).separate(MIXTURE, RATE, cores=2)["low"], whole, atol=2e-5)


def test_a_source_with_no_examples_is_learned_from_the_recording():
    model = sepcore.train({"low": melody("low", 5), "rest": None}, RATE, method=METHODS["smoothed"])
    assert si_sdr(HIGH, model.separate(MIXTURE, RATE)["rest"]) > 5


@pytest.mark.parametrize(
    ("sources", "settings", "preset"),
    [
        (["voice", "a"], {}, "speech"),
        ("ab", {"speech": False}, "modulation"),
        ("ab", {"blind": {"restarts": 3}}, "modulation"),
        ("abc", {"mask": {"power": 1}}, "modulation"),
    ],
)
def test_with_no_examples_best_is_another_preset(sources, settings, preset):
    methods = ({"preset": "best"} | settings, preset)
    best, other = (sepcore.train(dict.fromkeys(sources), RATE, method=method) for method in methods)
    np.testing.assert_array_equal(best.separate(MIXTURE, RATE)["a"], other.separate(MIXTURE, RATE)["a"])


@pytest.mark.parametrize("preset", ["plain", "best"])
def test_silent_examples_are_refused(preset):
    with pytest.raises(sepcore.SepcoreError, match=r"sources\.high\.train: the examples are all silence.* s"):
        sepcore.train({"high": np.zeros(RATE), "low": melody("low", 2)}, RATE, method=preset)


def test_too_few_example_frames_are_refused_with_the_amount_needed():
    with pytest.raises(sepcore.SepcoreError, match=r"rank 128 needs at least 1\.54 s"):
        sepcore.train({"high": HIGH[:8000], "low": LOW[:8000]}, RATE, method="plain")


@pytest.mark.parametrize(
    ("audio", "message"),
    [(np.array([0, np.nan] * 9), "NaN or infinity at 0.000 s"), (np.zeros((2, 999)), "transpose"), ([], "expected")],
)
def test_a_bad_array_is_refused_with_its_cause(audio, message):
    with pytest.raises(sepcore.SepcoreError, match=message):
        model_of("plain").separate(audio, RATE)


def test_a_saved_model_gives_the_same_stems_and_a_newer_format_is_refused(tmp_path):
    model_of("adaptive").save(tmp_path / "model.h5")
    loaded = sepcore.load_model(tmp_path / "model.h5")
    assert (loaded.sources, loaded.settings["features"]["window"]) == (("high", "low"), [512, 1024, 2048])
    np.testing.assert_array_equal(loaded.separate(MIXTURE, RATE)["low"], separated("adaptive", MIXTURE)["low"])
    with h5py.File(tmp_path / "model.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sepcore.SepcoreError, match=r"format version 99.*upgrade"):
        sepcore.load_model(tmp_path / "model.h5")


def test_an_array_takes_the_labels_of_any_recording_and_a_name_with_a_space_finds_its_own(tmp_path):
    lines = [
        f"SPEAKER {recording} 1 0 1 <NA> <NA> {who} <NA> <NA>\n"
        for recording, who in (("my_call", "Mia"), ("b", "Raj"))
    ]
    (tmp_path / "one.rttm").write_text(lines[0])
    (tmp_path / "both.rttm").write_text("".join(lines))
    assert "Mia" in sepcore.separate_speakers(MIXTURE, RATE, 1, labels=tmp_path / "one.rttm", cores=1).stems
    assert sepcore.read_labels(tmp_path / "both.rttm", recording="my call") == {"Mia": [(0, 1)]}
