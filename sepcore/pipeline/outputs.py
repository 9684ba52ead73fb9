"""Every named output of a manifest, and the questions that a user's rules ask about them."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import groupby, product
from operator import itemgetter
from pathlib import Path
from typing import Any

from sepcore.errors import SepcoreError, suggestion
from sepcore.evaluate.diarization import diarization_outputs
from sepcore.evaluate.outputs import paper_table_outputs, table_outputs, timing_output
from sepcore.evaluate.recordings import recordings_outputs
from sepcore.evaluate.report.outputs import report_assets, report_outputs
from sepcore.paths import ARTEFACTS, RECEIPTS, RESULTS
from sepcore.pipeline.stems import stem_outputs, stem_paths, turn_outputs
from sepcore.store.cache import ITEM_NAMES
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, read_json, update_json
from sepcore.store.ledger import Ledger, Output, remove_link
from sepcore.store.links import link_artefact
from sepcore.store.manifest import Manifest, MethodEntry, SetEntry


class Named:
    """The named outputs of a manifest."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """The outputs that every full run makes, by path."""
        manifest, outputs, stems = self.manifest, table_outputs(self.manifest), {}
        for entry, method in self._methods():
            receipt = _receipt(entry, method)
            stems[entry.name, method.name] = list(stem_outputs(entry, method, manifest, receipt))
            outputs += [*stems[entry.name, method.name], *turn_outputs(entry, method, manifest, receipt)]
            outputs += [model_output(entry, method, receipt)] if method.model else []
        outputs += [*paper_table_outputs(manifest), timing_output(manifest), *diarization_outputs(manifest)]
        outputs += [*recordings_outputs(manifest, stems), *report_outputs(manifest, stems)]
        return {output.path: output for output in outputs}

    @cached_property
    def receipts(self) -> dict[str, str]:
        """The set and method of each receipt, which lists the outputs that one job writes."""
        pairs = self._methods()
        return {_receipt(entry, method): f"set {entry.name}; method {method.family}" for entry, method in pairs}

    @cached_property
    def receipts_of_recordings(self) -> list[str]:
        pairs = self._methods()
        return list(dict.fromkeys(_receipt(entry, method) for entry, method in pairs if not entry.truth))

    @cached_property
    def links(self) -> dict[str, Output]:
        """The links to the artefacts, whose names stay the same when the keys change. Rules may ask for these."""
        pairs, stages = self._methods(), self.manifest.stages
        return {link.path: link for pair in pairs for stage in stages for link in link_outputs(*pair, stage)}

    def are_linked(self) -> bool:
        """Return whether every artefact in the cache has its name."""
        return all(read_json(folder / ITEM_NAMES) == index for folder, index in self._indexes().items())

    def link_artefacts(self, ledger: Ledger) -> None:
        """Give each artefact that is in the cache its name, and remove the names of all others."""
        indexes = self._indexes()
        wanted = {
            str(folder / name): artefact
            for folder, index in indexes.items()
            for name, artefact in index["files"].items()
        }
        given = {path for path, link in self.links.items() if ledger.is_current(path, link.origin)}
        ledger.disown_links(self.links.keys() - given)
        for path in list(ARTEFACTS.glob("*/*/*/*.*")):
            if path.name == ITEM_NAMES:
                is_unwanted = path.parent not in indexes
            else:
                is_unwanted = (
                    (path.is_symlink() or str(path) in ledger.records)
                    and str(path) not in wanted
                    and str(path) not in given
                )
            if is_unwanted:
                remove_link(path)
        for link in wanted.keys() - given:
            link_artefact(wanted[link], Path(link), or_copy=False)
        _write_indexes(indexes)

    def name_items(self, link: Path) -> None:
        """Write the index beside a link that a rule has asked for, and may read before the run ends."""
        stage, entry, method = link.parts[-4:-1]
        _write_indexes(self._indexes(self._methods(entry, method), [stage]))

    def _indexes(
        self, pairs: Iterable[tuple[SetEntry, MethodEntry]] | None = None, stages: Sequence[str] = ()
    ) -> dict[Path, dict[str, Any]]:
        """Return for each folder of links: their artefacts, the shards of those, and each item's id and shard."""
        indexes, exists = {}, cache(os.path.exists)
        for entry, of_set in groupby(pairs or self._methods(), key=itemgetter(0)):
            items = {item.name: [item.id, item.shard] for item in entry.items}
            for (_, method), stage in product(of_set, stages or self.manifest.stages):
                links = [link for link in link_outputs(entry, method, stage) if exists(link.origin)]
                if links:
                    files = {os.path.basename(link.path): link.origin for link in links}
                    shards = {name: method.shard_of.get(path, []) for name, path in files.items()}
                    indexes[Path(links[0].path).parent] = {"files": files, "shards": shards, "items": items}
        return indexes

    def of_recordings(self) -> list[Output]:
        """Return the outputs whose messages are shown. On test mixtures, our methods' scores say more than those."""
        mixtures = {item.audio for entry in self.manifest.sets if entry.truth for item in entry.items}
        return [output for output in self.outputs.values() if output.method or output.audio not in mixtures]

    def set_of(self, receipt: str) -> SetEntry:
        """Return the set whose outputs a receipt lists."""
        return next(entry for entry, method in self._methods() if _receipt(entry, method) == receipt)

    def find(self, path: str) -> Output | None:
        """Return the output or link at a path."""
        return self.outputs.get(path) or self.outputs.get(os.path.abspath(path)) or self.links.get(path)

    def artefacts(self, stage: str, set: str | None, method: str | None) -> list[str]:
        """Return the links to a stage's artefacts. None stands for all sets or methods."""
        if stage not in self.manifest.stages:
            raise SepcoreError(f'there is no stage "{stage}"; {suggestion(stage, self.manifest.stages)}')
        paths = [output.path for pair in self._methods(set, method) for output in link_outputs(*pair, stage)]
        where = set or "any set"
        return _for_input(
            paths, f"{method} of {where} has no {stage}" if method else f"no method of {where} has {stage}"
        )

    def stems(self, set: str | None, method: str | None, source: str | None) -> list[str]:
        """Return the paths of stems. None stands for all sets, methods or sources."""
        paths, known = [], []
        for entry, chosen in self._methods(set, method):
            if chosen.optional and source in (None, *chosen.optional):
                raise SepcoreError(
                    f"{chosen.name} may find no {chosen.optional[-1]}; set its count, or name another source"
                )
            known += chosen.sources
            for name in sorted(chosen.sources):
                if source in (None, name):
                    paths += stem_paths(entry, chosen, name, self.manifest.stem_format)
        return _for_input(paths, f'there is no source "{source}"; {suggestion(str(source), dict.fromkeys(known))}')

    def sources(self, set: str | None, method: str | None) -> list[str]:
        """Return the sources in the order of the artefacts."""
        first, *others = (chosen.sources for _, chosen in self._methods(set, method))
        if any(other != first for other in others):
            raise SepcoreError("these sets and methods differ in their sources; name one of each")
        return list(first)

    def _methods(self, set: str | None = None, name: str | None = None) -> list[tuple[SetEntry, MethodEntry]]:
        """A method's name without its sweep stands for all its variants."""
        if not (sets := [entry for entry in self.manifest.sets if set in (None, entry.name)]):
            known = [entry.name for entry in self.manifest.sets]
            raise SepcoreError(f'there is no set "{set}"; {suggestion(str(set), known)}')
        pairs = [(entry, method) for entry in sets for method in entry.methods]
        chosen = [(entry, method) for entry, method in pairs if name in (None, method.name, method.family)]
        if not chosen:
            known = list({method.family: None for _, method in pairs})
            raise SepcoreError(f'there is no method "{name}"; {suggestion(str(name), known)}')
        return chosen


