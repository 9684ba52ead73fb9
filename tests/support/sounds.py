"""Small synthetic sources that NMF tells apart easily."""

import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile as sf

RATE = 16000
PITCHES = {"low": (110, 147, 165), "high": (1210, 1470, 1830), "mid": (610, 690, 770)}


def melody(name, seconds, seed=0, rate=RATE):
    """Decaying three-partial notes on a faint hiss."""
    rng = np.random.default_rng([seed, *name.encode()])
    time = np.arange(round(seconds * rate)) / rate
    note = (time / 0.25).astype(int)
    pitch = rng.choice(PITCHES[name], note[-1] + 1)[note]
    tone = sum(np.sin(2 * np.pi * k * pitch * time) / k for k in (1, 2, 3))
    envelope = np.sin(np.pi * np.sqrt(time % 0.25 / 0.25))
    return (0.1 * tone * envelope + 1e-4 * rng.standard_normal(len(time))).astype(np.float32)


def write(path, samples, rate=RATE, subtype="FLOAT", **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, samples, rate, subtype, **options)
    return path


@contextmanager
def room_for(size):
    """Writes past `size` bytes fail, as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def read(path):
    return sf.read(path, dtype="float32")[0]


def si_sdr(truth, estimate):
    truth, estimate = truth.astype(float).ravel(), estimate.astype(float).ravel()
    scaled = truth * (truth @ estimate) / (truth @ truth)
    return 10 * np.log10(np.sum(scaled**2) / np.sum((scaled - estimate) ** 2))
