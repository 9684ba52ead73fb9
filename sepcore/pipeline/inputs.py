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
from sepcore.evaluate.edited_table import presumed_cells, read_table
from sepcore.evaluate.report.outputs import EXCERPT
from sepcore.labels.label import Label
from sepcore.paths import PUBLISHED, RESULTS, STATE
from sepcore.pipeline.config import Config
from sepcore.pipeline.destinations import item_names
from sepcore.pipeline.labels import labelled_examples, labels_by_recording
from sepcore.stage.inputs import Finder, InputFile, Inventory, cut
from sepcore.store.code import code_digest, library_versions
from sepcore.store.files import KEPT_MARK, digest_of, read_json
from sepcore.store.out_record import TABLE, ItemFolder, OutRecord, Recording, editing, taking_turns

_CHOOSER = "sepcore.audio.forms"


class ProjectAudio:
    """The files that a config names. `problems` has the unreadable recordings, which fail the run at its end."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._outs = [os.path.abspath(entry.out) for entry in config.recordings.values() if entry.out]
        self._published: dict[str, dict] = read_json(PUBLISHED, {}) if self._outs else {}
        self._out_records = cache(OutRecord)
        # By set: its recordings and their items' names, each by the path and segment as they were found.
        self._named: dict[str, tuple[dict[str, Recording], dict[str, str]]] = {}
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
        return [error for recordings in self.unreadable.values() for *_, error in recordings]

    def _is_stem(self, path: str) -> bool:
        """Return whether a search should pass over a file, in an earlier `out` or one that is also an input folder."""
        if EXCERPT.search(path):
            return True
        if not self._outs:
            return False
        path = os.path.abspath(path)
        folder, name = os.path.split(path)
        out, item = os.path.split(folder)
        if out not in self._outs:
            return path in self._published
        source, record = os.path.splitext(name)[0], self._out_records(out)
        is_recorded = item in record.folders and (name in record.folders[item].files or KEPT_MARK.search(source))
        return bool(is_recorded) or source in self._config.sources or path in self._published

    def _find(self, patterns: Sequence[str], where: str) -> list[tuple[str, Segment | None]]:
        found: set[tuple[str, Segment | None]] = set()
        for pattern in patterns:
            with errors_at(where):
                pattern, segments = split_segments(pattern, self._config.corpus)
            parts: Sequence[Segment | None] = segments
            found.update(product(self.finder.find([pattern], where), parts or [None]))
        return sorted(found, key=lambda pair: (pair[0], pair[1].start if pair[1] else -1, str(pair[1])))

    def _input(self, path: str, segment: Segment | None, track: int | None) -> InputFile:
        file = self.inventory.file(path, track=track)
        return cut(file, segment, self.inventory) if segment else file

    def _of_source(self, source: str, part: str, tracks: frozenset[tuple[str, int]] = frozenset()) -> list[InputFile]:
        """`tracks` has the track from which to take segments, for some files by their real paths."""
        where, track_of = f"sources.{source}.{part}", dict(tracks)
        found = self._find(getattr(self._config.sources[source], part) or [], where)
        with errors_at(where):
            return [
                self._input(path, segment, segment and track_of.get(os.path.realpath(path))) for path, segment in found
            ]

    def examples_for(self, name: str) -> Callable[[str], list[InputFile]]:
        """Return a function that finds a source's examples for a set. Segments come from the separated track."""
        track, labelled = self._config.recordings[name].track, self.labelled(name)
        tracks = frozenset((os.path.realpath(file.path), track) for file in self.recordings(name).values() if track)

        def examples(source: str) -> list[InputFile]:
            given = self.of_source(source, "train", tracks) if source in self._config.sources else []
            return given + labelled.get(source, [])

        return examples

    def _labels(self, name: str) -> dict[str, list[Label]]:
        """Return a set's labels, by recording."""
        entry, recordings = self._config.recordings[name], self._whole(name)
        paths = [os.path.normpath(os.path.join(self._config.corpus, path)) for path in entry.labels or ()]
        with errors_at(f"recordings.{name}.labels"):
            for path in filter(os.path.isfile, paths):
                self.inventory.file(path, is_audio=False)  # So that `status` names it, and no stem replaces it.
            sources = self._config.sources
            return labels_by_recording(paths, recordings, sources, self.inventory, self._warn, entry.labels_as)

    def _labelled(self, name: str) -> dict[str, list[InputFile]]:
        """Return the sources that a set's labels name, with their examples."""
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
        """Return the readable recordings of a set, by item name."""
        entry, where = self._config.recordings[name], f"recordings.{name}.files"
        files, errors, recordings = {}, {}, {}
        for path, segment in self._find(entry.files, where):
            text, times = f"{path}{segment or ''}", str(segment or "")
            try:
                files[text] = self._input(path, segment, entry.track)
            except SepcoreError as error:
                errors[text] = str(error)
            recordings[text] = Recording.at(path, times, files[text].digest if text in files else "")
        if not files:
            first, *others = errors.values()
            raise SepcoreError(f"{first} (and {len(others)} more cannot be read)" if others else first, at=where)
        names = _item_names(recordings, self._completed(OutRecord(entry.out)) if entry.out else None)
        self._named[name] = recordings, names
        self.unreadable[name] = [(names[text], text, error) for text, error in errors.items()]
        return {names[text]: file for text, file in files.items()}

    def _completed(self, record: OutRecord) -> OutRecord:
        if not record.folders:
            record.folders = _folders_with_no_record(record.out, self._published)
        record.forget_deleted_folders()
        return record

    def reserve_folders(self) -> bool:
        """Record under each `out` which folder each recording gets. Return False if another call has taken one."""
        for name, (recordings, names) in self._named.items():
            if out := self._config.recordings[name].out:
                with taking_turns(out), editing(out) as record:
                    if _item_names(recordings, self._completed(record)) != names:
                        return False
                    for text, recording in recordings.items():
                        if recording.digest:  # It can be read.
                            record.give(names[text], recording)
        return True

    def leaks(self, sources: list[str]) -> list[str]:
        """Return a warning for each source whose test audio is also among the examples."""
        trained = defaultdict(list)
        for file in (file for source in sources for file in self.of_source(source, "train")):
            trained[(file.whole or file).digest].append(file)

        def is_trained(file: InputFile) -> bool:
            others = trained.get((file.whole or file).digest, ())
            return any(other.start < (file.stop or inf) and file.start < (other.stop or inf) for other in others)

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
        """Return the inputs that an output could overwrite or prune, as real paths."""
        folders = tuple(os.path.join(os.path.realpath(folder), "") for folder in (str(RESULTS), *self._outs))
        real_folder = cache(os.path.realpath)
        paths = (os.path.split(path) for path in self.inventory.files)
        real = [f"{real_folder(folder)}{os.sep}{name}" for folder, name in paths]
        real += [os.path.realpath(path) for path in real if os.path.islink(path)]
        return [path for path in real if path.startswith(folders)]


