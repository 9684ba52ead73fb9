"""How a config names a function, and what a stage is told of it."""

import keyword
import math
from dataclasses import dataclass, field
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
    """Convert an argument to what JSON holds, so that it can be in a key and go to a job."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("the keys of an argument must be text")
        return {key: _data(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [_data(child) for child in value]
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
    """A planned call of a user's function. `where` is its section, and `seed` is None if it surely takes no `rng`.

    `code` has the digest of each local module that it imports, and the version of each installed package. `data` has
    the digests of its data files, and `record` is where jobs note those that it opens; see `data_files`.
    """

    where: str
    target: str
    arguments: dict[str, Any]
    code: dict[str, str]
    seed: int | None = None
    data: dict[str, str] = field(default_factory=dict)
    record: str | None = field(default=None, compare=False)
