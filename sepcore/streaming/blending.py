"""One estimate from the estimates at several resolutions (Kırbız and Smaragdis, section 4.2)."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, ordered_map, spans
from sepcore.dsp.filtering import Stretch, masked_samples, stretch_for
from sepcore.dsp.stft import analyse
from sepcore.masks.blend import blend_powers
from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Blend
from sepcore.streaming.features import frames_in_a_block


def blended_blocks(
    signal: Iterable[Array],
    resolutions: Sequence[tuple[Grid, Frames]],
    common: Grid,
    blend: Blend,
    threads: int = 1,
) -> Iterator[Array]:
    """(frame, source, bin) magnitudes on the common grid.

    Each resolution's masks give a waveform for each source. Those are analysed again and blended.
    """
    tape = Tape(signal)
    count, sources = resolutions[0][1].shape[:2]
    reach = max(grid.window for grid, _ in resolutions)

    def stretches() -> Iterator[tuple[slice, int, int, int, Stretch]]:
        size = frames_in_a_block(common, sources * tape.read(0, 1).shape[1])
        for start, stop in spans(count, size):
            before, after = max(start - blend.frames // 2, 0), min(stop + blend.frames // 2, count)
            first, last = common.samples_of(before, after)
            stretch = stretch_for(tape, first, last, reach)
            yield slice(start - before, stop - before), first, last, tape.length_up_to(last), stretch

    def blended(work: tuple[slice, int, int, int, Stretch]) -> Array:
        wanted, first, last, end, stretch = work
        magnitudes = []
        for grid, masks in resolutions:
            inside = Stretch(max(first, 0), masked_samples(stretch, masks, grid, max(first, 0), end))
            magnitudes.append(np.abs(analyse(inside.part(first, last), common)).mean(2))
        stack = np.stack(magnitudes)
        level = max(float(stack.max()), 1e-30)
        powers = np.square(stack / level)
        each = [blend_powers(powers[:, :, s], blend.weights, blend.frames, blend.bins) for s in range(sources)]
        return np.sqrt(np.stack(each, axis=1)[wanted]) * level

    return ordered_map(blended, stretches(), threads)
