"""Reverberation of test mixtures: a source as a microphone hears it through an impulse response."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from sepcore.dsp.blocks import Array, Tape
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError

# Resampling spreads the direct sound to both sides. Without the earlier side, the response would be coloured.
_LEAD_SECONDS = 0.05


class Response(NamedTuple):
    """`lead` of the `taps` come before the file's first sample."""

    name: str
    taps: Array
    lead: int


def read_response(name: str, blocks: Iterable[Array], file_rate: int, rate: int, most: int) -> Response:
    """Read an impulse response's loudest channel at `rate`, as far as `most` samples."""
    blocks, silence, lead = iter(blocks), 0, 0
    if file_rate != rate:
        # A whole second is a whole number of samples at both rates.
        first, silence, lead = next(blocks), rate, round(_LEAD_SECONDS * rate)
        second = np.zeros((file_rate, first.shape[1]), np.float32)
        blocks = chain([second, first], blocks, [second[: round(_LEAD_SECONDS * file_rate)]])
    tape = Tape(resample(blocks, file_rate, rate))
    taps = tape.read(silence - lead, tape.length_up_to(silence + most)).astype(np.float64)
    return Response(name, taps[:, np.square(taps).sum(0).argmax()], lead)


def reverberant(excerpt: Array, response: Response) -> Array:
    """Convolve an excerpt with a response, and cut the result to the excerpt's length. Its level is arbitrary."""
    taps = response.taps[: response.lead + len(excerpt)]
    if not (peak := np.abs(taps).max()):
        raise SepcoreError(f"{response.name}: this impulse response is silent for the length of a mixture; remove it")
    heard = fftconvolve(excerpt.astype(np.float64), taps / peak)
    return heard[response.lead : response.lead + len(excerpt)].astype(np.float32)
