"""Other people's methods: a command to run, or stems that were made elsewhere.

These keys are no part of `Method`, which is all that a model file is read as. So a model cannot carry a command.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from sepcore.errors import SepcoreError
from sepcore.methods.masks.settings import STEMS
from sepcore.stage.settings import Load, Settings
from sepcore.values import Name, OneOrMore, PathText, Section

_OURS = {"mixtures", "stems", "examples", "set", "item", "source", "first"}


def _words(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError('a command is a list of words, never shell text, as in [python, tool.py, "{mixtures}"]')
    if isinstance(value, list) and any(isinstance(word, dict) for word in value):
        raise ValueError('put quotes round a word in braces, as in "{mixtures}"')
    return value


def _word(text: str) -> str:
    if "\0" in text:
        raise ValueError("a word cannot hold a null character")
    return text


Argument = Annotated[str, AfterValidator(_word)]


class External(Section):
    command: Annotated[list[Argument], BeforeValidator(_words)] | None = Field(
        None,
        description="The words of a command that reads `{mixtures}` and writes `{stems}`.",
    )
    depends: OneOrMore[PathText] = Field([], description="Files, folders or globs whose content the command reads.")
    stems: PathText | None = Field(None, description="Where finished stems lie, with `{set}`, `{item}` and `{source}`.")
    arguments: dict[Name, Argument] = Field({}, description="Values for further names in braces.")
    permute: bool = Field(False, description="Whether its stems come in any order, and are matched to the sources.")
    sweep: dict[str, OneOrMore[Any]] = Field({}, description="Lists of values, such as `arguments.strength: [1, 2]`.")


def is_external(written: Any) -> bool:
    return isinstance(written, dict) and bool({"command", "stems"} & written.keys())


def check_external(method: External, where: str) -> None:
    if bool(method.command) == bool(method.stems):
        raise SepcoreError("give either a `command` or `stems`", at=where)
    if method.stems and method.depends:
        raise SepcoreError("only a command has this; remove it", at=f"{where}.depends")
    key, text = ("command", "\0".join(method.command)) if method.command else ("stems", str(method.stems))
    for name in ("mixtures", "stems") if method.command else ("item",):
        if f"{{{name}}}" not in text:
            raise SepcoreError(f"must hold {{{name}}}", at=f"{where}.{key}")
    for name in method.arguments:
        if name in _OURS or f"{{{name}}}" not in text:
            problem = "sepcore fills this in; choose another name" if name in _OURS else f"`{key}` has no {{{name}}}"
            raise SepcoreError(f"{problem}", at=f"{where}.arguments.{name}")


@dataclass(frozen=True, kw_only=True)
class CommandSettings(Settings, stage=STEMS, runs="methods.external.command:run"):
    """`names` has what the command calls each item, and `examples` the digests of each source's."""

    words: Sequence[str]
    arguments: dict[str, str]
    sources: Sequence[str]
    names: dict[str, str]
    examples: Sequence[Sequence[str]]
    pace = 0.5

    def further_mb(self, load: Load) -> float:
        return 2500


@dataclass(frozen=True, kw_only=True)
class GivenSettings(Settings, stage=STEMS, runs="methods.external.stems:run"):
    """`stems` has the digest of each item's stems, with None for the rest."""

    stems: dict[str, Sequence[str | None]]
    uses_threads = False
