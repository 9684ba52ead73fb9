"""What form a recording's stems take, where that depends on the recording."""

from functools import cache
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.code import code_digest, library_versions
from sepcore.io.fingerprints import digest_of
from sepcore.parameters.form import MOST_CHANNELS, Form
from sepcore.plan.inventory import InputFile, Inventory

_CHOOSER = "sepcore.audio.forms"


def own_form(file: InputFile, stem_format: str, inventory: Inventory) -> Form | None:
    """None unless the format is `same`. Refuses one that cannot hold the recording."""
    if file.channels > (most := MOST_CHANNELS.get(stem_format, file.channels)):
        raise SepcoreError(
            f"stem_format: {stem_format} holds up to {most} channels, and {file.path} has {file.channels}; "
            "choose float or opus"
        )

    def choose() -> Form:
        from sepcore.audio.forms import form_like  # Late, so that an idle run does not import numpy.

        return form_like(Path(file.path), file.track)

    return Form(*inventory.fact(file, _topic(), choose)) if stem_format == "same" else None


@cache
def _topic() -> str:
    return f"form {digest_of([code_digest(_CHOOSER), library_versions(_CHOOSER)])}"
