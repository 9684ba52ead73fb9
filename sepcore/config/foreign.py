"""Other people's methods: a command to run, or stems that were made elsewhere.

These keys are no part of `Method`, which is all that a model file is read as. So a model cannot carry a command.
"""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from sepcore.config.values import Name, OneOrMore, PathText, Section
from sepcore.errors import SepcoreError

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


class Foreign(Section):
    command: Annotated[list[Argument], BeforeValidator(_words)] | None = Field(
        None,
        description="The words of a command that reads `{mixtures}` and writes `{stems}`.",
    )
    depends: OneOrMore[PathText] = Field([], description="Files, folders or globs whose content the command reads.")
    stems: PathText | None = Field(None, description="Where finished stems lie, with `{set}`, `{item}` and `{source}`.")
    arguments: dict[Name, Argument] = Field({}, description="Values for further names in braces.")
    permute: bool = Field(False, description="Whether its stems come in any order, and are matched to the sources.")
    sweep: dict[str, OneOrMore[Any]] = Field({}, description="Lists of values, such as `arguments.strength: [1, 2]`.")


def is_foreign(written: Any) -> bool:
    return isinstance(written, dict) and bool({"command", "stems"} & written.keys())


def check_foreign(method: Foreign, where: str) -> None:
    if bool(method.command) == bool(method.stems):
        raise SepcoreError(f"{where}: give either a `command` or `stems`")
    if method.stems and method.depends:
        raise SepcoreError(f"{where}.depends: only a command has this; remove it")
    key, text = ("command", "\0".join(method.command)) if method.command else ("stems", str(method.stems))
    for name in ("mixtures", "stems") if method.command else ("item",):
        if f"{{{name}}}" not in text:
            raise SepcoreError(f"{where}.{key}: must hold {{{name}}}")
    for name in method.arguments:
        if name in _OURS or f"{{{name}}}" not in text:
            problem = "sepcore fills this in; choose another name" if name in _OURS else f"`{key}` has no {{{name}}}"
            raise SepcoreError(f"{where}.arguments.{name}: {problem}")
