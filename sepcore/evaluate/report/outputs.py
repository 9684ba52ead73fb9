"""The report as a named output. Until it is written, this imports no numerics and reads no artefact."""

from functools import partial
from pathlib import Path

from sepcore.paths import PACKAGE, RESULTS, STATE
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, file_digest, read_json, write_json
from sepcore.store.ledger import Ledger, Output
from sepcore.store.manifest import Manifest

# Which sounds and pictures the page needs depends on the scores, so the list is remembered for later plans.
_ASSET_LIST = STATE / "report.json"
_RULE = "publish_report"


def report_output(manifest: Manifest) -> Output:
    templates = [file_digest(str(path)) for path in sorted((PACKAGE / "evaluate/report/templates").glob("*.*"))]
    origin = digest_of([code_digest(__name__), templates, manifest.to_json()])
    methods = [method for entry in manifest.sets for method in (*entry.methods, entry.ceiling) if method]
    reads = [path for entry in manifest.sets for path in (*entry.truth, *entry.score_paths)]
    reads += [path for own in methods for path in (*own.stems, *own.scores, *(p.path for p in own.parts.values()))]
    return Output(_RULE, str(RESULTS / "report.html"), origin, reads, partial(_write, manifest))


def report_assets() -> dict[str, str]:
    """The origin of each file beside the page that was last written, by its path."""
    return {str(RESULTS / name): name for name in read_json(_ASSET_LIST, {}).get("assets", ())}


def lacks_assets(ledger: Ledger) -> bool:
    """Whether a file beside the page has gone or changed, so that the report must be written again."""
    return not all(ledger.is_current(*asset) for asset in report_assets().items())


def headlines() -> list[str]:
    """Who won on each set, by the page that was last written."""
    return read_json(_ASSET_LIST, {}).get("headlines", [])


def _write(manifest: Manifest, path: Path) -> None:
    from sepcore.evaluate.report.page import make_page

    page, ledger = make_page(manifest), Ledger()
    assets = [Output(_RULE, str(RESULTS / name), name, (), write) for name, write in page.assets.writers.items()]
    ledger.write([asset for asset in assets if not ledger.is_current(asset.path, asset.origin)], "")
    write_json(_ASSET_LIST, {"assets": list(page.assets.writers), "headlines": page.headlines})
    path.write_text(page.html, encoding="utf-8", errors="replace")
