"""Joining windows and following speakers, on made-up masks and embeddings whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from sepcore.methods.speakers.evidence import SEGMENT_STEPS, STEP_SECONDS, Evidence, _positions
from sepcore.methods.speakers.separator import Separator
from sepcore.methods.speakers.settings import TurnSettings
from sepcore.methods.speakers.streams import joined, stream_masks
from sepcore.methods.speakers.turns import sources_in
from sepcore.methods.speech.shape import SPEECH_GRID
from tests.support.sounds import melody

VOICES = np.linalg.qr(np.random.default_rng(0).normal(size=(32, 32)))[0].astype(np.float32)
SEGMENT_SECONDS = SEGMENT_STEPS * STEP_SECONDS


def conversation(*streams):
    """Each stream is a text with a character for ten segments: a speaker's number, or a space for silence."""
    who = np.array([[-1 if digit == " " else int(digit) for digit in stream] for stream in streams]).T.repeat(10, 0)
    vectors = VOICES[who] + np.random.default_rng(1).normal(0, 0.15, (*who.shape, 32)).astype(np.float32)
    vectors *= (who >= 0)[..., None] / np.linalg.norm(vectors, axis=2, keepdims=True)
    who = who.repeat(SEGMENT_STEPS, 0)
    powers = (who >= 0).astype(float)
    states = vectors.repeat(SEGMENT_STEPS, 0)
    return Evidence(vectors, np.column_stack([powers, powers.sum(1) + 1e-6]), vectors[..., :0], states), who


def shared_out(evidence, fewest, most=None, known=0, labels=(), voices=None):
    settings = TurnSettings(most=most or fewest, fewest=fewest, known=known, examples=[], labels={"": labels}, seed=0)
    return sources_in(evidence, settings, "", voices or {})


def found(*arguments, **options):
    shares, facts = shared_out(*arguments, **options)
    return shares.argmax(2), facts


@pytest.mark.parametrize("frames", [1, 128, 129, 256, 257, 700])
def test_windows_in_any_order_join_into_the_streams_that_they_were_cut_from(frames):
    rng = np.random.default_rng(0)
    masks = rng.random((frames, 2, 5)).astype(np.complex64)
    starts = range(0, max(frames - 128, 1), 128)
    windows = [masks[start : start + 256, :: rng.choice([1, -1]) if start else 1] for start in starts]
    blocks = joined((window, np.ones((len(window), 5))) for window in windows)
    np.testing.assert_allclose(np.vstack(list(blocks)), masks, 1e-5)


class ByPitch(Separator):
    """Stands for the separator: low notes go to one stream and high ones to the other, in a changing order."""

    def __init__(self):
        self.calls = 0

    def masks(self, features):
        self.calls += 1
        is_low = np.broadcast_to(np.arange(features.shape[2]) < 40, features[:, 0].shape)
        return np.stack([is_low, ~is_low])[:: 1 if self.calls % 3 else -1].astype(np.complex64)


def speech_mask(signal, value):
    return np.full((SPEECH_GRID.frame_count(len(signal)), SPEECH_GRID.bins), value, np.complex64)


@pytest.mark.parametrize("names", [["low"], ["low", "high"]])
def test_the_speech_model_has_an_equal_say_in_the_stream_that_holds_a_bin(names):
    signal = sum(melody(name, 3) for name in names)[:, None]
    masks = np.vstack(list(stream_masks([signal], [speech_mask(signal, 0.2)], ByPitch())))
    assert np.median(masks[:, :, 10].real, axis=0) == pytest.approx([0.6, 0], abs=1e-3)


