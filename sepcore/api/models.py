"""Training on arrays, and separating arrays."""

import copy
import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sepcore.api.scratch import compute_all, planned, stored
from sepcore.config.model_header import read_model_header
from sepcore.config.schema import require_known
from sepcore.errors import SepcoreError
from sepcore.io.atomic import replacing
from sepcore.io.cache import wav_path, with_names
from sepcore.io.model import Parts, gathered, read_parts, write_model
from sepcore.outputs.reduction import first_source, reduced_blocks
from sepcore.outputs.stems import read_index

# Not `warnings`, which a program that ran on an earlier release may have turned into errors.
_LOG = logging.getLogger("sepcore")


class Model:
    """What a method has learned about some sources. Get one from `train` or `load_model`."""

    def __init__(self, header: dict[str, Any], parts: Parts) -> None:
        self._header = header
        self._parts = parts

    def __repr__(self) -> str:
        return f"Model(sources={self.sources}, sample_rate={self.sample_rate})"

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(sorted(self._header["sources"]))

    @property
    def sample_rate(self) -> int:
        return self._header["sample_rate"]

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting of the method, in the config's shape."""
        return copy.deepcopy(self._header["settings"])

    def separate(
        self,
        audio: ArrayLike,
        rate: int,
        *,
        reduce_db: float | None = None,
        channels: str = "together",
        cores: int | None = None,
    ) -> dict[str, NDArray[np.float32]]:
        """A stem for each source, with the shape, rate and scale of `audio`: (sample,) or (sample, channel).

        With `reduce_db`, the stem of the speech, or else of the first source, keeps the others that much lower.
        With `channels="separate"`, each channel gets masks of its own.
        """
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            self.save(folder / "model.h5")
            recording = stored(audio, rate, folder / "audio.wav", "audio")
            config = {"methods": {"method": {"model": str(folder / "model.h5")}}}
            plan = planned(folder, recording, config, reduce_db=reduce_db, channels=channels)
            compute_all(plan, plan.graph.nodes, cores)
            (entry,) = plan.manifest.sets
            (method,), (item,) = entry.methods, entry.items
            cached = [wav_path(method.stems[0], item.id, place) for place in range(len(method.sources))]
            facts = read_index(method.stems[0])["items"][item.id]
            for warning in facts.get("warnings", ()):
                _LOG.warning(with_names(warning, "audio", method.sources))
            first = first_source(method, facts)
            stems = {
                source: np.vstack(list(reduced_blocks(cached, place, first, entry.reduce_db)))
                for place, source in enumerate(method.sources)
            }
            return {source: stems[source].reshape(np.shape(audio)) for source in self.sources}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `load_model`, `sepcore separate --model` and a config's `model:` read."""
        with replacing(Path(path)) as partial:
            write_model(partial, self._header, self._parts)


def train(
    examples: Mapping[str, NDArray[Any] | Sequence[NDArray[Any]] | None],
    rate: int,
    *,
    method: str | Mapping[str, Any] = "best",
    sample_rate: int = 16000,
    seed: int = 0,
    speech: str | None = None,
    cores: int | None = None,
) -> Model:
    """Learn two or more sources.

    Each source has an array at `rate`, a list of them, or None to be learned from each recording. `method` is a
    preset's name, or a method as a config holds it. `sample_rate` is the rate at which the model works.
    `speech` names the source that is speech, where the examples do not show it.
    """
    entry = {"preset": method} if isinstance(method, str) else dict(method)
    for key in entry.keys() & {"sweep", "model"}:
        raise SepcoreError(f"method.{key}: `train` learns one model; use a loop, or `load_model`")
    if speech is not None:
        require_known([speech], examples, "speech", "source")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sources = {}
        for place, (name, given) in enumerate(examples.items()):
            arrays = [] if given is None else [given] if isinstance(given, np.ndarray) else given
            files = [stored(a, rate, folder / f"{place}-{n}.wav", f"examples[{name!r}]") for n, a in enumerate(arrays)]
            sources[name] = {"train": files or None, "speech": name == speech or None}
        # A plan needs something to separate, though only its training is computed.
        placeholder = stored(np.zeros(1), rate, folder / "audio.wav", "audio")
        config = {"sources": sources, "methods": {"method": entry}, "sample_rate": sample_rate, "seed": seed}
        plan = planned(folder, placeholder, config)
        (learned,) = plan.manifest.sets[0].methods
        compute_all(plan, [part.key for part in learned.parts.values()], cores)
        parts = gathered(learned.parts)
    untrained = {"sources": learned.sources, "trained": [False] * len(learned.sources), "settings": learned.settings}
    untrained |= {
        "sample_rate": learned.sample_rate,
        "precedence": learned.precedence,
        "speech": [speech] if speech else [],
    }
    return Model(learned.model or untrained, parts)


def load_model(path: str | os.PathLike[str]) -> Model:
    header = read_model_header(Path(path))
    return Model(
        {key: value for key, value in vars(header).items() if key not in ("path", "parts")}, read_parts(Path(path))
    )
