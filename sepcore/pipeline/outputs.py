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
from sepcore.store.files import digest_of, read_json, write_json
from sepcore.store.ledger import Ledger, Output, link_artefact, remove_link
from sepcore.store.manifest import Manifest, MethodEntry, SetEntry


class Named:
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """Those that every full run makes, by path."""
        manifest, outputs, stems = self.manifest, table_outputs(self.manifest), {}
        for entry, method in self._methods(None, None):
            receipt = _receipt(entry, method)
            stems[entry.name, method.name] = list(stem_outputs(entry, method, manifest, receipt))
            outputs += [*stems[entry.name, method.name], *turn_outputs(entry, method, manifest, receipt)]
            outputs += [model_output(entry, method, receipt)] if method.model else []
        outputs += [*paper_table_outputs(manifest), timing_output(manifest), *diarization_outputs(manifest)]
        outputs += [*recordings_outputs(manifest, stems), *report_outputs(manifest, stems)]
        return {output.path: output for output in outputs}

    @cached_property
    def receipts(self) -> dict[str, str]:
        """What each one's job is for."""
        pairs = self._methods(None, None)
        return {_receipt(entry, method): f"set {entry.name}; method {method.family}" for entry, method in pairs}

    @cached_property
    def receipts_of_recordings(self) -> list[str]:
        pairs = self._methods(None, None)
        return list(dict.fromkeys(_receipt(entry, method) for entry, method in pairs if not entry.truth))

    @cached_property
    def links(self) -> dict[str, Output]:
        """To the artefacts, under names that stay the same when their keys change. Rules may ask for these."""
        pairs = self._methods(None, None)
        return {own.path: own for pair in pairs for stage in self.manifest.stages for own in link_outputs(*pair, stage)}

    def are_linked(self) -> bool:
        return all(read_json(folder / ITEM_NAMES) == index for folder, index in self._indexes().items())

    def link_artefacts(self, ledger: Ledger) -> None:
        """Give each artefact that is in the cache its name, and remove the names of all others."""
        indexes = self._indexes()
        wanted = {
            str(folder / name): artefact
            for folder, index in indexes.items()
            for name, artefact in index["files"].items()
        }
        given = {path for path, own in self.links.items() if ledger.is_current(path, own.origin)}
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
        """In the folder of a link that a rule has asked for, which may read it before the run ends."""
        stage, entry, method = link.parts[-4:-1]
        _write_indexes(self._indexes(self._methods(entry, method), [stage]))

    def _indexes(
        self, pairs: Iterable[tuple[SetEntry, MethodEntry]] | None = None, stages: Sequence[str] = ()
    ) -> dict[Path, dict[str, Any]]:
        """For each folder of links: their artefacts, the shards that those hold, and each item's id and shard."""
        indexes, exists = {}, cache(os.path.exists)
        for entry, own_pairs in groupby(pairs or self._methods(None, None), key=itemgetter(0)):
            items = {item.name: [item.id, item.shard] for item in entry.items}
            for (_, method), stage in product(own_pairs, stages or self.manifest.stages):
                links = [own for own in link_outputs(entry, method, stage) if exists(own.origin)]
                if links:
                    files = {os.path.basename(own.path): own.origin for own in links}
                    shards = {name: method.shard_of.get(path, []) for name, path in files.items()}
                    indexes[Path(links[0].path).parent] = {"files": files, "shards": shards, "items": items}
        return indexes

    def of_recordings(self) -> list[Output]:
        """Those whose messages are told. Of our methods on test mixtures, the scores say more than warnings would."""
        mixtures = {item.audio for entry in self.manifest.sets if entry.truth for item in entry.items}
        return [output for output in self.outputs.values() if output.method or output.audio not in mixtures]

    def set_of(self, receipt: str) -> SetEntry:
        """Return the set whose outputs a receipt lists."""
        return next(entry for entry, method in self._methods(None, None) if _receipt(entry, method) == receipt)

    def find(self, path: str) -> Output | None:
        return self.outputs.get(path) or self.outputs.get(os.path.abspath(path)) or self.links.get(path)

    def artefacts(self, stage: str, set: str | None, method: str | None) -> list[str]:
        if stage not in self.manifest.stages:
            raise SepcoreError(f'there is no stage "{stage}"; {suggestion(stage, self.manifest.stages)}')
        paths = [output.path for pair in self._methods(set, method) for output in link_outputs(*pair, stage)]
        return _for_input(paths, f"{method or 'no method'} of {set or 'any set'} has {'no ' * bool(method)}{stage}")

    def stems(self, set: str | None, method: str | None, source: str | None) -> list[str]:
        pairs = list(self._methods(set, method))
        for _, own in pairs:
            if own.optional and source in (None, *own.optional):
                raise SepcoreError(f"{own.name} may find no {own.optional[-1]}; set its count, or name another source")
        paths = [
            path
            for entry, own in pairs
            for name in sorted(own.sources)
            if source in (None, name)
            for path in stem_paths(entry, own, name, self.manifest.stem_format)
        ]
        known = [name for _, own in pairs for name in own.sources]
        return _for_input(paths, f'there is no source "{source}"; {suggestion(str(source), dict.fromkeys(known))}')

    def sources(self, set: str | None, method: str | None) -> list[str]:
        first, *others = (own.sources for _, own in self._methods(set, method))
        if any(other != first for other in others):
            raise SepcoreError("these sets and methods differ in their sources; name one of each")
        return list(first)

    def _methods(self, set: str | None, method: str | None) -> Iterator[tuple[SetEntry, MethodEntry]]:
        """A method's name without its sweep stands for all its variants."""
        if not (sets := [entry for entry in self.manifest.sets if set in (None, entry.name)]):
            known = [entry.name for entry in self.manifest.sets]
            raise SepcoreError(f'there is no set "{set}"; {suggestion(str(set), known)}')
        pairs = [(entry, own) for entry in sets for own in entry.methods]
        if not (chosen := [(entry, own) for entry, own in pairs if method in (None, own.name, own.family)]):
            known = list({own.family: None for _, own in pairs})
            raise SepcoreError(f'there is no method "{method}"; {suggestion(str(method), known)}')
        return iter(chosen)


def _write_indexes(indexes: dict[Path, dict[str, Any]]) -> None:
    for folder, index in indexes.items():
        if read_json(folder / ITEM_NAMES) != index:
            write_json(folder / ITEM_NAMES, index)


def _receipt(entry: SetEntry, method: MethodEntry) -> str:
    return str(RECEIPTS / f"{digest_of([entry.name, method.family])[:12]}.txt")


def unwanted_outputs(named: Named, ledger: Ledger) -> list[str]:
    """Those of an earlier config."""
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
