"""How a config names a function, and what a stage is told of it."""

import keyword
import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from sepcore.values import Section

# A function gets a whole item as one float32 array, and this is 1 GiB.
MAX_FUNCTION_VALUES = 2**28


def _target(text: str) -> str:
    place, _, name = text.strip().rpartition(":")
    is_module = all(part.isidentifier() for part in place.split("."))
    if not name.isidentifier() or keyword.iskeyword(name) or "\0" in place or not (is_module or place.endswith(".py")):
        raise ValueError(f"expected file.py:name or package.module:name, not {text!r:.80}")
    return text.strip()


def _data(value: Any) -> Any:
    """What JSON holds, so that it can be in a key and go to a job."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("the keys of an argument must be text")
        return {key: _data(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_data(own) for own in value]
    if not (value is None or isinstance(value, str | int | float)) or (isinstance(value, float) and math.isnan(value)):
        raise ValueError(f"expected a number, text, true, false, or a list or mapping of those, not {value!r:.60}")
    return value


class Replaceable(Section):
    """A section whose step a function can take over. It then still reads the settings in `BESIDE_A_FUNCTION`."""

    BESIDE_A_FUNCTION: ClassVar[tuple[str, ...]] = ()

    function: Annotated[str, AfterValidator(_target)] | None = Field(
        None,
        description="[A function of your own](own-idea.md) for this step: `file.py:name` or `package.module:name`.",
    )
    arguments: dict[str, Annotated[Any, AfterValidator(_data)]] = Field({}, description="Its keyword arguments.")


@dataclass(frozen=True)
class Call:
    """`where` is the section, and `seed` is None if the function surely takes no `rng`.

    `code` has the digest of each local module that it imports, and the version of each installed package.
    """

    where: str
    target: str
    arguments: dict[str, Any]
    code: dict[str, str]
    seed: int | None = None
