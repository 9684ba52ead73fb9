"""How a stage is declared: its name, the settings that it reads, the function that computes it, and its cost.

No module named `settings` is in a key, so that a new setting or a better estimate empties no cache. Such a module
must therefore hold nothing that decides a result. The values of its fields are in the key.
"""

from dataclasses import dataclass, fields, is_dataclass
from types import UnionType
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from sepcore.dsp.grid import Grid

FLOPS = 40e9


@dataclass(frozen=True)
class Stage:
    """A stage reads only those of a lower `order`. `activity` is for the progress bar.

    With the suffix ".json", an artefact is a folder of WAV files and an index. It leaves the cache when `drop` names
    any of `dropped_with`. One that `churns` makes and frees many large arrays.
    """

    name: str
    order: int
    activity: str
    suffix: str = ".h5"
    dropped_with: tuple[str, ...] = ()
    trains: bool = False
    churns: bool = False


@dataclass(frozen=True)
class Load:
    """Seconds of audio, values in all that was trained, and values that are held at once for a user's function."""

    seconds: float
    basis_values: float
    whole_values: float = 0


class Settings:
    """All that the function `runs`, written "module:name", reads. `pace` is seconds of work for a second of audio."""

    stage: ClassVar[Stage]
    runs: ClassVar[str]
    pace: ClassVar[float] = 0.01
    uses_threads: ClassVar[bool] = True
    declared: ClassVar[set[Stage]] = set()

    def __init_subclass__(cls, stage: Stage | None = None, runs: str = "") -> None:
        if stage:
            cls.stage, cls.runs = stage, f"sepcore.{runs}"
            cls.declared.add(stage)

    def modules(self) -> list[str]:
        """Return the modules whose code, with all that they import, is in the key."""
        return [self.runs.partition(":")[0]]

    def work(self, load: Load) -> float:
        """Estimate the seconds on one core, to within a factor of a few."""
        return self.pace * load.seconds

    def further_mb(self, load: Load) -> float:
        """Estimate the memory beyond what any job gets. Most stages stream their audio, so only the bases grow."""
        # A function gets a copy of its input, and makes a few arrays of that size.
        return load.basis_values / 5000 + load.whole_values * 32e-6


@dataclass(frozen=True, kw_only=True)
class Framed(Settings):
    """For what runs along frames. Above the bin `knee`, if any, bins are pooled into bands."""

    sample_rate: int
    grid: Grid
    knee: float | None = None


def plain(value: Any, for_key: bool = False) -> Any:
    """Convert settings to what JSON holds.

    A field that is None is left out, so that a new optional setting changes no key. `for_key` also leaves out the
    fields that are declared with `compare=False`.
    """
    if isinstance(value, BaseModel):
        declared = type(value).model_fields
        children = {declared[name].serialization_alias or name: child for name, child in value}
    elif is_dataclass(value):
        children = {field.name: getattr(value, field.name) for field in fields(value) if field.compare or not for_key}
    elif isinstance(value, list | tuple):
        return [plain(child, for_key) for child in value]
    else:
        return value
    return {name: plain(child, for_key) for name, child in children.items() if child is not None}


def typed(kind: Any, value: Any) -> Any:
    """Rebuild settings of the type `kind` from what `plain` gave. Of a union, only the first member may have fields."""
    if value is None:
        return None
    if get_origin(kind) is UnionType:
        return typed(get_args(kind)[0], value)
    if isinstance(kind, type) and not get_origin(kind) and issubclass(kind, BaseModel):
        declared = kind.model_fields.items()
        return kind.model_construct(**{name: value.get(field.serialization_alias or name) for name, field in declared})
    if isinstance(kind, type) and is_dataclass(kind):
        kinds = get_type_hints(kind)
        return kind(**{name: typed(kinds[name], child) for name, child in value.items()})
    return [typed(get_args(kind)[0], child) for child in value] if isinstance(value, list) else value