def _folders_with_no_record(out: Path, published: dict[str, dict]) -> dict[str, ItemFolder]:
    """Version 0.1 left no record under `out`, but its table and the project's ledger name the recordings."""
    table = read_table(out / TABLE)
    rows = presumed_cells(table).values() if table else ()
    # A recording that has gone may have moved along with `out`, and its folder is then that of its name.
    known = {row["item"]: row["recording"] for row in rows if os.path.exists(split_segments(row["recording"])[0])}
    for path, record in published.items():
        if record.get("recording") and Path(path).parent.parent == out and os.path.exists(path):
            known[Path(path).parent.name] = record["recording"]
    folders = {}
    for name, text in known.items():
        path = split_segments(text)[0]
        folders[name] = ItemFolder(Recording.at(path, text.removeprefix(path)), separation="unknown")
    return folders


def _item_names(recordings: dict[str, Recording], record: OutRecord | None) -> dict[str, str]:
    segments = {text: recording.segment for text, recording in recordings.items()}
    out, owners = (str(record.out), record.owners(recordings)) if record else (None, {})
    return dict(zip(recordings, item_names(list(recordings), out, owners, segments), strict=True))


def form_of(file: InputFile, stem_format: str, inventory: Inventory) -> Form | None:
    """Return a recording's form if the format is `same`, or else None. Refuse a format that cannot hold it."""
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
