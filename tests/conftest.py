import os
from pathlib import Path

import pytest

# One BLAS thread a test process, as in the workflow's jobs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start hundreds of processes, which would each compile their imports again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def require():
    """Skips a test that lacks an optional tool, except in CI, which must have them all."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture(scope="session")
def real_audio():
    """The folder that holds corpus/ and formats/."""
    folder = os.environ.get("SEPCORE_DATA")
    if not folder:
        pytest.skip("needs real audio: set SEPCORE_DATA to the folder that holds corpus/ and formats/")
    for part in ("corpus", "formats"):
        if not (Path(folder) / part).is_dir():
            pytest.fail(f"SEPCORE_DATA is {folder}, which has no {part}/")
    return Path(folder).resolve()
