"""Our embedding beside Resemblyzer's, and turns from that one. It needs `pip install resemblyzer webrtcvad-wheels`."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from sklearn.cluster import SpectralClustering

from benchmarks.speakers.material import Turn
from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speakers.embedding import Embedder
from sepcore.methods.speakers.settings import EMBEDDING
from sepcore.methods.speech.shape import SPEECH_GRID
from sepcore.training.bank import RATE
from sepcore.training.embedding.recipe import equal_error_rate

_CUT, _VAD_FRAME = 2 * RATE, 3 * RATE // 100


@cache
def _encoder() -> Any:
    from resemblyzer import VoiceEncoder

    return VoiceEncoder("cpu", verbose=False)


def embeddings() -> dict[str, Callable[[Array], Array]]:
    from resemblyzer import normalize_volume

    ours, theirs = Embedder(read_weights(EMBEDDING, EMBEDDING.weights)), _encoder()
    return {
        "sepcore": lambda cut: ours.pooled(*ours.steps(np.abs(stft(cut, SPEECH_GRID)) ** 2)),
        "Resemblyzer": lambda cut: theirs.embed_utterance(normalize_volume(cut, -30)),
    }


def equal_error(embed: Callable[[Array], Array], speakers: Sequence[Array]) -> tuple[float, float]:
    """Over all pairs of 2 s cuts that are no pause; and the CPU seconds for a cut."""
    cuts = [
        (who, cut)
        for who, said in enumerate(speakers)
        for cut in said[: len(said) // _CUT * _CUT].reshape(-1, _CUT)[:25]
        if cut.std() > 0.3 * said.std()
    ]
    embed(cuts[0][1])
    began, owners = time.process_time(), np.array([who for who, _ in cuts])
    vectors = np.stack([embed(cut) for _, cut in cuts])
    seconds, pairs = time.process_time() - began, np.triu_indices(len(cuts), 1)
    cosines, same = (vectors @ vectors.T)[pairs], (owners[:, None] == owners)[pairs]
    return equal_error_rate(cosines[same], cosines[~same]), seconds / len(cuts)


def turns_by_resemblyzer(mixture: Array, count: int) -> list[Turn]:
    """The usual recipe: WebRTC's speech detector, eight embeddings a second, and spectral clustering."""
    import webrtcvad
    from resemblyzer import normalize_volume

    levelled, detector = normalize_volume(mixture, -30), webrtcvad.Vad(2)
    frames = (levelled[: len(mixture) // _VAD_FRAME * _VAD_FRAME] * 32767).astype(np.int16).reshape(-1, _VAD_FRAME)
    speaks = np.convolve([detector.is_speech(own.tobytes(), RATE) for own in frames], np.ones(9), "same") > 4
    _, vectors, windows = _encoder().embed_utterance(levelled, return_partials=True, rate=8)
    middles = np.array([own.start + own.stop for own in windows]) / 2 / _VAD_FRAME
    nearest = np.abs(np.arange(len(frames))[:, None] - middles).argmin(1)
    used, places = np.unique(nearest[speaks], return_inverse=True)
    who = np.full(len(frames), -1)
    who[speaks] = SpectralClustering(count, affinity="cosine", random_state=0).fit_predict(vectors[used])[places]
    runs = ((own, list(run)) for own, run in groupby(range(len(who)), who.__getitem__) if own >= 0)
    return [(own, run[0] * _VAD_FRAME / RATE, (run[-1] + 1) * _VAD_FRAME / RATE) for own, run in runs]
