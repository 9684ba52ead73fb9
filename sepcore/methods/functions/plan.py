"""From a section that names a function to the call that its stage makes, and the code that its key covers."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError, errors_at
from sepcore.methods.chain import Chain
from sepcore.methods.functions.data_files import MISSING, WRITTEN, record_paths
from sepcore.methods.functions.modules import CALLABLES, definition_of, imported_by, project_path, strings_in
from sepcore.methods.functions.settings import MAX_FUNCTION_VALUES, Call, Replaceable
from sepcore.paths import RESULTS
from sepcore.stage.graph import Shard
from sepcore.stage.inputs import files_in
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, read_json


def planned_call(chain: Chain, name: str) -> Call | None:
    """Plan the call of the function that the section `name` names, if it names one."""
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
    takes_rng = not definition or "rng" in [name.arg for name in (*definition.args.args, *definition.args.kwonlyargs)]
    code = {path: chain.file(path).digest for path in map(project_path, files)} | _versions(others)
    record = os.path.join(chain.graph.cache, "opened", digest_of([section.function, section.arguments, code]) + ".json")
    data = _data_digests(chain, _named_files(files, section.arguments), record)
    return Call(name, section.function, section.arguments, code, chain.seed if takes_rng else None, data, record)


def _named_files(modules: list[str], arguments: dict[str, Any]) -> set[str]:
    """The files that a string in the code names, and those of any file, folder or glob among the arguments."""
    paths: list[str] = []
    for module in modules:
        for text in map(os.path.expanduser, strings_in(module)):
            paths += [text, os.path.join(os.path.dirname(module), text)]
    for text in map(os.path.expanduser, _texts_in(arguments)):
        # A word such as "." or "results" is seldom meant as data, and every run changes those folders.
        if text.strip("*/") and not RESULTS.absolute().is_relative_to(os.path.abspath(text)):
            paths += files_in(text)
    return {project_path(path) for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)}


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str) and "\0" not in value:
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(child)


def _data_digests(chain: Chain, named: set[str], record: str) -> dict[str, str]:
    """The digests for the key: of the `named` files, and of those that have changed since a job first opened them."""
    seen = [entry for path in record_paths(record) for entry in read_json(path, {}).items()]
    written = {path for path, digest in seen if digest == WRITTEN}

    def digest_now(path: str) -> str:
        return chain.file(path).digest if os.path.isfile(path) and os.access(path, os.R_OK) else MISSING

    changed = {path for path, digest in seen if path not in written and digest != digest_now(path)}
    return {path: digest_now(path) for path in sorted((named | changed) - written)}


def held_whole(
    chain: Chain, call: Call | None, lengths: Mapping[str, float], grid: Grid, values_a_frame: float
) -> float:
    """Count the values that the function gets for the longest item, and refuse too many. `lengths` are in seconds."""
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
    """Return each item's seconds. Test mixtures get their mean length, since a long one has a shard to itself."""
    lengths = {file.path + file.segment: file.seconds for file in shard.files}
    return lengths or {name: shard.seconds / len(shard.items) for name in shard.names.values()}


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


SectionType = TypeVar("SectionType", bound=Replaceable)


def without_function(section: SectionType) -> SectionType:
    """Return a copy of the section that names no function. Its stage gets that as a `Call`."""
    return section.model_copy(update={"function": None, "arguments": None})
