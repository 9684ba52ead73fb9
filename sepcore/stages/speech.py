"""Speech: the voice's mask by the general model."""

from collections.abc import Callable, Iterable, Iterator

from sepcore.dsp.blocks import Array
from sepcore.io.cache import FILE
from sepcore.io.speech_weights import read_weights
from sepcore.parameters.stages import SpeechSettings
from sepcore.speech.network import Network
from sepcore.stages.analysis import analyse_items
from sepcore.stages.task import Task
from sepcore.streaming.speech import Presence, voice_masks

_NO_SPEECH = (
    f"{FILE}: holds next to no speech, so the speech stem is nearly silent. "
    "For other sounds, give examples, or try the preset `modulation`"
)


def speech_network(task: Task) -> Network:
    (weights,) = task.inputs["weights"]
    assert weights
    return Network(read_weights(weights.path, weights.group))


def run(task: Task[SpeechSettings]) -> None:
    network = speech_network(task)

    def masks(signal: Iterable[Array], warn: Callable[[str], None]) -> Iterator[Array]:
        presence = Presence()
        yield from (mask[:, None] for mask in voice_masks(signal, network, task.threads, presence))
        if presence.is_scarce:
            warn(_NO_SPEECH)

    analyse_items(task, masks, "frame, source, bin", "share")
