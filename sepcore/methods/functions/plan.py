"""From a section that names a function to the call that its stage makes, and the code that its key covers."""

import os
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from typing import TypeVar

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError, errors_at
from sepcore.methods.chain import Chain
from sepcore.methods.functions.modules import CALLABLES, definition_of, imported_by
from sepcore.methods.functions.settings import MAX_FUNCTION_VALUES, Call, Replaceable
from sepcore.stage.graph import Shard
from sepcore.store.code import code_digest


def planned_call(chain: Chain, name: str) -> Call | None:
    """Of the section `name`. None if it names no function."""
    section: Replaceable = getattr(chain.method, name)
    where, given = f"{chain.where}.{name}", chain.variant.given.get(name, {})
    if not section.function:
        if given.get("arguments"):
            raise SepcoreError("only a function takes these; name one with `function`", at=f"{where}.arguments")
        return None
    for key in sorted(given.keys() - {*Replaceable.model_fields, *section.BESIDE_A_FUNCTION}):
        raise SepcoreError(
            "`function` takes the place of what reads this; pass it under `arguments`", at=f"{where}.{key}"
        )
    if section.function in CALLABLES:
        return Call(name, section.function, section.arguments, {}, chain.seed)
    with errors_at(f"{where}.function"):
        definition, (files, others) = definition_of(section.function), imported_by(section.function)
    takes_rng = not definition or any(own.arg == "rng" for own in (*definition.args.args, *definition.args.kwonlyargs))
    code = {_shown(path): chain.file(_shown(path)).digest for path in files} | _versions(others)
    return Call(name, section.function, section.arguments, code, chain.seed if takes_rng else None)


def held_whole(
    chain: Chain, call: Call | None, lengths: Mapping[str, float], grid: Grid, values_a_frame: float
) -> float:
    """How many values the function gets for the longest of some audio, by its seconds. Refuses too many."""
    if not call or not lengths:
        return 0
    name, values_a_second = max(lengths, key=lengths.__getitem__), values_a_frame * chain.sample_rate / grid.hop
    if lengths[name] > (most := MAX_FUNCTION_VALUES / values_a_second):
        mend = (
            "set bases.max_seconds" if call.where == "bases" else f"separate it in segments, as in FILE@0-{int(most)}"
        )
        raise SepcoreError(
            f"{name}: {lengths[name] / 60:.1f} minutes are too long to hold whole, as a function needs; with these "
            f"settings the limit is {most / 60:.1f}, so {mend}",
            at=f"{chain.where}.{call.where}.function",
        )
    return lengths[name] * values_a_second


def lengths_in(shard: Shard) -> dict[str, float]:
    """Test mixtures count with their mean length, and a long one has a shard to itself."""
    lengths = {file.path + file.segment: file.seconds for file in shard.files}
    return lengths or {name: shard.seconds / len(shard.items) for name in shard.names.values()}


def _shown(path: str) -> str:
    """From the working directory if it lies there, so that moving a project changes no key."""
    relative = os.path.relpath(path)
    return path if relative.startswith(os.pardir + os.sep) else relative


def _versions(modules: Iterable[str]) -> dict[str, str]:
    versions = {}
    for module in modules:
        if (top := module.partition(".")[0]) == "sepcore":
            versions[module] = code_digest(module)
        elif top not in sys.stdlib_module_names:
            versions |= _installed_as(top)
    return versions


@cache
def _installed_as(package: str) -> dict[str, str]:
    try:
        return {package: metadata.version(package)}
    except metadata.PackageNotFoundError:
        # Its distribution has another name, which takes longer to find.
        return {name: metadata.version(name) for name in metadata.packages_distributions().get(package, ())}


Own = TypeVar("Own", bound=Replaceable)


def without_function(section: Own) -> Own:
    """Without its function, which its stage is told of as a `Call`."""
    return section.model_copy(update={"function": None, "arguments": None})
