"""Names in braces."""

import re
from collections.abc import Mapping


def filled(text: str, values: Mapping[str, str]) -> str:
    """Other braces stay as they are, and so do those inside a value."""
    return re.sub(r"\{([^{}]*)\}", lambda found: values.get(found[1], found[0]), text)
