"""The solvers against scikit-learn and the machine's matrix multiply, in CPU time on one thread."""

import time
import warnings
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
from sklearn.decomposition import NMF, MiniBatchNMF, non_negative_factorization

from sepcore.dsp.blocks import BLOCK_FRAMES, Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import stft
from sepcore.methods.nmf.activations import Objective, accelerated_activations, objective_of, plain_activations
from sepcore.methods.nmf.bases import unit_bases
from sepcore.methods.nmf.decomposition import activation_blocks
from sepcore.methods.nmf.examples import ordered_examples
from sepcore.methods.nmf.objective import ACTIVATION_FLOOR
from sepcore.methods.nmf.settings import Bases, Context, Decompose
from sepcore.methods.nmf.training import train_bases

GRID = Grid(480, 192, 512, "hamming")
PEER = {"beta_loss": "kullback-leibler", "random_state": 0}
Figures = dict[str, Any]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of several runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def magnitudes(folder: Path) -> list[Array]:
    signals = (sf.read(path, dtype="float32")[0] for path in sorted(folder.glob("*.flac")))
    return [np.abs(stft(signal / signal.std(), GRID)) for signal in signals]


def our_bases(files: list[Array], updates: int) -> Array:
    training = Bases(rank=128, iterations=updates).for_source("")
    return train_bases(ordered_examples(files), Context(), training, 16000 / GRID.hop, np.random.default_rng(0))


def training(data: Path, _: Path) -> Figures:
    files = magnitudes(data / "corpus/speech/f_slt/train")
    files, held_out = files[:-20], np.vstack(files[-20:])[::2]
    frames = np.vstack(files)

    def held_out_kl(bases: Array) -> float:
        objective = Objective(unit_bases(bases.astype(np.float32)))
        activations = accelerated_activations(held_out, objective, objective.start(held_out), 100)
        return objective.cost(held_out, activations) / float(held_out.sum())

    peer_seconds, peer = timed(lambda: NMF(128, init="random", solver="mu", max_iter=200, tol=0, **PEER).fit(frames))
    goal = held_out_kl(peer.components_)
    # `fit` takes the frames in order, and stops early. Fed shuffled batches, the same class does far better.
    fed, fed_seconds, rng = MiniBatchNMF(128, init="random", **PEER), 0.0, np.random.default_rng(0)
    while not fed_seconds or (fed_seconds < peer_seconds and held_out_kl(fed.components_) > goal):
        fed_seconds += timed(lambda: [fed.partial_fit(frames[rng.integers(len(frames), size=1024)]) for _ in range(8)])[
            0
        ]
    for updates in range(12, 401, 2):
        seconds, bases = timed(partial(our_bases, files, updates))
        if (reached := held_out_kl(bases)) <= goal:
            break
    text = f"{fed_seconds:.1f} s to the same KL"
    return {"shuffled": {"ratio": fed_seconds / seconds if reached <= goal else 0.0, "text": text}}


def decomposing(data: Path, _: Path) -> Figures:
    speech, piano = (magnitudes(data / "corpus" / name / "train") for name in ("speech/f_slt", "piano"))
    bases = [our_bases(speech[:-20], 4), our_bases(piano[:-1], 4)]
    mixture = np.vstack(speech[-20:])[:4096] + piano[-1][:4096]
    return {f"beta_{beta}": _race(mixture, bases, beta) for beta in (1, 0, 2)}


def _race(mixture: Array, bases: list[Array], beta: int) -> Figures:
    """The ratio is 0 if we do not reach scikit-learn's cost within its own number of updates."""
    both, options = np.vstack(bases), {"update_H": False, "solver": "mu", "tol": 0, "beta_loss": beta}
    peer = partial(non_negative_factorization, mixture, H=both, n_components=len(both), max_iter=200, **options)
    peer_seconds, (activations, *_rest) = timed(peer, 3)

    def cost(found: Array) -> float:
        return objective_of(beta, both).cost(mixture, np.maximum(found, ACTIVATION_FLOOR))

    def ours(updates: int) -> Array:
        settings = Decompose(iterations=updates, beta=beta)
        settings = settings.model_copy(update={"sparsity": (0, 0), "continuity": (0, 0)})
        return np.concatenate(list(activation_blocks(mixture, bases, Context(), settings)))

    goal = cost(activations)
    updates = bisect_left(range(201), True, lo=1, key=lambda count: cost(ours(count)) <= goal)
    seconds = timed(partial(ours, updates), 5)[0]
    return {
        "ratio": peer_seconds / seconds * (updates <= 200),
        "text": f"{seconds:.2f} s ({updates} updates) against {peer_seconds:.2f} s",
    }


def update_loop(*_: Path) -> Figures:
    rng = np.random.default_rng(0)
    square = rng.random((2048, 2048), np.float32)
    peak = 2 * 2048**3 / timed(lambda: square @ square, 5)[0]
    shares = {}
    for rank, width in ((128, 257), (642, 1285)):
        objective = Objective(unit_bases(rng.random((rank, width), np.float32)))
        block = rng.random((BLOCK_FRAMES, width), np.float32)
        for solver in (accelerated_activations, plain_activations):
            seconds = timed(partial(solver, block, objective, objective.start(block), 30), 20 if rank < 200 else 3)[0]
            shares[rank, solver] = 30 * 4 * BLOCK_FRAMES * rank * width / seconds / peak
    fast, batch = (
        [shares[rank, solver] for rank in (128, 642)] for solver in (accelerated_activations, plain_activations)
    )
    return {
        "ratio": min(fast),
        "text": f"`fast` {fast[0]:.0%} and {fast[1]:.0%}, `batch` {batch[0]:.0%} and {batch[1]:.0%}, "
        f"of {peak / 1e9:.0f} GFLOP/s",
    }
