"""Config files as plain data, however they were saved.

A scalar stays text, and the schema turns it into a number or a flag where it expects one. So `1.10` and `007` work as
names, and "128" works as a number. Only `extra` and a function's `arguments` have no schema, and go by YAML 1.2.
"""

import copy
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel import yaml

from sepcore.errors import SepcoreError
from sepcore.text import decode_text

_TAG = "tag:yaml.org,2002:"
_MOST_VALUES = 2_000_000
_DEEPEST = 20
# The keys, with null characters between them, of `extra`, a section's `arguments`, or a sweep over those.
_WITHOUT_SCHEMA = re.compile(r"extra|methods\0[^\0]*\0(\w+\0arguments|sweep\0\w+\.arguments[^\0]*)")


def read_config(path: Path) -> dict[str, Any]:
    """Read a YAML or JSON file."""
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise SepcoreError(f"{path}: cannot read the config: {error.strerror}") from None
    if path.suffix == ".json":
        try:
            if isinstance(content := json.loads(text, object_pairs_hook=_without_repeats), dict):
                return content
        except ValueError:
            pass  # YAML reads JSON too, and says more about what is wrong.
    return parse_config(text, str(path))


def parse_config(text: str, origin: str) -> dict[str, Any]:
    """Parse YAML. Messages name it as `origin`."""
    # Text pasted from a web page has no-break spaces in its indentation and after its colons.
    text = re.sub("(?m)^[ \u00a0-]+|(?<=[:,])\u00a0+", lambda found: found[0].replace("\u00a0", " "), text)
    try:
        root = yaml.YAML(typ="safe", pure=True).compose(text)
    except yaml.error.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        raise SepcoreError(f"{origin}, line {line}: {_syntax_problem(error)}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise SepcoreError(f"{origin}: not a YAML file in UTF-8 ({str(error).splitlines()[0]})") from None
    if not isinstance(root, yaml.MappingNode):
        raise SepcoreError(f"{origin}: a config has `key: value` lines, such as `sources:`, and # comments")
    return _Reader(origin).plain(root, ())


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _syntax_problem(error: yaml.error.MarkedYAMLError) -> str:
    if "'\\t'" in str(error.problem):
        return "a tab; YAML allows only spaces here"
    if "alias" in f"{error.problem} {error.context}":
        return "YAML reads a leading * as an alias; put a glob in quotes"
    return f"not valid YAML ({error.problem}); check the indentation, and quote text that has : # [ ] {{ }} or ,"


class _Constructor(yaml.SafeConstructor):
    """YAML 1.2 has no dates, and a cache key could not hold one."""


_Constructor.add_constructor(_TAG + "timestamp", yaml.SafeConstructor.construct_yaml_str)
_Constructor.add_constructor(_TAG + "value", yaml.SafeConstructor.construct_yaml_str)


class _Reader:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._values = 0

    def plain(self, node: yaml.Node, keys: tuple[str, ...]) -> Any:
        """Return the data under a node, with each scalar as text or None. `keys` lead to the node."""
        self._values += 1
        if self._values > _MOST_VALUES or len(keys) > _DEEPEST:
            raise self._refusal(node, "the aliases here repeat without end")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(child, (*keys, "")) for child in node.value]
        return None if node.tag == _TAG + "null" else node.value

    def _mapping(self, node: yaml.MappingNode, keys: tuple[str, ...]) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        entries: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._refusal(key, "a key must be plain text; put it in quotes")
            path = (*keys, key.value)
            if key.value in entries:
                raise self._refusal(key, f"{'.'.join(path)} is given twice; keep one")
            value = self.plain(child, path)
            if _WITHOUT_SCHEMA.fullmatch("\0".join(part for part in path if part != "<<")):
                value = self._typed(child)
            if key.tag != _TAG + "merge":
                entries[key.value] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._refusal(key, "<< must name a set of keys")
                inherited = parent | inherited
        return inherited | entries

    def _typed(self, node: yaml.Node) -> Any:
        loader = yaml.YAML(typ="safe", pure=True)
        loader.Constructor = _Constructor
        try:
            # Merging keys changes the nodes, which an alias elsewhere may share.
            return loader.constructor.construct_document(copy.deepcopy(node))
        except (yaml.YAMLError, ValueError, KeyError) as error:
            raise self._refusal(node, f"not valid YAML ({getattr(error, 'problem', error)})") from None

    def _refusal(self, node: yaml.Node, problem: str) -> SepcoreError:
        return SepcoreError(f"{self._origin}, line {node.start_mark.line + 1}: {problem}")


def plain_mapping(value: Any) -> Any:
    """Convert a config given in Python, with any kind of mapping or path, to what a file would give."""
    if isinstance(value, Mapping):
        return {str(key): child if key == "extra" else plain_mapping(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [plain_mapping(child) for child in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
