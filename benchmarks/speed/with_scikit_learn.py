"""Supervised KL NMF by scikit-learn, as a sepcore command: `python with_scikit_learn.py MIXTURES STEMS EXAMPLES`.

It has the window, rank and mask of the preset `plain`, and trains in the quickest way that we found.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import ShortTimeFFT
from sklearn.decomposition import MiniBatchNMF, non_negative_factorization

_RANK, _BATCHES, _BATCH_FRAMES, _POWER = 128, 32, 1024, 3
_LOSS = {"beta_loss": "kullback-leibler", "random_state": 0}
_STFT = ShortTimeFFT.from_window("hamming", 16000, 480, 288, mfft=512)


def bases_of(folder: Path) -> np.ndarray:
    signals = (soundfile.read(path, dtype="float32")[0] for path in sorted(folder.iterdir()))
    frames = np.vstack([np.abs(_STFT.stft(signal / signal.std())).T.astype(np.float32) for signal in signals])
    model, rng = MiniBatchNMF(_RANK, init="random", **_LOSS), np.random.default_rng(0)
    for _ in range(_BATCHES):
        model.partial_fit(frames[rng.integers(len(frames), size=_BATCH_FRAMES)])
    return model.components_ / model.components_.sum(1, keepdims=True)


def main(mixtures: Path, stems: Path, examples: Path) -> None:
    sources = sorted(examples.iterdir())
    bases = np.vstack([bases_of(folder) for folder in sources])
    for path in sorted(mixtures.iterdir()):
        audio, rate = soundfile.read(path, dtype="float32")
        spectra = _STFT.stft(audio).T
        data = np.abs(spectra / audio.std()).astype(np.float32)
        gains = non_negative_factorization(data, H=bases, n_components=len(bases), update_H=False, solver="mu", **_LOSS)
        parts = zip(np.hsplit(gains[0], len(sources)), np.vsplit(bases, len(sources)), strict=True)
        powers = np.stack([(own @ shapes) ** _POWER for own, shapes in parts]) + 1e-20
        for source, mask in zip(sources, powers / powers.sum(0), strict=True):
            stem = _STFT.istft((mask * spectra).T, k1=len(audio))
            soundfile.write(stems / path.stem / f"{source.name}.wav", stem, rate, "FLOAT")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
