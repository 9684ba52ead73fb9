"""A model file for each trained method of each set."""

from functools import partial
from pathlib import Path

from sepcore.io.code import code_digest
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import MethodEntry, SetEntry
from sepcore.outputs.ledger import Output
from sepcore.paths import RESULTS


def model_output(entry: SetEntry, method: MethodEntry, receipt: str) -> Output:
    path, parts = RESULTS / "models" / entry.name / f"{method.name}.h5", method.parts.values()
    origin = digest_of([code_digest(__name__), method.model, [part.key for part in parts]])
    return Output("publish_model", str(path), origin, [part.path for part in parts], partial(_write, method), receipt)


def _write(method: MethodEntry, path: Path) -> None:
    from sepcore.io.model import gathered, write_model

    write_model(path, method.model or {}, gathered(method.parts))