@pytest.mark.parametrize(("seconds", "windows"), [(1, 1), (5, 2), (20, 9), (22, 10)])
def test_windows_overlap_only_where_there_are_two_voices(seconds, windows):
    for names, expected in ((["low", "high"], windows), (["low"], windows // 2 + 1)):
        signal, separator = sum(melody(name, seconds) for name in names)[:, None], ByPitch()
        masks = np.vstack(list(stream_masks([signal], [speech_mask(signal, 1)], separator)))
        assert separator.calls == expected and len(masks) == SPEECH_GRID.frame_count(len(signal))
        assert (masks[:, 0, 10] == 1).all() and (masks[:, 1, 100] == 1).all()


def test_speakers_are_numbered_as_they_first_speak_and_kept_across_streams_and_silences():
    evidence, who = conversation(" 77 5" + " " * 40 + "5 33", "  33 " + " " * 40 + "77 5")
    path, facts = found(evidence, 3)
    assert (path == np.select([who == 7, who == 3, who == 5], [0, 1, 2], path)).all()
    assert not facts["warnings"]
    first = facts["turns"][0]
    assert first == pytest.approx([0, 10 * SEGMENT_SECONDS, 30 * SEGMENT_SECONDS], abs=0.1)


@pytest.mark.parametrize("streams", [("11 1", "  1 "), ("1122", " 2 1"), ("1 23", " 321"), ("12341", "  12 ")])
def test_auto_finds_the_number(streams):
    _, facts = found(conversation(*streams)[0], 1, 8)
    assert facts["speakers"] == len(set("".join(streams)) - {" "}) and not facts["warnings"]


def test_auto_says_so_when_someone_says_too_little_to_be_sure_of():
    evidence, who = conversation("111 2", "     ")
    evidence.powers[np.flatnonzero(who[:, 0] == 2)[12:], ::2] = 0
    (warning,) = found(evidence, 1, 8)[1]["warnings"]
    assert "has 1 to 2 speakers, and is taken to have 1" in warning


@pytest.mark.parametrize(
    ("streams", "told"),
    [(("111 11", "      "), "sound alike|says next to nothing"), (("   ", "   "), "next to no speech")],
)
def test_too_many_speakers_get_a_warning(streams, told):
    (warning,) = found(conversation(*streams)[0], 2)[1]["warnings"]
    assert any(part in warning for part in told.split("|"))


def test_two_who_sound_alike_get_a_warning_that_points_to_labels():
    evidence, who = conversation("12121212", " " * 8)
    evidence.vectors[:, 0] += VOICES[0]
    evidence.vectors[:, 0] /= np.linalg.norm(evidence.vectors[:, 0], axis=1, keepdims=True)
    path, facts = found(evidence, 2)
    assert np.mean(path[:, 0] == who[:, 0] - 1) > 0.99
    (warning,) = facts["warnings"]
    assert "{source 0} and {source 1} sound alike" in warning and "label a few of their turns" in warning


def test_two_who_vary_nearly_as_much_as_they_differ_get_that_warning_too():
    evidence, _ = conversation("12121212", " " * 8)
    assert not found(evidence, 2)[1]["warnings"]
    evidence.vectors[:, 0] += 1.5 * VOICES[3 + np.arange(80) % 25]
    evidence.vectors[:, 0] /= np.linalg.norm(evidence.vectors[:, 0], axis=1, keepdims=True)
    path, facts = found(evidence, 2)
    first, second = evidence.centres(path, 2)
    assert first @ second < 0.4 and "sound alike" in facts["warnings"][0]


def test_so_do_two_whose_single_steps_leave_it_open_who_speaks():
    evidence, who = conversation("12121212", " " * 8)
    evidence.states[:, 0] = VOICES[0]
    (warning,) = found(evidence, 2)[1]["warnings"]
    assert "sound alike" in warning
    labels = [[who[60 * turn, 0] - 1, 60 * turn * STEP_SECONDS, 60 * (turn + 1) * STEP_SECONDS] for turn in range(8)]
    assert not found(evidence, 2, known=2, labels=labels)[1]["warnings"]


@pytest.mark.parametrize(("second_channel", "speakers"), [(1, 1), (0, 2), (-1, 2), (1j, 2)])
def test_equal_voices_are_told_apart_by_their_levels_or_phases_in_stereo(second_channel, speakers):
    evidence, _ = conversation("11 11 1 1", " " * 9)
    moved = np.array([0, 0, 0, 1, 1, 1, 0, 0, 1], bool).repeat(10 * SEGMENT_STEPS)
    spectra = np.random.default_rng(0).normal(size=(4 * len(moved), 1, SPEECH_GRID.bins)).repeat(2, 1).astype(complex)
    spectra[moved.repeat(4), 1] *= second_channel
    evidence = replace(evidence, positions=_positions(spectra, np.ones(spectra.shape)).astype(np.float32))
    path, facts = found(evidence, 1, 8, known=1, voices={0: VOICES[1]})
    heard = evidence.powers[:, 0] > 0
    assert facts["speakers"] == speakers and not facts["warnings"]
    assert ((path[:, 0] != path[0, 0]) == moved * (speakers - 1))[heard].all()


def test_labels_overrule_the_voices_where_they_are_and_name_them_elsewhere():
    evidence, who = conversation("11 22 1 2 1", " " * 11)
    ten = 10 * SEGMENT_SECONDS
    labels = [[1, 0, 2 * ten], [0, 3 * ten, 5 * ten], [0, 6 * ten, 7 * ten]]
    path, _ = found(evidence, 2, known=2, labels=labels)
    middles = path[30::60, 0][who[30::60, 0] >= 0]
    assert middles.tolist() == [1, 1, 0, 0, 0, 0, 1]


def test_a_sound_that_could_be_either_speakers_is_shared_unless_a_label_decides():
    evidence, _ = conversation("111222", " " * 6)
    doubtful, ten = slice(178, 182), 10 * SEGMENT_SECONDS
    evidence.powers[[176, 177, 182, 183], ::2] = 0
    evidence.states[doubtful, 0] = evidence.states[:, 0].mean(0)
    shares, _ = shared_out(evidence, 2)
    assert shares[doubtful, 0] == pytest.approx(0.5, abs=0.1)
    assert (shares[:176, 0, 0] > 0.999).all() and shares.sum(2) == pytest.approx(1, abs=1e-5)
    shares, _ = shared_out(evidence, 2, known=2, labels=[[0, 0, 2.9 * ten], [1, 2.9 * ten, 6 * ten]])
    assert (shares[doubtful, :, 0] == 0).all()


def test_a_change_of_turn_is_placed_to_the_step_though_the_embeddings_miss_it_by_half_a_second():
    evidence, who = conversation("111222", " " * 6)
    evidence.vectors[30, 0] = evidence.vectors[29, 0]
    evidence.states[178:180, 0], who[178:180, 0] = evidence.states[180, 0], 2
    assert (found(evidence, 2)[0][:, 0] == who[:, 0] - 1).all()


def test_a_syllable_that_sounds_like_someone_else_stays_in_a_long_turn():
    evidence, who = conversation("111222", " " * 6)
    evidence.states[80:83, 0] = evidence.states[-1, 0]
    assert (found(evidence, 2)[0][:, 0] == who[:, 0] - 1).all()


def test_a_brief_remark_among_four_people_does_not_leak_into_the_other_stems():
    evidence, who = conversation("11 22 33 44 1 22", " " * 16)
    remark = np.flatnonzero(who[:, 0] == 1)[-10 * SEGMENT_STEPS :]
    evidence.powers[remark[2:], ::2] = 0
    shares, _ = shared_out(evidence, 4)
    assert (shares[remark[:2], 0, 0] > 0.99).all()


def test_labels_that_contradict_the_voices_at_every_step_leave_finite_shares():
    evidence, who = conversation("1111 222 333", "2222 333 111")
    labels = [[step % 3, (step + 0.1) * STEP_SECONDS, (step + 0.9) * STEP_SECONDS] for step in range(len(who))]
    shares, _ = shared_out(evidence, 3, known=3, labels=labels)
    assert (shares[np.arange(len(who)), :, np.arange(len(who)) % 3] == 1).all()


def test_one_labelled_person_does_not_silence_another_who_has_no_labels():
    evidence, who = conversation("1111 ", "  222")
    path, _ = found(evidence, 2, known=1, labels=[[0, 0, 40 * SEGMENT_SECONDS]])
    assert (path[who > 0] == who[who > 0] - 1).all()


def test_examples_name_their_speaker_and_a_strangers_get_a_warning():
    evidence, who = conversation("11 2 ", "  22 ")
    path, facts = found(evidence, 2, known=1, voices={0: VOICES[2]})
    assert (path[who > 0] == 2 - who[who > 0]).all() and not facts["warnings"]
    (warning,) = found(evidence, 2, known=1, voices={0: VOICES[9]})[1]["warnings"]
    assert "nobody sounds much like the examples of {source 0}" in warning
