"""Adapting to the recording, on made-up voices whose overlaps the streams have only halved."""

import numpy as np
import pytest

from sepcore.dsp.stft import istft, stft
from sepcore.methods.speakers.embedding import STEP_FRAMES
from sepcore.methods.speakers.evidence import Evidence
from sepcore.methods.speakers.exemplars import Activity
from sepcore.methods.speakers.masks import shared_out, sharing_the_rest, speaker_masks
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from tests.support.sounds import RATE, si_sdr

PITCHES = (110, 173, 241)


def talk(turns, seconds):
    """(speaker, sample) voices from (speaker, start, stop) turns."""
    time = np.arange(seconds * RATE) / RATE
    truth = np.zeros((1 + max(who for who, *_ in turns), len(time)), np.float32)
    for who, start, stop in turns:
        voice = sum(np.sin(2 * np.pi * PITCHES[who] * number * time + number**2) for number in range(1, 12))
        truth[who] += 0.02 * voice * np.clip(20 * np.minimum(time - start, stop - time), 0, 1)
    return truth


def masks_for(truth, channels=(1,), threads=1):
    """Before and after adapting."""
    spectra = stft(truth.sum(0), GRID)
    speaks = np.stack([np.abs(stft(voice, GRID)).any(1) for voice in truth], axis=1)
    speaks = np.logical_or.reduceat(speaks, np.arange(0, len(speaks), STEP_FRAMES))
    # The first and the last of those who speak, who may be the same.
    owners = np.stack([speaks.argmax(1), len(truth) - 1 - speaks[:, ::-1].argmax(1)], axis=1)
    shares = np.eye(len(truth), dtype=np.float32)[owners]
    streams = np.full((len(spectra), 3, GRID.bins), 0.45, np.complex64)
    power = np.square(np.abs(spectra).astype(float)).sum(1)[::STEP_FRAMES]
    evidence = Evidence(None, power[:, None] * [0.2, 0.2, 1], None, None)
    audio = truth.sum(0)[:, None] * np.float32(channels)
    adapted = speaker_masks(lambda: np.array_split(audio, 7), streams, shares, evidence, threads)
    return shared_out(streams, shares, 0, len(streams)), np.concatenate(list(adapted))


def quality(truth, masks, who, start, stop):
    stem = istft(stft(truth.sum(0), GRID) * masks[:, who], GRID, truth.shape[1])
    return si_sdr(truth[who, start * RATE : stop * RATE], stem[start * RATE : stop * RATE])


@pytest.mark.parametrize(("level", "channels"), [(1, [1]), (1e-20, [1]), (1, [1, -1])], ids=["mono", "faint", "stereo"])
def test_an_overlap_is_shared_out_by_what_each_sounds_like_alone(level, channels):
    truth = talk([(0, 0, 20), (1, 17, 37)], 37)
    before, after = masks_for(np.float32(level) * truth, channels)
    for who in (0, 1):
        assert quality(truth, before, who, 17, 20) < 1 and quality(truth, after, who, 17, 20) > 10
    np.testing.assert_allclose(after.sum(1), before.sum(1), atol=1e-4)
    is_alone = np.abs(np.arange(len(before)) * GRID.hop / RATE - 18.5) > 2
    np.testing.assert_array_equal(after[is_alone], before[is_alone])


def test_each_pair_of_three_has_its_own_exemplars_on_any_number_of_threads():
    truth = talk([(2, 0, 19), (0, 17, 38), (1, 36, 56)], 56)
    _, after = masks_for(truth)
    assert all(quality(truth, after, who, at, at + 2) > 10 for who, at in ((2, 17), (0, 17), (0, 36), (1, 36)))
    np.testing.assert_array_equal(masks_for(truth, threads=2)[1], after)


def test_someone_who_is_hardly_heard_alone_is_left_to_the_separator():
    np.testing.assert_array_equal(*masks_for(talk([(0, 0, 20), (1, 17, 23)], 23)))


def test_an_hour_has_no_more_exemplars_than_a_few_minutes_and_they_span_it():
    minute = np.repeat([[1, 0], [1, 1], [0, 1]], [450, 40, 450], axis=0)
    few, many = (np.flatnonzero(Activity.of(np.tile(minute, (times, 1))).exemplars()) for times in (3, 60))
    assert len(few) == len(many) and many[-1] > 59 * len(minute)


def test_without_a_source_for_the_rest_the_speakers_share_it():
    streams = np.tile(np.array([0.6, 0.2, 0.2], np.complex64)[:, None], (4, 1, 3))
    masks = shared_out(streams, np.eye(2)[None, ::-1], 0, 4)
    assert masks[0, :, 0] == pytest.approx([0.2, 0.6])
    assert sharing_the_rest(masks)[0, :, 0] == pytest.approx([0.25], abs=1e-5)
