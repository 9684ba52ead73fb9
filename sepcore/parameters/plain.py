"""Dataclasses to and from the plain values of JSON."""

from dataclasses import is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints


def plain(value: Any) -> Any:
    """A field that is None is left out, so that a new optional setting changes no key."""
    if is_dataclass(value):
        return {name: plain(own) for name, own in vars(value).items() if own is not None}
    return [plain(own) for own in value] if isinstance(value, list | tuple) else value


def typed(kind: Any, value: Any) -> Any:
    """Undo `plain`. Of a union, only the first member may be a dataclass."""
    if value is None:
        return None
    if get_origin(kind) is UnionType:
        return typed(get_args(kind)[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        kinds = get_type_hints(kind)
        return kind(**{name: typed(kinds[name], own) for name, own in value.items()})
    return [typed(get_args(kind)[0], own) for own in value] if isinstance(value, list) else value
