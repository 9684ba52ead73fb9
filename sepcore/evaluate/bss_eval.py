"""BSS Eval, by mir_eval. The one module that calls it.

`import mir_eval` loads most of scipy, which takes longer than scoring a shard. So its module `separation` is loaded
alone, into a private copy whose four calls to scipy go to numpy. No other user of either library is affected.
"""

import builtins
import warnings
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import SimpleNamespace
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array


def bss_eval(references: Array, estimates: Array) -> Array:
    """SDR, SIR and SAR as (source, 3), of each estimate against the reference in its place.

    No row may be silent. The result is NaN where the references cannot be told apart.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bss_eval_sources", category=FutureWarning)
        warnings.filterwarnings("error", message=".*numpy.linalg.linalg", category=DeprecationWarning)
        try:
            return np.transpose(_separation().bss_eval_sources(references, estimates, compute_permutation=False)[:3])
        except (AttributeError, DeprecationWarning) as error:
            # mir_eval's own fallback for a singular system uses a name that numpy has dropped, or warns of.
            if not isinstance(error.__context__, np.linalg.LinAlgError):
                raise
            return np.full((len(references), 3), np.nan)


def sdr(reference: Array, estimate: Array) -> float:
    """The SDR alone does not depend on the other references, and is much quicker without them."""
    return float(bss_eval(reference[None], estimate[None])[0, 0])


@cache
def _separation() -> Any:
    try:
        return _loaded(
            "separation",
            {
                "": SimpleNamespace(util=_loaded("util", {})),
                "scipy.fftpack": SimpleNamespace(fftpack=np.fft),
                "scipy.linalg": SimpleNamespace(toeplitz=_toeplitz),
                "scipy.signal": SimpleNamespace(fftconvolve=_convolve),
            },
        )
    except ImportError:  # A release that is laid out otherwise. This import also puts its version in the key.
        from mir_eval import separation

        return separation


def _loaded(name: str, imports: dict[str, Any]) -> Any:
    """A module of mir_eval, which gets `imports` in place of the modules of those names."""
    package = find_spec("mir_eval")
    spec = package and PathFinder.find_spec(f"mir_eval.{name}", package.submodule_search_locations)
    if not (spec and spec.loader):
        raise ImportError(name)
    module = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {
        "__import__": lambda wanted, *others: imports.get(wanted) or builtins.__import__(wanted, *others)
    }
    spec.loader.exec_module(module)
    return module


def _toeplitz(c: Array, r: Array) -> Array:
    """From its first column and row."""
    return np.lib.stride_tricks.sliding_window_view(np.concatenate([c[::-1], r[1:]]), len(r))[::-1]


def _convolve(taps: Array, signal: Array) -> Array:
    """By overlap-add, since the filter is far shorter than the signal."""
    size = 1 << (8 * len(taps) - 1).bit_length()
    hop = size - len(taps)
    blocks = np.pad(signal, (0, hop + -len(signal) % hop)).reshape(-1, hop)
    filtered = np.fft.irfft(np.fft.rfft(blocks, size) * np.fft.rfft(taps, size), size)
    filtered[1:, : len(taps)] += filtered[:-1, hop:]
    return filtered[:, :hop].ravel()[: len(signal) + len(taps) - 1]
