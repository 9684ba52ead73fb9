"""Training on arrays and separating arrays, by the workflow's own plan and stages in a temporary folder."""

import copy
import logging
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sepcore.audio.writing import StemWriter
from sepcore.errors import SepcoreError, require_known
from sepcore.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE
from sepcore.methods.functions.modules import CALLABLES
from sepcore.paths import UNNAMED_RECORDING
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.job import compute_all, one_blas_thread
from sepcore.pipeline.plan import Plan, make_plan
from sepcore.pipeline.reduction import first_source, reduced_blocks
from sepcore.store.cache import read_index, stem_files, with_names
from sepcore.store.files import replacing, write_csv
from sepcore.store.model import Parts, gathered, read_model_header, read_parts, write_model

# Not `warnings`, which a program that ran on an earlier release may have turned into errors.
_LOG = logging.getLogger("sepcore")


class Model:
    """What a method has learned about some sources. Get one from `train` or `load_model`."""

    def __init__(self, header: dict[str, Any], parts: Parts, changes: Mapping[str, Any] | None = None) -> None:
        self._header = header
        self._parts = parts
        # Settings on top of the stored ones. They may hold functions, which no file does.
        self._changes = dict(changes or {})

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
        dereverb: bool | None = None,
        cores: int | None = None,
    ) -> dict[str, NDArray[np.float32]]:
        """Return a stem for each source, with the shape, rate and scale of `audio`: (sample,) or (sample, channel).

        With `reduce_db`, the stem of the speech, or else of the first source, keeps the others that much lower.
        With `channels="separate"`, each channel gets masks of its own. With `dereverb`, the speech's reverberation goes
        to a further stem, "reverb"; unset, the model's own setting holds.
        """
        with tempfile.TemporaryDirectory() as scratch, _named_functions(self._changes) as changes:
            folder = Path(scratch)
            self.save(folder / "model.h5")
            recording = _stored(audio, rate, folder / "audio.wav", "audio")
            method = (
                changes | {"model": str(folder / "model.h5")} | ({} if dereverb is None else {"dereverb": dereverb})
            )
            config = {"methods": {"method": method}}
            plan = _planned(folder, recording, config, reduce_db=reduce_db, channels=channels)
            stems, _ = _separated(plan, np.shape(audio), cores)
            return {source: stems[source] for source in self.sources} | stems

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
    _refuse_several(entry, "`train` learns one model; use a loop, or `load_model`")
    if speech is not None:
        require_known([speech], examples, "speech", "source")
    with tempfile.TemporaryDirectory() as scratch, _named_functions(entry) as written:
        folder = Path(scratch)
        sources = _stored_examples(examples, rate, folder)
        if speech is not None:
            sources[speech]["speech"] = True
        # A plan needs something to separate, though only its training is computed.
        placeholder = _stored(np.zeros(1), rate, folder / "audio.wav", "audio")
        config = {"sources": sources, "methods": {"method": written}, "sample_rate": sample_rate, "seed": seed}
        plan = _planned(folder, placeholder, config)
        for warning in sorted(plan.graph.warnings):
            _LOG.warning(warning)
        (learned,) = plan.manifest.sets[0].methods
        if learned.turns_file:
            raise SepcoreError("this learns nothing; call `separate_speakers`", at="method")
        _compute(plan, [part.key for part in learned.parts.values()], cores)
        parts = gathered(learned.parts)
    names = [source for source in learned.sources if source in examples]
    untrained = {"sources": names, "trained": [False] * len(names), "settings": learned.settings}
    untrained |= {
        "sample_rate": learned.sample_rate,
        "precedence": [source for source in learned.precedence if source in examples],
        "speech": [speech] if speech else [],
    }
    header: dict[str, Any] = learned.model or untrained
    functions = _functions_in(entry)
    for section, function in functions.items():
        header["settings"][section]["function"] = _name_of(function)
    changes = {section: {"function": function} for section, function in functions.items() if section != "bases"}
    return Model(header, parts, changes)


class Conversation(NamedTuple):
    """A stem for each speaker and for the rest, and each turn's speaker, start and end in seconds."""

    stems: dict[str, NDArray[np.float32]]
    turns: list[tuple[str, float, float]]


def separate_speakers(
    audio: ArrayLike,
    rate: int,
    speakers: int | str = "auto",
    *,
    labels: str | os.PathLike[str] | Iterable[tuple[str, float, float]] | None = None,
    examples: Mapping[str, NDArray[Any] | Sequence[NDArray[Any]]] | None = None,
    reduce_db: float | None = None,
    dereverb: bool = False,
    cores: int | None = None,
) -> Conversation:
    """Separate the people in `audio`, with no training. `labels` are a label file or turns, and name the stems.

    `examples` name them by each person's speech, at the same `rate`. With `dereverb`, reverberation goes to "reverb".
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder, options = Path(scratch), dict[str, Any](reduce_db=reduce_db)
        if isinstance(labels, str | os.PathLike):
            options["labels"] = os.path.abspath(labels)
        elif turns := list(labels or ()):
            write_csv(table := folder / "turns.csv", [("speaker", "start", "end"), *turns])
            options |= {"labels": str(table), "labels_as": "column:speaker"}
        method = {"preset": "speakers", "speakers": {"count": speakers}, "dereverb": dereverb}
        config = {"sources": _stored_examples(examples or {}, rate, folder), "methods": {"method": method}}
        plan = _planned(folder, _stored(audio, rate, folder / UNNAMED_RECORDING, "audio"), config, **options)
        stems, facts = _separated(plan, np.shape(audio), cores)
    sources = plan.manifest.sets[0].methods[0].sources
    return Conversation(stems, [(sources[place], start, stop) for place, start, stop in facts["turns"]])


def _separated(plan: Plan, shape: tuple[int, ...], cores: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the stems of a plan's one recording, and what was found out about it."""
    (entry,) = plan.manifest.sets
    (method,), (item,) = entry.methods, entry.items
    _compute(plan, [key for key, node in plan.graph.nodes.items() if node.path in method.stems], cores)
    facts = read_index(method.stems[0])["items"][item.id]
    if "error" in facts:
        raise SepcoreError(with_names(facts["error"], "audio", method.sources))
    for warning in facts.get("warnings", ()):
        _LOG.warning(with_names(warning, "audio", method.sources))
    cached, first = stem_files(method.stems[0], item.id, facts, len(method.sources)), first_source(method, facts)
    stems = (np.vstack(list(reduced_blocks(cached, place, first, entry.reduce_db))) for place in cached)
    return {method.sources[place]: stem.reshape(shape) for place, stem in zip(cached, stems, strict=True)}, facts


