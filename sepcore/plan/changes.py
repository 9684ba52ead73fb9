"""What differs between this plan and that of the last complete run."""

from collections.abc import Iterator
from typing import Any

from sepcore.io.atomic import read_json
from sepcore.io.code import code_digest, library_versions
from sepcore.paths import LAST_RUN
from sepcore.plan.planner import Plan


def changes(plan: Plan) -> list[str] | None:
    """A line for each difference, or None if no run has been completed here."""
    before, now = read_json(LAST_RUN), snapshot(plan)
    if before is None:
        return None
    lines = list(_changed_settings(before["settings"], now["settings"], ()))
    for path in sorted(before["files"].keys() | now["files"].keys()):
        old, new = before["files"].get(path), now["files"].get(path)
        if old != new:
            lines.append(f"{path}: {'changed' if old and new else 'added' if new else 'no longer used'}")
    edited = [module for module, digest in now["code"].items() if before["code"].get(module, digest) != digest]
    lines += [f"the code that computes {module}: changed" for module in edited]
    earlier = before.get("libraries", {})
    return lines + [
        f"{name}: {earlier[name]} -> {new}" for name, new in now["libraries"].items() if earlier.get(name, new) != new
    ]


def snapshot(plan: Plan) -> dict[str, Any]:
    methods = {variant.name: (variant.foreign or variant.method).model_dump() for variant in plan.variants}
    modules = sorted({node.settings.module for node in plan.graph.nodes.values()})
    return {
        "settings": plan.config.model_dump(exclude={"extra"}) | {"methods": methods},
        "files": {path: file.digest for path, file in plan.audio.inventory.files.items()},
        "code": {module: code_digest(f"sepcore.stages.{module}") for module in modules},
        "libraries": dict(pair for module in modules for pair in library_versions(f"sepcore.stages.{module}").items()),
    }


def _changed_settings(before: Any, now: Any, keys: tuple[str, ...]) -> Iterator[str]:
    where = ".".join(filter(None, keys))
    if isinstance(before, dict) and isinstance(now, dict):
        for key in sorted(before.keys() | now.keys()):
            yield from _changed_settings(before.get(key), now.get(key), (*keys, key))
    elif isinstance(before, dict) or isinstance(now, dict):
        yield f"{where}: {'added' if now else 'removed'}"
    elif before != now:
        yield f"{where}: {_shown(before)} -> {_shown(now)}"


def _shown(value: Any) -> str:
    return "unset" if value is None else f"{value:g}" if isinstance(value, float) else f"{value!s:.80}"
