"""Digests of files and of settings."""

import hashlib
import json
import os
from typing import Any

_DIGITS = 32


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_DIGITS]


def file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]


def stamp(path: str) -> list[int]:
    """Changes with every write. Unlike the modification time, the change time cannot be set back."""
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