def _stored_examples(examples: Mapping[str, Any], rate: int, folder: Path) -> dict[str, dict[str, Any]]:
    """Write the examples to files, and return them as a config's sources."""
    sources = {}
    for place, (name, given) in enumerate(examples.items()):
        arrays = [] if given is None else [given] if isinstance(given, np.ndarray) else given
        files = [_stored(a, rate, folder / f"{place}-{n}.wav", f"examples[{name!r}]") for n, a in enumerate(arrays)]
        sources[name] = {"train": files or None}
    return sources


def load_model(path: str | os.PathLike[str], *, method: Mapping[str, Any] | None = None) -> Model:
    """Read a model file. `method` has settings on top of the model's, and names again any function that it needs."""
    header = read_model_header(Path(path))
    stored = {key: value for key, value in vars(header).items() if key not in ("path", "parts")}
    _refuse_several(method or {}, "`load_model` gives one model; use a loop")
    return Model(stored, read_parts(Path(path)), method)


def _refuse_several(method: Mapping[str, Any], problem: str) -> None:
    for key in ("sweep", "model"):
        if key in method:
            raise SepcoreError(problem, at=f"method.{key}")


def _functions_in(method: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's function in each section that has one."""
    sections = ((name, section) for name, section in method.items() if isinstance(section, Mapping))
    return {name: section["function"] for name, section in sections if section.get("function") is not None}


def _name_of(function: Any) -> str:
    """Return a function's name as a model records it, for people to read."""
    if not callable(function):
        return function
    module, name = getattr(function, "__module__", None) or "python", getattr(function, "__name__", "")
    module = module if module.replace(".", "_").isidentifier() else "python"
    return f"{module}:{name if name.isidentifier() else 'function'}"


@contextmanager
def _named_functions(method: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the method as a config would hold it, with a name in place of each callable."""
    functions = {section: function for section, function in _functions_in(method).items() if callable(function)}
    names = {section: f"python:function_{os.urandom(8).hex()}" for section in functions}
    CALLABLES.update({names[section]: function for section, function in functions.items()})
    try:
        yield dict(method) | {section: {**method[section], "function": name} for section, name in names.items()}
    finally:
        for name in names.values():
            del CALLABLES[name]


def _stored(audio: ArrayLike, rate: int, path: Path, what: str) -> str:
    """Check an array, and write it where the stages can read it."""
    samples = np.asarray(audio)
    if samples.dtype.kind not in "fi" or samples.ndim not in (1, 2) or not samples.size:
        raise SepcoreError(
            f"{what}: expected samples shaped (sample,) or (sample, channel), as floats or signed integers"
        )
    samples = samples.reshape(len(samples), -1)
    if samples.shape[1] > MAX_CHANNELS:
        raise SepcoreError(f"{what}: {samples.shape[1]} channels are past the limit of {MAX_CHANNELS}; transpose it")
    if not (MIN_RATE <= rate <= MAX_RATE and rate == int(rate)):
        raise SepcoreError(f"rate: expected a whole number from {MIN_RATE} to {MAX_RATE}, not {rate}")
    if not (finite := np.isfinite(samples).all(1)).all():
        raise SepcoreError(f"{what}: NaN or infinity at {finite.argmin() / rate:.3f} s")
    with StemWriter(path, int(rate), samples.shape[1], len(samples)) as writer:
        writer.write(samples.astype(np.float32, copy=False))
    return str(path)


def _planned(folder: Path, recording: str, config: dict[str, Any], **options: Any) -> Plan:
    """Plan the separation of one recording. `options` are those of a set of recordings."""
    sources = list(config.get("sources", ()))
    recordings = {"audio": {"files": recording, "sources": sources if len(sources) > 1 else None, **options}}
    common = {"cache": str(folder / "cache"), "report": False, "recordings": recordings}
    try:
        return make_plan(checked_config(config | common))
    except SepcoreError as error:
        raise SepcoreError(error.problem, at=error.at.removeprefix("recordings.audio.")) from None


def _compute(plan: Plan, keys: Collection[str], cores: int | None) -> None:
    """Compute the given artefacts, and what they are made from."""
    if cores is not None and cores < 1:
        raise SepcoreError(f"cores: expected 1 or more, not {cores}")
    needed = set(keys)
    for node in reversed(plan.graph.nodes.values()):
        if node.key in needed:
            needed.update(parent.key for parent in node.upstream())
    tasks = [node.task() for node in plan.graph.nodes.values() if node.key in needed]
    with one_blas_thread():
        compute_all(tasks, cores or min(os.cpu_count() or 1, 8))
