"""Config files as plain data, however they were saved.

Every scalar stays text, and the schema turns it into a number or a flag where it expects one. So `no` and
`2024` work as names, and `1e-5` and "128" work as numbers.
"""

import copy
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from sepcore.errors import SepcoreError

_NULLS = ("", "~", "null", "Null", "NULL")
_MOST_VALUES = 2_000_000
_DEEPEST = 20
# The keys, with null characters between them, of a section's `arguments` or of a sweep over them.
_ARGUMENTS = re.compile(r"methods\0[^\0]*\0(\w+\0arguments|sweep\0\w+\.arguments[^\0]*)")


def read_config(path: Path) -> dict[str, Any]:
    try:
        text = _decoded(path.read_bytes(), path)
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
    # Text pasted from a web page has no-break spaces in its indentation and after its colons.
    text = re.sub("(?m)^[ \u00a0-]+|(?<=[:,])\u00a0+", lambda found: found[0].replace("\u00a0", " "), text)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        raise SepcoreError(f"{origin}, line {line}: {_syntax_problem(error)}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise SepcoreError(f"{origin}: not a YAML text file ({str(error).splitlines()[0]})") from None
    if not isinstance(root, yaml.MappingNode):
        raise SepcoreError(f"{origin}: a config is a set of `key: value` lines, such as `sources:`")
    return _Reader(origin).plain(root, ())


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _decoded(data: bytes, path: Path) -> str:
    try:
        # JSON and YAML tell UTF-8, -16 and -32 apart by the same rule.
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise SepcoreError(f"{path}, line {line}: not UTF-8 or UTF-16 text; save the file as UTF-8") from None


def _syntax_problem(error: yaml.MarkedYAMLError) -> str:
    if "'\\t'" in str(error.problem):
        return "a tab; YAML allows only spaces here"
    if "alias" in f"{error.problem} {error.context}":
        return "YAML reads a leading * as an alias; put a glob in quotes"
    return f"not valid YAML ({error.problem}); check the indentation, and quote text that has : # [ ] {{ }} or ,"


class _Reader:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._values = 0

    def plain(self, node: yaml.Node, keys: tuple[str, ...]) -> Any:
        self._values += 1
        if self._values > _MOST_VALUES or len(keys) > _DEEPEST:
            raise self._refusal(node, "the aliases here repeat without end")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(child, (*keys, "")) for child in node.value]
        return None if node.value in _NULLS and not getattr(node, "style", None) else node.value

    def _mapping(self, node: yaml.MappingNode, keys: tuple[str, ...]) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._refusal(key, "a key must be plain text; put it in quotes")
            if key.value in own:
                raise self._refusal(key, f"{'.'.join((*keys, key.value))} is given twice; keep one")
            value = self.plain(child, (*keys, key.value))
            if (*keys, key.value) == ("extra",):
                value = self._typed(child)
            elif _ARGUMENTS.fullmatch("\0".join(own for own in (*keys, key.value) if own != "<<")):
                value = self._argument(child)
            if key.tag != "tag:yaml.org,2002:merge":
                own[key.value] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._refusal(key, "<< must name a set of keys")
                inherited = parent | inherited
        return inherited | own

    def _argument(self, node: yaml.Node) -> Any:
        """A function's arguments have no schema, so they go by YAML 1.2: 1e-5 is a number, and `no` is text."""
        if isinstance(node, yaml.SequenceNode):
            return [self._argument(child) for child in node.value]
        if isinstance(node, yaml.MappingNode):
            yaml.SafeLoader("").flatten_mapping(node := copy.deepcopy(node))
            return {key.value: self._argument(child) for key, child in node.value}
        text = node.value
        if getattr(node, "style", None):
            return text
        if re.fullmatch(r"[-+]?\d+", text):
            return int(text)
        if re.fullmatch(r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.inf)", text):
            return float(text.lower().replace(".inf", "inf"))
        return None if text in _NULLS else {"true": True, "false": False}.get(text.lower(), text)

    def _typed(self, node: yaml.Node) -> Any:
        """The user's own values have no schema, so they are read as Snakemake would read them."""
        try:
            return yaml.SafeLoader("").construct_document(node)
        except (yaml.YAMLError, ValueError) as error:
            raise self._refusal(node, f"extra: {getattr(error, 'problem', error)}") from None

    def _refusal(self, node: yaml.Node, problem: str) -> SepcoreError:
        return SepcoreError(f"{self._origin}, line {node.start_mark.line + 1}: {problem}")


def plain_mapping(value: Any) -> Any:
    """A config given in Python, with any kind of mapping or path, as a file would give it."""
    if isinstance(value, Mapping):
        return {str(key): own if key == "extra" else plain_mapping(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [plain_mapping(own) for own in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
