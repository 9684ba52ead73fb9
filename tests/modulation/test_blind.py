import numpy as np
import pytest
from scipy.signal import fftconvolve

from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import istft, stft
from sepcore.errors import SepcoreError
from sepcore.evaluate.metrics import snr
from sepcore.evaluate.scoring import score
from sepcore.methods.modulation.blind import factorise_blind
from sepcore.methods.modulation.estimates import blind_estimates
from sepcore.methods.modulation.features import band_filters, modulation_blocks
from sepcore.methods.modulation.settings import Blind, Modulation
from sepcore.methods.modulation.tensor import component_spectrograms

RATE = 16000
GRID = Grid(1024, 256, 1024, "hamming")


def changed(blind, **settings):
    return blind.model_copy(update=settings)


BANK = Modulation(filterbank="gammatone", channels=30, lowpass_hz=26.0)
TENSOR = Blind(model="tensor", shifts=1, restarts=1, iterations=30, reconstruction="spectrogram")
VARIANTS = [
    TENSOR,
    changed(TENSOR, shifts=4),
    changed(TENSOR, shifts=2, reconstruction="channels"),
    changed(TENSOR, model="spectrogram"),
    changed(TENSOR, model="spectrogram", shifts=4),
    changed(TENSOR, model="unfolded"),
]


def two_tones(seconds):
    """The toy example of Barker and Virtanen, section III-C."""
    phase = 2 * np.pi * np.arange(int(seconds * RATE)) / RATE
    return np.float32(
        [
            (1 + 0.7 * np.sin(beat * phase)) * sum(np.sin(partial * pitch * phase) for partial in (1, 2, 3))
            for pitch, beat in [(207, 3), (257, 11)]
        ]
    )


def features(mixture):
    tensor = np.concatenate(list(modulation_blocks([mixture[:, None]], RATE, GRID, BANK, 1)))
    return np.abs(stft(mixture, GRID)), tensor


def factorise(magnitude, tensor, blind, threads=1, components=1):
    rng = np.random.default_rng(0)
    factors, activations = factorise_blind(
        magnitude, tensor, 2, changed(blind, components=components), BANK, GRID, RATE, rng, threads
    )
    return factors, np.concatenate(list(activations))


def estimate(magnitude, tensor, blind, **options):
    return blind_estimates(*factorise(magnitude, tensor, blind, **options), 2, 0, len(magnitude))


def stems(mixture, estimates):
    return np.stack([istft(stft(mixture, GRID) * mask, GRID, len(mixture)) for mask in estimates / sum(estimates)])


def planted(frames):
    """A small spectrogram of two sources that come and go, its tensor, and the sources."""
    rng = np.random.default_rng(0)
    activations = rng.random((2, frames), np.float32) ** 6
    bases, bands, spectra = (rng.random((2, size), np.float32) ** 4 for size in (12, 4, 6))
    sources = activations[:, :, None] * bases[:, None]
    return sources.sum(axis=0), np.einsum("kt,kr,kn->trn", activations, bands, spectra), sources


def test_the_tensor_separates_the_papers_tones_better_than_nmf():
    tones = two_tones(2)
    mixture = tones.sum(axis=0)

    def quality(model):
        blind = changed(TENSOR, model=model, restarts=3, iterations=200)
        separated = stems(mixture, estimate(*features(mixture), blind))
        return np.mean([row["si_sdr"] for row in score(tones, separated, RATE, ["si_sdr"], [0, 1]).values])

    assert quality("tensor") > quality("spectrogram") + 5


@pytest.mark.parametrize("model", ["tensor", "unfolded", "spectrogram"])
def test_a_source_keeps_its_stem_through_a_long_recording(model):
    magnitude, tensor, sources = planted(9000)
    found = estimate(magnitude, tensor, changed(TENSOR, model=model, restarts=2, iterations=200))
    errors = [np.square(found[order] - sources).reshape(2, 30, -1).sum(axis=(0, 2)) for order in ([0, 1], [1, 0])]
    assert min(error.max() for error in errors) < 0.01 * np.square(sources).sum() / 30


