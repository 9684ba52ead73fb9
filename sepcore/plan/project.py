"""A project's audio: the files behind each key of its config."""

import os
from functools import cache

from sepcore.config.schema import Config
from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json
from sepcore.paths import PUBLISHED, RESULTS, STATE
from sepcore.plan.discovery import Finder
from sepcore.plan.inventory import InputFile, Inventory
from sepcore.plan.item_names import item_names


class ProjectAudio:
    """`problems` names the recordings that cannot be read. They fail the run, but only at its end."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._outs = [os.path.abspath(entry.out) for entry in config.recordings.values() if entry.out]
        self._published: dict[str, dict] = read_json(PUBLISHED, {}) if self._outs else {}
        self.inventory = Inventory(STATE / "inputs.json")
        self.problems: list[str] = []
        self._finder = Finder(config.corpus, [str(RESULTS), config.cache, *self._outs], self._is_stem)
        self.of_source = cache(self._of_source)

    def _is_stem(self, path: str) -> bool:
        """For earlier output folders, and for one that is also an input folder and cannot be left out whole."""
        if not self._outs:
            return False
        path = os.path.abspath(path)
        folder, name = os.path.split(path)
        named_as_one = os.path.splitext(name)[0] in self._config.sources and os.path.dirname(folder) in self._outs
        return named_as_one or path in self._published

    def _of_source(self, source: str, part: str) -> list[InputFile]:
        where = f"sources.{source}.{part}"
        paths = self._finder.find(getattr(self._config.sources[source], part) or [], where)
        try:
            return [self.inventory.file(path) for path in paths]
        except SepcoreError as error:
            raise SepcoreError(f"{where}: {error}") from None

    def recordings(self, name: str) -> dict[str, InputFile]:
        """The readable recordings of a set, by item name."""
        entry, where = self._config.recordings[name], f"recordings.{name}.files"
        paths = self._finder.find(entry.files, where)
        owners = self._owners(os.path.abspath(entry.out)) if entry.out else {}
        found, problems = {}, []
        for item, path in zip(item_names(paths, entry.out, owners), paths, strict=True):
            try:
                found[item] = self.inventory.file(path, track=entry.track)
            except SepcoreError as error:
                problems.append(str(error))
        if not found:
            others = f" (and {len(problems) - 1} more cannot be read)" if len(problems) > 1 else ""
            raise SepcoreError(f"{where}: {problems[0]}{others}")
        self.problems += problems
        return found

    def _owners(self, out: str) -> dict[str, str]:
        """The recording whose stems each item's folder under `out` still holds from an earlier run."""
        return {
            os.path.basename(os.path.dirname(path)): record["recording"]
            for path, record in self._published.items()
            if "recording" in record and os.path.dirname(os.path.dirname(path)) == out and os.path.exists(path)
        }

    def leaks(self, sources: list[str]) -> list[str]:
        """A warning for each source whose test audio is also among the examples."""
        trained = {file.digest for source in sources for file in self.of_source(source, "train")}
        warnings = []
        for source in sources:
            shared = [file.path for file in self.of_source(source, "test") if file.digest in trained]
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
