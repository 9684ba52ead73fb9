"""A method as a config holds it: the sections of every folder here, and the presets."""

from typing import Any, Literal

from pydantic import Field

from sepcore.methods.dereverb.settings import DEREVERB
from sepcore.methods.masks.settings import Blend, Mask, Smooth
from sepcore.methods.modulation.settings import Blind, Modulation
from sepcore.methods.nmf.settings import Bases, Context, Decompose, Features
from sepcore.methods.refiner.settings import Refine
from sepcore.methods.speakers.settings import EMBEDDING, SEPARATOR, Speakers
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.treble.settings import TREBLE
from sepcore.values import Paths, PathText, Section, Seed, Word


class Source(Section):
    train: Paths | None = Field(
        None,
        description="Examples: a file, folder or glob, or a list. Each may end in segments, as in "
        "`talk.wav@0-8,1:10-`. Unset, the source is learned from the recording.",
    )
    test: Paths | None = Field(None, description="Other audio of this source, from which test mixtures are made.")
    speech: bool | None = Field(
        None,
        description="Whether it is speech, for the pretrained model. Unset, a source called `voice` or `speech` is, "
        "and `best` tells the others from their examples.",
    )


class Method(Section):
    kind: Word[Literal["supervised", "blind", "speech", "speakers", "removal", "ideal", "mixture"]] = Field(
        "supervised",
        description="`supervised` uses the examples, and turns blind if there are none. `blind` ignores them. "
        "`speech` is the pretrained speech model alone. `speakers` tells people apart. "
        "`removal` takes the sounds that have examples out of one source that has none. "
        "`ideal` masks by the true sources. `mixture` does nothing.",
    )
    seed: Seed | None = Field(None, description="This method's own seed, in place of the config's.")
    permute: bool = Field(False, description="Whether its stems are matched to the true sources in the best order.")
    speech: bool = Field(False, description="Whether the refiner uses the pretrained models. True in `best`.")
    speech_model: PathText | None = Field(None, description="A weights file, in place of the one that is built in.")
    treble_model: PathText | None = Field(None, description="The same, for the network that masks above 8 kHz.")
    dereverb: bool = Field(False, description="Whether the speech's room goes to a further stem, `reverb`.")
    dereverb_model: PathText | None = Field(None, description="A weights file for that, in place of the built-in one.")
    features: Features = Field(default_factory=Features)
    context: Context = Field(default_factory=Context)
    bases: Bases = Field(default_factory=Bases)
    decompose: Decompose = Field(default_factory=Decompose)
    refine: Refine = Field(default_factory=Refine)
    mask: Mask = Field(default_factory=Mask)
    smooth: Smooth = Field(default_factory=Smooth)
    blend: Blend = Field(default_factory=Blend)
    modulation: Modulation = Field(default_factory=Modulation)
    blind: Blind = Field(default_factory=Blind)
    speakers: Speakers = Field(default_factory=Speakers)


# Windows and hops are given at this rate, and keep their duration at any other.
PRESET_RATE = 16000
_MODULATION: dict[str, Any] = {
    "kind": "blind",
    "features": {"window": 1024, "hop": 256},
    "blind": {"model": "tensor", "iterations": 200},
    "mask": {"power": 1},
}
_WIENER: dict[str, Any] = {"features": {"window": 1024, "hop": 256, "shape": "hann"}, "mask": {"power": 2}}
# Each lists only what differs from the defaults.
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
    "speakers": {"kind": "speakers"},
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


DEFAULT_PRESET = "best"
PRETRAINED = {network.name: network for network in (SPEECH, SEPARATOR, EMBEDDING, DEREVERB, TREBLE)}