def _write_indexes(indexes: dict[Path, dict[str, Any]]) -> None:
    for folder, index in indexes.items():
        update_json(folder / ITEM_NAMES, index)


def _receipt(entry: SetEntry, method: MethodEntry) -> str:
    return str(RECEIPTS / f"{digest_of([entry.name, method.family])[:12]}.txt")


def unwanted_outputs(named: Named, ledger: Ledger) -> list[str]:
    """Return the outputs of an earlier config."""
    assets = report_assets() if named.manifest.report else {}
    others = ledger.unwanted(named.outputs.keys() | assets.keys())
    return [path for path in others if path not in named.links]


def can_be_input(path: str) -> bool:
    """Return whether Snakemake would take the path as it is."""
    return not re.search(r"[{}\n]|<[a-z][a-z0-9_]*>", path)


def _for_input(paths: list[str], if_none: str) -> list[str]:
    if not paths:
        raise SepcoreError(if_none)
    for path in paths:
        if not can_be_input(path):
            raise SepcoreError(
                f"{path}: Snakemake takes {{name}} for a wildcard and <name> for a path variable; "
                "rename what gives it this name"
            )
    return paths


def link_outputs(entry: SetEntry, method: MethodEntry, stage: str) -> Iterator[Output]:
    for name, artefact in method.by_stage.get(stage, {}).items():
        path = os.path.join(ARTEFACTS, stage, entry.name, method.name, name + os.path.splitext(artefact)[1])
        yield Output("publish_artefact", path, artefact, (artefact,), None)


def model_output(entry: SetEntry, method: MethodEntry, receipt: str) -> Output:
    path, parts = RESULTS / "models" / entry.name / f"{method.name}.h5", method.parts.values()
    origin = digest_of([code_digest(__name__), method.model, [part.key for part in parts]])
    return Output("publish_model", str(path), origin, [part.path for part in parts], partial(_write, method), receipt)


def _write(method: MethodEntry, path: Path) -> None:
    from sepcore.store.model import gathered, write_model

    write_model(path, method.model or {}, gathered(method.parts))
