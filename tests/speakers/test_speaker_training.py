"""The speakers' exported networks against those in torch, and their training."""

from importlib.util import find_spec

import numpy as np
import pytest
import yaml

from sepcore.dsp.stft import stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speakers.embedding import Embedder, mel_features, pooling_shares
from sepcore.methods.speakers.separator import Separator
from sepcore.methods.speakers.settings import EMBEDDING, SEPARATOR, EmbeddingSizes
from sepcore.methods.speech.features import features_of
from sepcore.methods.speech.shape import SPEECH_GRID, Shape
from sepcore.training import workflow
from sepcore.training.bank import RATE, Bank, Library, write_bank
from sepcore.training.embedding.cuts import Gathering, as_streams
from sepcore.training.separator.mixtures import log_period, training_conversation, validation_call
from tests.speech.test_with_examples import DEEPER, SPEAKER
from tests.support.project import REPO
from tests.support.sounds import melody, read, write

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("torch")]
SPECTRA = stft(read(REPO / "demo/audio/recording/reading.ogg").reshape(-1)[20000:40000, None], SPEECH_GRID)


@pytest.fixture
def torch(require):
    require(find_spec("torch"), 'the extra "train"')
    import torch

    return torch


def loaded(torch, network, weights):
    network.load_state_dict({name: torch.as_tensor(weights[name]) for name in network.state_dict()})
    return network.requires_grad_(False)


def test_the_exported_network_gives_the_masks_that_the_training_code_gives(torch):
    from sepcore.training.separator.network import Network

    both = stft((SPEAKER[20000:40000] + DEEPER[50000:70000])[:, None], SPEECH_GRID)
    weights, features = read_weights(SEPARATOR, SEPARATOR.weights), features_of(both)
    expected = torch.complex(*loaded(torch, Network(Shape()), weights)(torch.from_numpy(features)[None])).numpy()
    assert np.abs(expected[0] - expected[1]).mean() > 0.1
    np.testing.assert_allclose(Separator(weights).masks(features), expected, atol=2e-3)


def test_the_exported_network_gives_the_embedding_that_the_training_code_gives(torch):
    from sepcore.training.embedding.network import Network

    weights, power = read_weights(EMBEDDING, EMBEDDING.weights), np.abs(SPECTRA[:, 0]) ** 2
    network = loaded(torch, Network(EmbeddingSizes()), weights)
    features, powers = mel_features(power)
    (vector,), (states,) = network(*(torch.from_numpy(part)[None] for part in (features, pooling_shares(powers))))
    embedder = Embedder(weights)
    steps = embedder.steps(power)[0]
    np.testing.assert_allclose(embedder.pooled(steps, powers), vector.numpy(), atol=1e-4)
    np.testing.assert_allclose(steps / np.linalg.norm(steps, axis=1, keepdims=True), states.numpy(), atol=1e-4)


def test_the_equal_error_rate_of_two_normal_distributions_is_that_at_their_midpoint(torch):
    from sepcore.training.embedding.recipe import equal_error_rate

    same, different = np.random.default_rng(0).normal([[2], [0]], 1, (2, 20000))
    assert equal_error_rate(same, different) == pytest.approx(0.1587, abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (
            "separator",
            {"shape": {"channels": 8, "squeezed": 1, "hidden": 8, "dilations": [1, 2]}, "frames": 32, "bfloat16": True},
        ),
        (
            "embedding",
            {"shape": {"filters": 2, "channels": 8, "dimensions": 8}, "clips": 4, "rate": 0.01}
            | {"steps": 160, "check_every": 80},
        ),
        ("treble", {"steps": 12, "check_every": 6, "clips": 1, "rate": 0.01}),
    ],
)
def test_training_lowers_the_loss(torch, name, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(6):
        write(f"voices/{seed}.wav", melody(("low", "high")[seed % 2], 4.5, seed))
    config = {"voices": "voices", "backgrounds": "voices", "held_back": 0.4, "steps": 40, "clips": 2, "rate": 0.03}
    config |= {"check_every": 20, "check_clips": 2} | settings
    monkeypatch.setattr(workflow, "record_messages", lambda: None)

    def last_loss(out, **changes):
        (path := tmp_path / f"{out}.yaml").write_text(yaml.safe_dump(config | changes | {"out": out}))
        plan = workflow.plan_training(name, [path])
        for bank in plan.banks:
            workflow.bank(plan.path, bank)
        workflow.train(plan.path, plan.out / "weights.h5", plan.out / "curve.csv")
        workflow.draw_curve(plan.out / "curve.csv", plan.out / "curve.png")
        return np.genfromtxt(plan.out / "curve.csv", delimiter=",", names=True)["loss"][-1]

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        # Batches differ in how hard they are, so a run that hardly learns gets the same ones.
        assert last_loss("trained") < last_loss("idle", rate=1e-9) - 0.1
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)


