"""The sounds and pictures beside the page. Each is named by what it is made from, so it is written once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sepcore.io.code import code_digest
from sepcore.io.fingerprints import digest_of

TEMPLATES = Path(__file__).with_name("templates")
_CODE = ("sepcore.report.excerpts", "sepcore.report.pictures")


class Assets:
    """`writers` is keyed by each file's address, relative to the page."""

    def __init__(self) -> None:
        self.writers: dict[str, Callable[[Path], None]] = {}
        self._code = [code_digest(module) for module in _CODE]

    def add(self, made_from: Any, suffix: str, write: Callable[[Path], None]) -> str:
        name = f"report/{digest_of([self._code, made_from])[:20]}.{suffix}"
        self.writers[name] = write
        return name