def test_a_long_recording_is_read_only_in_pieces_and_its_brief_sound_is_found():
    class Watched(np.ndarray):
        def __getitem__(self, span):
            rows = np.asarray(self)[span]
            assert len(rows) < 1000
            return rows

    magnitude, tensor, _ = planted(20000)
    magnitude[:-300] = tensor[:-300] = 0
    found = estimate(magnitude.view(Watched), tensor.view(Watched), changed(TENSOR, iterations=100))
    assert snr(magnitude.ravel(), found.sum(axis=0).ravel()) > 20


def test_convolutive_activations_have_no_seams_whatever_the_threads(monkeypatch):
    magnitude, tensor, _ = planted(2500)
    blind = changed(TENSOR, shifts=4, restarts=2)
    in_blocks = estimate(magnitude, tensor, blind)
    np.testing.assert_array_equal(estimate(magnitude, tensor, blind, threads=3), in_blocks)
    monkeypatch.setattr("sepcore.methods.modulation.blind._MARGIN_LENGTHS", len(magnitude))
    np.testing.assert_allclose(in_blocks, estimate(magnitude, tensor, blind), atol=1e-3 * in_blocks.max())


@pytest.mark.parametrize("blind", VARIANTS)
def test_estimates_follow_the_level_and_can_be_read_in_spans(blind):
    magnitude, tensor = features(two_tones(0.3).sum(axis=0))
    factors, activations = factorise(magnitude * 2**-30, tensor * 2**-30, blind)
    pieces = [blind_estimates(factors, activations, 2, *span) for span in [(0, 7), (7, len(activations))]]
    whole = estimate(magnitude, tensor, blind)
    np.testing.assert_allclose(np.concatenate(pieces, axis=1) * 2**30, whole, rtol=1e-4)
    assert whole.dtype == np.float32
    assert whole.sum() == pytest.approx(magnitude.sum(), rel=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blind", VARIANTS)
@pytest.mark.parametrize("mixture", [np.ones(1), np.zeros(1), np.zeros(3000), np.eye(1, 9000)[0]])
def test_one_frame_and_silence_give_finite_estimates(blind, mixture):
    magnitude, tensor = features(mixture.astype(np.float32))
    found = estimate(magnitude, tensor, blind)
    assert found.shape == (2, *magnitude.shape)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(("model", "shifts", "size"), [("spectrogram", 1, 12), ("unfolded", 1, 24), ("tensor", 3, 22)])
def test_parameters_are_counted_as_in_the_paper(model, shifts, size):
    magnitude, tensor, _ = planted(50)
    factors, activations = factorise(magnitude, tensor, changed(TENSOR, model=model, shifts=shifts), components=3)
    assert factors["parameters"] == 6 * (size + 50)
    each = blind_estimates(factors, activations, 6, 0, 50)
    np.testing.assert_allclose(blind_estimates(factors, activations, 2, 0, 50)[0], each[:3].sum(axis=0), rtol=1e-5)


def test_the_folded_mask_matches_filtering_masking_and_summing_the_bands():
    mixture = two_tones(1).sum(axis=0) + np.random.default_rng(0).normal(size=RATE).astype(np.float32)
    factors, activations = factorise(*features(mixture), changed(TENSOR, reconstruction="channels"))
    parts = component_spectrograms(factors["bases"], activations)
    bands = [fftconvolve(mixture, taps, "same") for taps in band_filters("gammatone", 30, RATE)]
    literal = sum(
        stems(band, parts * gain[:, None, None]) for band, gain in zip(bands, factors["bands"].T, strict=True)
    )
    # The bands do not add up to exactly the mixture, so the folded mask is given their sum.
    folded = stems(sum(bands), blind_estimates(factors, activations, 2, 0, len(activations)))
    assert min(snr(*pair) for pair in zip(literal, folded, strict=True)) > 20


@pytest.mark.parametrize("blind", [TENSOR, changed(TENSOR, model="spectrogram", reconstruction="channels")])
def test_settings_that_need_a_missing_tensor_are_refused(blind):
    with pytest.raises(SepcoreError, match="modulation tensor"):
        factorise(planted(5)[0], None, blind)