def test_a_persons_two_excerpts_share_no_sample(tmp_path):
    write_bank(tmp_path / "bank.h5", [write(tmp_path / "ramp.wav", np.linspace(0.1, 0.9, 9000))], 0.5, print)
    bank, rng = Bank(tmp_path / "bank.h5", validation=False), np.random.default_rng(0)
    for longest, expected in [(4000, 4000)] * 20 + [(6000, 4500)]:
        first, second = bank.two_excerpts(rng, longest, 0)
        assert len(first) == len(second) == expected and first.max() < second.min()


def buzz(pitch):
    return (np.arange(2 * RATE) * pitch / RATE % 1 - 0.5).astype(np.float32)


@pytest.mark.parametrize("pitch", [80, 125, 320])
def test_a_voices_period_is_found_though_half_of_it_is_a_pause(pitch):
    assert RATE / np.exp(log_period(np.pad(buzz(pitch), RATE))) == pytest.approx(pitch, rel=0.02)


@pytest.fixture
def two_registers(tmp_path):
    files = [write(tmp_path / f"{period}.wav", buzz(RATE / period)) for period in (150, 155, 160, 165, 70, 73, 76, 79)]
    write_bank(tmp_path / "bank.h5", files, 0, print)
    return Bank(tmp_path / "bank.h5", validation=False)


def test_like_voices_are_two_people_and_mostly_of_one_register(two_registers):
    library = Library([two_registers], [], [], [])
    calls = [validation_call(library, 2 * RATE, np.random.default_rng(seed)) for seed in range(60)]
    gaps = np.array([abs(log_period(call.voices[0]) - log_period(call.voices[1])) for call in calls])
    # Of pairs drawn blindly, 43% would be.
    assert gaps.min() > 0.02 and np.mean(gaps < 0.2) > 0.7


def test_some_of_the_embeddings_batches_are_of_one_register_and_some_of_both(two_registers):
    library, rng = Library([two_registers], [two_registers], [], []), np.random.default_rng(0)
    gatherings = [Gathering(library, rng) for _ in range(20)]
    is_low = np.array(
        [[log_period(two_registers.file(group.person(rng)[0])) > 4.7 for _ in range(12)] for group in gatherings]
    )
    # Of batches drawn blindly, under 1% would be.
    assert 0.3 < np.mean(np.abs(is_low.mean(1) - 0.5) > 0.4) < 0.8


def test_each_step_of_a_cut_is_in_the_stream_that_is_said_to_hold_it():
    # Each cut has a bin of its own.
    cuts = list(np.repeat(np.eye(60, SPEECH_GRID.bins, dtype=np.float32)[:, None], 96, axis=1))
    streams, holders = as_streams(cuts, np.random.default_rng(0))
    powers = streams.reshape(60, 24, 4, -1).sum(2)[..., :60]
    assert np.mean(holders == powers.argmax(0).T) > 0.99
    assert 0.3 < np.mean((holders != np.arange(60)[:, None]).any(1)) < 0.9


def test_in_some_training_clips_a_speaker_comes_back_after_the_other_or_after_a_pause(two_registers):
    library, heard = Library([two_registers], [two_registers], [], []), set()
    for seed in range(150):
        voices = training_conversation(library, 4 * RATE, np.random.default_rng(seed)).voices
        first, second = voices.reshape(2, 40, -1).any(2)
        if np.count_nonzero(np.diff(np.r_[False, first, False])) > 2:
            heard.add("alone" if not second.any() else "under the other" if second.all() else "in turns")
    assert heard == {"alone", "under the other", "in turns"}


def test_a_curve_may_gain_a_figure_when_its_run_goes_on(tmp_path):
    workflow.write_curve([{"step": 1, "loss": 5}, {"step": 2, "loss": 4, "new_db": 3}], tmp_path / "curve.csv")
    assert (tmp_path / "curve.csv").read_text() == "step,loss,new_db\n1,5,\n2,4,3\n"
