"""A project's audio: the files behind each key of its config, and the form that a recording's stems take."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from math import inf
from pathlib import Path

from sepcore.audio.kinds import MOST_CHANNELS, Form
from sepcore.audio.segments import Segment, split_segments
from sepcore.errors import SepcoreError, errors_at, topic_of
from sepcore.evaluate.report.outputs import EXCERPT
from sepcore.labels.label import Label
from sepcore.paths import PUBLISHED, RESULTS, STATE
from sepcore.pipeline.config import Config
from sepcore.pipeline.destinations import item_names
from sepcore.pipeline.labels import labelled_examples, labels_by_recording
from sepcore.stage.inputs import Finder, InputFile, Inventory, cut
from sepcore.store.code import code_digest, library_versions
from sepcore.store.files import digest_of, read_json

_CHOOSER = "sepcore.audio.forms"


class ProjectAudio:
    """`problems` names the recordings that cannot be read. They fail the run, but only at its end."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._outs = [os.path.abspath(entry.out) for entry in config.recordings.values() if entry.out]
        self._published: dict[str, dict] = read_json(PUBLISHED, {}) if self._outs else {}
        self.inventory = Inventory(STATE / "inputs.json")
        # By set: the name, path and error of each.
        self.unreadable: dict[str, list[tuple[str, str, str]]] = {}
        self.warnings: list[str] = []
        self.topics: dict[str, str] = {}
        self.finder = Finder(config.corpus, [str(RESULTS), config.cache, *self._outs], self._is_stem)
        self.of_source = cache(self._of_source)
        self.recordings = cache(self._recordings)
        self.labels = cache(self._labels)
        self.labelled = cache(self._labelled)

    @property
    def problems(self) -> list[str]:
        return [error for own in self.unreadable.values() for *_, error in own]

    def _is_stem(self, path: str) -> bool:
        """For earlier output folders, and for one that is also an input folder and cannot be left out whole."""
        if EXCERPT.search(path):
            return True
        if not self._outs:
            return False
        path = os.path.abspath(path)
        folder, name = os.path.split(path)
        named_as_one = os.path.splitext(name)[0] in self._config.sources and os.path.dirname(folder) in self._outs
        return named_as_one or path in self._published

    def _find(self, patterns: Sequence[str], where: str) -> list[tuple[str, Segment | None]]:
        found: set[tuple[str, Segment | None]] = set()
        for pattern in patterns:
            with errors_at(where):
                pattern, segments = split_segments(pattern, self._config.corpus)
            parts: Sequence[Segment | None] = segments
            found.update(product(self.finder.find([pattern], where), parts or [None]))
        return sorted(found, key=lambda own: (own[0], own[1].start if own[1] else -1, str(own[1])))

    def _input(self, path: str, segment: Segment | None, track: int | None) -> InputFile:
        file = self.inventory.file(path, track=track)
        return cut(file, segment, self.inventory) if segment else file

    def _of_source(self, source: str, part: str, tracks: frozenset[tuple[str, int]] = frozenset()) -> list[InputFile]:
        """`tracks` has the track from which to take segments, for some files by their real paths."""
        where, track_of = f"sources.{source}.{part}", dict(tracks)
        found = self._find(getattr(self._config.sources[source], part) or [], where)
        with errors_at(where):
            return [self._input(path, own, own and track_of.get(os.path.realpath(path))) for path, own in found]

    def examples_for(self, name: str) -> Callable[[str], list[InputFile]]:
        """Each source's examples for a set of recordings. Their segments come from the track that is separated."""
        track, labelled = self._config.recordings[name].track, self.labelled(name)
        tracks = frozenset((os.path.realpath(file.path), track) for file in self.recordings(name).values() if track)

        def examples(source: str) -> list[InputFile]:
            given = self.of_source(source, "train", tracks) if source in self._config.sources else []
            return given + labelled.get(source, [])

        return examples

    def _labels(self, name: str) -> dict[str, list[Label]]:
        """Of a set, by recording."""
        entry, recordings = self._config.recordings[name], self._whole(name)
        paths = [os.path.normpath(os.path.join(self._config.corpus, path)) for path in entry.labels or ()]
        with errors_at(f"recordings.{name}.labels"):
            for path in filter(os.path.isfile, paths):
                self.inventory.file(path, is_audio=False)  # So that `status` names it, and no stem replaces it.
            sources = self._config.sources
            return labels_by_recording(paths, recordings, sources, self.inventory, self._warn, entry.labels_as)

    def _labelled(self, name: str) -> dict[str, list[InputFile]]:
        """The sources that a set's labels name, with their examples."""
        if not self._config.recordings[name].labels:
            return {}
        labels = self.labels(name)
        with errors_at(f"recordings.{name}.labels"):
            return labelled_examples(labels, self._whole(name), self.inventory, self._warn)

    def _whole(self, name: str) -> list[InputFile]:
        return [file.whole or file for file in self.recordings(name).values()]

    def _warn(self, text: str, path: str = "") -> None:
        self.warnings.append(text)
        self.topics[text] = topic_of(text.removeprefix(path))

    def _recordings(self, name: str) -> dict[str, InputFile]:
        """The readable recordings of a set, by item name."""
        entry, where = self._config.recordings[name], f"recordings.{name}.files"
        wanted = {f"{path}{segment or ''}": (path, segment) for path, segment in self._find(entry.files, where)}
        segments = {text: str(segment) for text, (_, segment) in wanted.items() if segment}
        owners = self._owners(os.path.abspath(entry.out)) if entry.out else {}
        found, problems = {}, []
        for item, text in zip(item_names(list(wanted), entry.out, owners, segments), wanted, strict=True):
            try:
                found[item] = self._input(*wanted[text], entry.track)
            except SepcoreError as error:
                problems.append((item, text, str(error)))
        if not found:
            others = f" (and {len(problems) - 1} more cannot be read)" if len(problems) > 1 else ""
            raise SepcoreError(f"{problems[0][2]}{others}", at=where)
        self.unreadable[name] = problems
        return found

    def _owners(self, out: str) -> dict[str, str]:
        """The recording whose stems each item's folder under `out` still holds from an earlier run."""
        return {
            os.path.basename(os.path.dirname(path)): record["recording"]
            for path, record in self._published.items()
            if record.get("recording") and os.path.dirname(os.path.dirname(path)) == out and os.path.exists(path)
        }

    def leaks(self, sources: list[str]) -> list[str]:
        """A warning for each source whose test audio is also among the examples."""
        trained = defaultdict(list)
        for file in (file for source in sources for file in self.of_source(source, "train")):
            trained[(file.whole or file).digest].append(file)

        def is_trained(file: InputFile) -> bool:
            others = trained.get((file.whole or file).digest, ())
            return any(own.start < (file.stop or inf) and file.start < (own.stop or inf) for own in others)

        warnings = []
        for source in sources:
            shared = [file.path + file.segment for file in self.of_source(source, "test") if is_trained(file)]
            if shared:
                warnings.append(
                    f"sources.{source}: {len(shared)} test file(s), such as {shared[0]}, are also under `train`; "
                    "the scores will flatter"
                )
        return warnings

    def among_outputs(self) -> list[str]:
        """Inputs that an output could overwrite or prune, as real paths."""
        folders = tuple(os.path.join(os.path.realpath(folder), "") for folder in (str(RESULTS), *self._outs))
        real_folder = cache(os.path.realpath)
        paths = (os.path.split(path) for path in self.inventory.files)
        real = (f"{real_folder(folder)}{os.sep}{name}" for folder, name in paths)
        return [path for path in real if path.startswith(folders)]


def own_form(file: InputFile, stem_format: str, inventory: Inventory) -> Form | None:
    """None unless the format is `same`. Refuses one that cannot hold the recording."""
    if file.channels > (most := MOST_CHANNELS.get(stem_format, file.channels)):
        raise SepcoreError(
            f"{stem_format} holds up to {most} channels, and {file.path} has {file.channels}; choose float or opus",
            at="stem_format",
        )

    def choose() -> Form:
        from sepcore.audio.forms import form_like  # Late, so that an idle run does not import numpy.

        return form_like(Path(file.path), file.track)

    return Form(*inventory.fact(file, _topic(), choose)) if stem_format == "same" else None


@cache
def _topic() -> str:
    return f"form {digest_of([code_digest(_CHOOSER), library_versions(_CHOOSER)])}"
