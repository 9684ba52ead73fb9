"""The reports as named outputs. Until one is written, this imports no numerics and reads no artefact."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sepcore.evaluate.recordings import StemOutputs
from sepcore.paths import PACKAGE, RESULTS, STATE
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, file_digest, read_json, replacing, write_json
from sepcore.store.ledger import Ledger, LeftAlone, Output
from sepcore.store.manifest import Manifest

# Which sounds and pictures the page needs depends on the scores, so the list is remembered for later plans.
_ASSET_LIST = STATE / "report.json"
_RULE, _PAGE = "publish_report", "report.html"
# Under an `out`, a folder `report` may hold the stems of report.wav.
_FOLDER, _FOLDER_UNDER_OUT = "report", "report_files"
EXCERPT = re.compile(rf"{_FOLDER_UNDER_OUT}/[0-9a-f]{{20}}\.(?:flac|mp3|jpg)")
_OUR_MARK = b'<meta name="generator" content="sepcore'


def report_outputs(manifest: Manifest, stems: StemOutputs) -> Iterator[Output]:
    """Yield the project's report, and that of each set which has its own."""
    if manifest.report:
        yield _output(manifest, str(RESULTS / _PAGE), write=partial(_write, manifest, stems), is_complete=_has_assets)
    for entry in (entry for entry in manifest.sets if entry.has_own_report):
        one_set, page = replace(manifest, sets=[entry]), Path(entry.out or "", _PAGE)
        yield _output(
            one_set,
            os.path.abspath(page),
            write=partial(_write_under_out, one_set, stems, page),
            is_complete=partial(_has_files_beside, page),
            receipt=stems[entry.name, entry.methods[0].name][0].receipt,
            handed_over=True,
            keeps_edits=True,
        )


def _output(manifest: Manifest, path: str, **fields: Any) -> Output:
    templates = [file_digest(str(file)) for file in sorted((PACKAGE / "evaluate/report/templates").glob("*.*"))]
    origin = digest_of([code_digest(__name__), templates, manifest.to_json()])
    methods = [method for entry in manifest.sets for method in (*entry.methods, entry.ceiling) if method]
    reads = [file for entry in manifest.sets for file in (*entry.truth, *entry.score_paths)]
    for method in methods:
        reads += [*method.stems, *method.scores, *method.reviews, *(part.path for part in method.parts.values())]
    return Output(_RULE, path, origin, reads, sums_up=True, **fields)


def report_assets() -> dict[str, str]:
    """Return the origin of each file beside the page that was last written, by its path."""
    return {str(RESULTS / name): name for name in read_json(_ASSET_LIST, {}).get("assets", ())}


def _has_assets(ledger: Ledger) -> bool:
    return all(ledger.is_current(*asset) for asset in report_assets().items())


def _has_files_beside(page: Path, _: Ledger) -> bool:
    html = page.read_text(errors="replace") if page.is_file() else ""
    return all((page.parent / name).exists() for name in EXCERPT.findall(html))


def headlines() -> list[str]:
    """Return who won on each set, by the page that was last written."""
    return read_json(_ASSET_LIST, {}).get("headlines", [])


def _write(manifest: Manifest, stems: StemOutputs, path: Path) -> None:
    from sepcore.evaluate.report.page import make_page

    page, ledger = make_page(manifest, stems, _FOLDER), Ledger()
    assets = [Output(_RULE, str(RESULTS / name), name, (), write) for name, write in page.assets.writers.items()]
    ledger.write([asset for asset in assets if not ledger.is_current(asset.path, asset.origin)], "")
    write_json(_ASSET_LIST, {"assets": list(page.assets.writers), "headlines": page.headlines})
    path.write_text(page.html, encoding="utf-8", errors="replace")


def _write_under_out(manifest: Manifest, stems: StemOutputs, target: Path, path: Path) -> None:
    """Its files are named by their content, so the ledger need not know them."""
    from sepcore.evaluate.report.page import make_page

    if target.is_dir() or (target.is_file() and _OUR_MARK not in target.read_bytes()):
        raise LeftAlone(f"{target}: is no report of sepcore's, and is left as it is; move it to get one")
    page, folder = make_page(manifest, stems, _FOLDER_UNDER_OUT, is_under_out=True), target.parent
    for name, write in page.assets.writers.items():
        if not (folder / name).exists():
            with replacing(folder / name) as file:
                write(file)
    path.write_text(page.html, encoding="utf-8", errors="replace")
