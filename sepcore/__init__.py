"""Separate a one-microphone recording into its sources.

The names in `__all__` are the public API. The modules of this package are private, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sepcore.errors import SepcoreError
from sepcore.paths import WORKFLOW

if TYPE_CHECKING:
    from sepcore.api.models import Conversation, Model, load_model, separate_speakers, train
    from sepcore.api.reading import Artefact, load_artefact, read_labels

__version__ = "0.1.0"
__all__ = [
    "WORKFLOW",
    "Artefact",
    "Conversation",
    "Model",
    "SepcoreError",
    "load_artefact",
    "load_model",
    "read_labels",
    "separate_speakers",
    "train",
]


def __getattr__(name: str) -> Any:
    """Import the API on first use, since every job and every plan imports this package."""
    if name not in __all__:
        raise AttributeError(f"module 'sepcore' has no attribute {name!r}")
    module = "reading" if name in ("Artefact", "load_artefact", "read_labels") else "models"
    return getattr(importlib.import_module(f"sepcore.api.{module}"), name)
