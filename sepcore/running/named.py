"""Every named output of a manifest, and the questions that a user's rules ask about them."""

import os
from collections.abc import Iterator
from functools import cached_property

from sepcore.errors import SepcoreError, suggestion
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import Manifest, MethodEntry, SetEntry
from sepcore.outputs.ledger import Ledger, Output
from sepcore.outputs.links import link_outputs
from sepcore.outputs.models import model_output
from sepcore.outputs.stems import stem_outputs, stem_paths
from sepcore.outputs.tables import table_outputs
from sepcore.outputs.timing import timing_output
from sepcore.parameters.stages import STAGES
from sepcore.paths import RECEIPTS
from sepcore.report.outputs import report_assets, report_output
from sepcore.report.table.outputs import paper_table_outputs


class Named:
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """Those that every full run makes, by path."""
        manifest, outputs = self.manifest, table_outputs(self.manifest)
        for entry, method in self._methods(None, None):
            receipt = str(RECEIPTS / f"{digest_of([entry.name, method.family])[:12]}.txt")
            outputs += stem_outputs(entry, method, manifest, receipt)
            outputs += [model_output(entry, method, receipt)] if method.model else []
        outputs += [*paper_table_outputs(manifest), timing_output(manifest)]
        outputs += [report_output(manifest)] if manifest.report else []
        return {output.path: output for output in outputs}

    @cached_property
    def links(self) -> dict[str, Output]:
        """Those that are made only when a rule asks for them."""
        pairs = self._methods(None, None)
        return {own.path: own for pair in pairs for stage in STAGES for own in link_outputs(*pair, stage)}

    def of_recordings(self) -> list[Output]:
        """Those whose messages are told. Of our methods on test mixtures, the scores say more than warnings would."""
        mixtures = {item.audio for entry in self.manifest.sets if entry.truth for item in entry.items}
        return [output for output in self.outputs.values() if output.method or output.audio not in mixtures]

    def find(self, path: str) -> Output | None:
        return self.outputs.get(path) or self.outputs.get(os.path.abspath(path)) or self.links.get(path)

    def artefacts(self, stage: str, set: str | None, method: str | None) -> list[str]:
        if stage not in STAGES:
            raise SepcoreError(f'there is no stage "{stage}"; {suggestion(stage, STAGES)}')
        paths = [output.path for pair in self._methods(set, method) for output in link_outputs(*pair, stage)]
        return _for_input(paths, f"{method or 'no method'} of {set or 'any set'} has {'no ' * bool(method)}{stage}")

    def stems(self, set: str | None, method: str | None, source: str | None) -> list[str]:
        pairs = list(self._methods(set, method))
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


def unwanted_outputs(named: Named, ledger: Ledger) -> list[str]:
    """Files of an earlier config, and links that lead to its artefacts."""
    assets = report_assets() if named.manifest.report else {}
    others = ledger.unwanted(named.outputs.keys() | assets.keys())
    return [path for path in others if path not in named.links or not ledger.is_current(path, named.links[path].origin)]


def can_be_input(path: str) -> bool:
    return "{" not in path and "}" not in path and "\n" not in path


def _for_input(paths: list[str], if_none: str) -> list[str]:
    if not paths:
        raise SepcoreError(if_none)
    for path in paths:
        if not can_be_input(path):
            raise SepcoreError(f"{path}: Snakemake takes braces for wildcards; rename what gives it this name")
    return paths
