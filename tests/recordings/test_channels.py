import numpy as np

import sepcore
from tests.speech.test_speech_preset import VOICE
from tests.support.in_process import TINY, planned, published
from tests.support.sounds import RATE, melody, read, si_sdr, write

MARKED = {"low": "talk.wav@0-2", "high": "talk.wav@2-4"}
LOW, HIGH = melody("low", 1, 7), melody("high", 1, 7)


def test_each_channel_is_separated_as_a_mono_file_would_be(talk):
    both = np.stack([LOW + 0.1 * HIGH, 0.1 * np.roll(LOW, 40) + HIGH], 1)
    for name, audio in (("both", both), ("left", both[:, 0]), ("right", both[:, 1])):
        write(f"inbox/{name}.wav", audio, 22050)
    together = read(published(planned("inbox", MARKED))[0]["both/low.wav"])
    stems = {name: read(path) for name, path in published(planned("inbox", MARKED, channels="separate"))[0].items()}
    np.testing.assert_array_equal(stems["both/low.wav"], np.stack([stems["left/low.wav"], stems["right/low.wav"]], 1))
    np.testing.assert_allclose(stems["both/low.wav"] + stems["both/high.wav"], both, atol=1e-6)
    assert not np.allclose(together, stems["both/low.wav"], atol=1e-3)


def test_a_channel_with_no_speech_is_named(talk):
    write("two.wav", np.stack([VOICE, 0.01 * np.random.default_rng(0).standard_normal(len(VOICE))], 1))
    top = {"methods": {"general": {"preset": "speech"}}}
    plan = planned("two.wav", {"voice": None, "rest": None}, top, channels="separate", methods="general")
    assert [line[:58] for line in published(plan)[1]] == ["sepcore: warning: two.wav, channel 2: holds next to no spe"]


def test_the_api_takes_it_too():
    model = sepcore.train({"low": melody("low", 2), "high": melody("high", 2)}, RATE, method=TINY["methods"]["mine"])
    stems = model.separate(np.stack([LOW, HIGH + LOW], 1), RATE, channels="separate")
    assert si_sdr(HIGH, stems["high"][:, 1]) > 15
    np.testing.assert_array_equal(stems["high"][:, 0], model.separate(LOW, RATE)["high"])
