"""All that is learned of a marked sound, as it is stored, and its estimate in one block of a recording.

The stored arrays are `tones` in Hz, and a profile for each resolution, such as `whole_bases_0`. With tones, there is
also the profile of what cancelling them leaves, such as `left_bases_0`, and `left_share`, its share of the power.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from sepcore.dsp.blocks import TINY, Array
from sepcore.methods.nmf.bases import unit_bases
from sepcore.methods.removal.profile import WINDOW_SECONDS, Profile, Resolution, learned_profiles
from sepcore.methods.removal.separation import masked_sounds
from sepcore.methods.removal.tones import steady_tones, tones_in

Sound = Mapping[str, Array]
# The speech model mistakes a sound for speech if it keeps more of the example than this.
_MOST_KEPT = 0.4
# Beside a real voice it at times keeps a ring or a beep too: a sound with this share in so many bands above 400 Hz.
_RING_SHARE, _RING_BANDS, _LOWEST_RING_BAND = 0.93, 10, 9
# If its tones leave less than this share of an example, the masks may take that many times as much of a block.
_NEARLY_PURE, _MOST_OVER_EXAMPLE = 0.01, 3


def learned_sound(examples: Sequence[Array], rate: int, rng: np.random.Generator) -> dict[str, Array]:
    """Learn a sound from (sample, channel) examples that peak at about one."""
    hertz = steady_tones(max(examples, key=len).T, rate)
    arrays = {"tones": hertz}
    profiles = {"whole": list(learned_profiles(examples, rate, rng))}
    found = [(example, tones_in(example.T, hertz, rate)) for example in examples]
    if left := [example - tones.T for example, tones in found if tones is not None]:
        powers = [np.mean([np.mean(np.square(clip)) for clip in clips]) for clips in (left, examples)]
        arrays["left_share"] = np.array(powers[0] / powers[1])
        profiles["left"] = list(learned_profiles(left, rate, rng))
        # The whole serves only where the tones come and go.
        profiles["whole"] = [replace(p, variability=np.ones_like(p.variability)) for p in profiles["whole"]]
    for part, by_resolution in profiles.items():
        for index, profile in enumerate(by_resolution):
            arrays |= {f"{part}_{name}_{index}": values for name, values in vars(profile).items()}
    return arrays


def estimated_sounds(voice: Array, mixture: Array, sounds: Sequence[Sound], rate: int, seed: int) -> Array:
    """Estimate each sound in a (channel, sample) mixture, of which the speech model took `voice` for speech."""
    peak = np.abs(mixture).max() or np.float32(1)
    left, cancelled, parts = mixture / peak, [], []
    for sound in sounds:
        tones = tones_in(left, sound["tones"], rate) if "left_share" in sound else None
        cancelled.append(tones)
        parts.append((sound, "whole" if tones is None else "left"))
        if tones is not None:
            left -= tones
    resolutions, profiles = [], []
    for index, seconds in enumerate(WINDOW_SECONDS):
        if all(f"{part}_bases_{index}" in sound for sound, part in parts):
            resolutions.append(Resolution(seconds, rate))
            profiles.append([_profile(sound, part, index, len(resolutions[-1].bands)) for sound, part in parts])
    voices = [voice * (trust / peak) for trust in _trust_in_the_voice(sounds)]
    masked = np.mean([masked_sounds(spoken, left - spoken, profiles, resolutions, seed) for spoken in voices], axis=0)
    return peak * np.array(list(map(_joined, cancelled, masked, sounds)))


def _trust_in_the_voice(sounds: Sequence[Sound]) -> tuple[int, ...]:
    """Say whether to estimate with the speech model's voice (1), without it (0), or to average both.

    What that model takes for speech is safe from the masks, which is wrong if it is one of the sounds.
    """
    if any(sound["kept_as_speech"] > _MOST_KEPT for sound in sounds):
        return (0,)
    for sound in sounds:
        power = sound["whole_power_0"]
        if np.sort(power[_LOWEST_RING_BAND:])[-_RING_BANDS:].sum() > _RING_SHARE * power.sum():
            return (1, 0)
    return (1,)


def _profile(sound: Sound, part: str, index: int, bands: int) -> Profile:
    """Read one profile, cut off or filled with silence to a recording's number of bands."""
    arrays = {}
    for field in fields(Profile):
        values = sound[f"{part}_{field.name}_{index}"][..., :bands]
        arrays[field.name] = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, bands - values.shape[-1])])
    return Profile(**arrays | {"bases": unit_bases(arrays["bases"])})


def _joined(tones: Array | None, masked: Array, sound: Sound) -> Array:
    """Add the two parts of a sound. Masks that look for the trace which a pure hum leaves would find music instead."""
    if tones is None:
        return masked
    if sound["left_share"] >= _NEARLY_PURE:
        return tones + masked
    allowed = _MOST_OVER_EXAMPLE * sound["left_share"] * np.square(tones).sum()
    return tones + masked * min(1.0, float(allowed / (np.square(masked).sum() + TINY)) ** 0.5)
