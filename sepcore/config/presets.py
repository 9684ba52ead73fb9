"""Named starting points. Each lists only what differs from the defaults in settings.py."""

from typing import Any

# Windows and hops are given at this rate, and keep their duration at any other.
PRESET_RATE = 16000

_MODULATION: dict[str, Any] = {
    "kind": "blind",
    "features": {"window": 1024, "hop": 256},
    "blind": {"model": "tensor", "iterations": 200},
    "mask": {"power": 1},
}
_WIENER: dict[str, Any] = {"features": {"window": 1024, "hop": 256, "shape": "hann"}, "mask": {"power": 2}}

PRESETS: dict[str, dict[str, Any]] = {
    "plain": {},
    "smoothed": {"smooth": {"frames": 11}},
    "context": {"context": {"frames": 5}, "bases": {"rank": 642, "iterations": 6}},
    "continuity": {
        "features": {"hop": 240},
        "bases": {"rank": 512},
        "decompose": {"continuity": 0.03},
        "mask": {"power": 2},
    },
    "adaptive": {
        "features": {"window": [512, 1024, 2048], "hop": 256, "shape": "hann"},
        "bases": {"rank": 80},
        "mask": {"power": 2},
    },
    "modulation": _MODULATION,
    "speech": {"kind": "speech", "mask": {"power": 2}},
    "best": {
        "speech": True,
        "features": {"window": 2048, "hop": 512, "shape": "hann", "pool_hz": 560},
        "context": {"frames": 3, "stride": 2},
        "bases": {"rank": 320, "iterations": 8, "sparsity": 1.5, "frames_per_basis": 3},
        "decompose": {"sparsity": 1.5, "iterations": 12, "free_rank": 8, "free_iterations": 25},
        "refine": {"steps": 1300},
        "mask": {"power": 2},
    },
    "ideal": _WIENER | {"kind": "ideal"},
    "mixture": _WIENER | {"kind": "mixture"},
}

# What `best` becomes when no source has examples: the first, or else the second. The other presets factorise their
# own spectrogram blindly.
WITHOUT_EXAMPLES: dict[str, tuple[str, str]] = {"best": ("speech", "modulation")}
