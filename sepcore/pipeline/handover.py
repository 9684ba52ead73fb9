"""Writing a set's files under its `out`: recording them there, and removing those that they make outdated."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sepcore.errors import NOTE, tell
from sepcore.evaluate.report.outputs import EXCERPT
from sepcore.names import listed
from sepcore.pipeline.stems import separation_of
from sepcore.store.files import digest_of
from sepcore.store.ledger import Ledger, Output, checksum_list
from sepcore.store.manifest import ItemEntry, Manifest, SetEntry
from sepcore.store.out_record import REPORT, ItemFolder, OutRecord, Recording, WrittenFile, editing


class Handover:
    """Writes one set under its `out`, while `taking_turns` is held. `spared` has all the run's outputs."""

    def __init__(self, manifest: Manifest, entry: SetEntry, ledger: Ledger, spared: Collection[str]) -> None:
        self._manifest, self._entry, self._ledger, self._spared = manifest, entry, ledger, spared
        self._out = os.path.abspath(entry.out or "")
        (self._method,) = entry.methods

    def write_stems(self, outputs: Sequence[Output], run: str, declared: Collection[str]) -> None:
        """Write stems and the files that go with them, and remove what they replace."""
        ledger = self._ledger
        with editing(self._out) as record:
            ledger.recorded_elsewhere = record.checksums()
            # An earlier release, or a run that was killed, has left its files in the ledger alone.
            self._record_files(record)
            self._record_earlier_report(record)
            try:
                ledger.write(outputs, run, declared)
            finally:
                self._record_files(record)
            for item, folder in self._folders(record):
                self._remove_outdated_stems(item, folder)
            self._remove_outdated_report(record)
        if ledger.removed:
            names = [os.path.relpath(path, self._out) for path in sorted(ledger.removed)]
            tell(NOTE, f"{self._entry.out}: removed what an earlier separation had left: {listed(names)}")

    def write_summaries(self, outputs: Sequence[Output], run: str) -> None:
        """Write the table and the report."""
        self._ledger.write(outputs, run)
        page = os.path.join(self._out, REPORT)
        # A warning says that the page is someone else's, and was left there.
        if any(output.path == page for output in outputs) and "told" not in self._ledger.records[page]:
            with editing(self._out) as record:
                shown = {item.name: folder.separation for item, folder in self._folders(record)}
                record.report = {"checksum": self._ledger.records[page]["checksum"], "separations": shown}
            self._remove_unlinked_excerpts()

    def _folders(self, record: OutRecord) -> Iterator[tuple[ItemEntry, ItemFolder]]:
        for item in self._entry.items:
            folder = record.folders.get(item.name)
            yield item, folder or record.give(item.name, Recording.at(item.audio, item.segment, item.id))

    def _suffix(self, item: ItemEntry) -> str:
        return item.stem_form(self._manifest.stem_format).suffix

    def _record_files(self, record: OutRecord) -> None:
        """Copy from the project's ledger each file that is still as it was written."""
        for item, folder in self._folders(record):
            place = os.path.join(self._out, item.name)
            present = os.listdir(place) if os.path.isdir(place) else []
            folder.files = {name: written for name, written in folder.files.items() if name in present}
            for name in present:
                if not self._ledger.is_untouched(path := os.path.join(place, name)):
                    continue
                checksum = self._ledger.records[path].get("checksum")
                if name not in folder.files or checksum not in (None, folder.files[name].checksum):
                    suffix = self._suffix(item) if name.endswith(".rttm") else os.path.splitext(name)[1]
                    folder.files[name] = WrittenFile(checksum or checksum_list(path), suffix, bool(self._entry.only))

    def _record_earlier_report(self, record: OutRecord) -> None:
        """A report that is in the ledger alone shows at least the stems that the same run wrote."""
        page, records = os.path.join(self._out, REPORT), self._ledger.records
        if not record.report and self._ledger.is_untouched(page) and "told" not in records[page]:
            paths = (path for path, written in records.items() if written.get("run") == records[page].get("run"))
            items = {Path(path).parent.name for path in paths} & record.folders.keys()
            shown = {item: record.folders[item].separation for item in items}
            record.report = {"checksum": checksum_list(page), "separations": shown}

    def _remove_outdated_stems(self, item: ItemEntry, folder: ItemFolder) -> None:
        """Those are the files in this call's format for which its separation has no source, and not `selected`."""
        place, suffix, method = os.path.join(self._out, item.name), self._suffix(item), self._method
        current = [method.turns_file, *(source + suffix for source in method.sources)]
        paths = (os.path.join(place, name) for name in current)
        if not any(path in self._spared and self._ledger.is_untouched(path) for path in paths):
            return  # The separation failed, so what is there is the best that the user has.
        folder.separation = digest_of([separation_of(self._entry, method, item), method.sources])
        for name, written in list(folder.files.items()):
            path = os.path.join(place, name)
            if name in current and not self._entry.only:
                folder.files[name] = written._replace(selected=False)
            if name in current or written.suffix != suffix or written.selected or self._is_in_use(path):
                continue
            self._ledger.recorded_elsewhere[path] = written.checksum
            self._ledger.remove_if_unchanged(path)
            if not os.path.lexists(path):
                del folder.files[name]

    def _remove_outdated_report(self, record: OutRecord) -> None:
        page, shown = os.path.join(self._out, REPORT), record.report.get("separations", {})
        is_outdated = any(
            shown.get(item.name) not in (None, folder.separation) for item, folder in self._folders(record)
        )
        if is_outdated and not self._is_in_use(page):
            self._ledger.remove_if_unchanged(page)
            record.report = {}
            self._remove_unlinked_excerpts()

    def _is_in_use(self, path: str) -> bool:
        return path in self._spared or os.path.realpath(path) in self._manifest.inputs

    def _remove_unlinked_excerpts(self) -> None:
        """A copy of a report that the user keeps in the folder keeps its sounds and pictures."""
        out = Path(self._out)
        pages = [page.read_text(errors="replace") for page in out.glob("*.htm*") if page.is_file()]
        linked = {link[0] for page in pages for link in EXCERPT.finditer(page)}
        for file in out.glob("report_files/*"):
            if EXCERPT.fullmatch(name := str(file.relative_to(out))) and name not in linked:
                file.unlink()
        with suppress(OSError):
            (out / "report_files").rmdir()
