"""The kinds of value that a config holds, each read as forgivingly as is safe."""

import math
import os
import unicodedata
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from sepcore.errors import SepcoreError, suggestion
from sepcore.limits import MAX_SOURCES
from sepcore.names import checked_name, on_disk

T = TypeVar("T")
Model = TypeVar("Model", bound="Section")
# In a setting that may differ by source, the value for the sources that are not named.
OTHERS = ""


def _checked_path(path: str) -> str:
    if not path.strip() or "\0" in path:
        raise ValueError("expected a path")
    on_disk(path)
    return os.path.expanduser(path)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, str):
        try:
            number = float(value.replace("\u2212", "-"))
        except ValueError:
            raise ValueError(f"expected a number, such as 2 or 0.5, not {value!r}") from None
        return int(number) if math.isfinite(number) and number.is_integer() else number
    return value


def as_word(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).strip().lower().replace("-", "_") if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]
Name = Annotated[str, AfterValidator(checked_name)]
PathText = Annotated[str, AfterValidator(_checked_path)]
Word = Annotated[T, BeforeValidator(as_word)]
OneOrMore = Annotated[list[T], BeforeValidator(_listed)]
ByName = Annotated[dict[str, T], BeforeValidator(lambda v: v if isinstance(v, dict) else {OTHERS: v})]
if TYPE_CHECKING:
    # What reads such a setting gets it from `for_source`.
    BySource = Annotated[T, "one source's"]
else:
    BySource = ByName
Seed = Annotated[Whole, Field(ge=0, le=2**53)]
Names = Annotated[OneOrMore[Name], Field(min_length=1)]
Paths = Annotated[OneOrMore[PathText], Field(min_length=1)]
SourceNames = Annotated[OneOrMore[Name], Field(min_length=2, max_length=MAX_SOURCES)]


def for_all(value: Any) -> Any:
    """Return the same value for every source, as the default of a setting that may differ by source."""
    return {OTHERS: value}


class Section(BaseModel):
    """A set of keys. Unknown ones are refused, and an empty section is the same as none."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        for key in given:
            if key not in cls.model_fields:
                raise _UnknownKeyError(str(key), suggestion(str(key), cls.model_fields))
        return {
            k: v for k, v in given.items() if v is not None or get_origin(cls.model_fields[k].annotation) is not dict
        }

    def by_source(self) -> dict[str, dict[str, Any]]:
        """Return the settings that may differ by source."""
        return {key: value for key, value in self if isinstance(value, dict) and OTHERS in value}

    def for_source(self, source: str) -> Self:
        """Return a copy in which each setting that may differ by source has this source's value."""
        settings = {key: values.get(source, values[OTHERS]) for key, values in self.by_source().items()}
        return self.model_copy(update=settings)

    @classmethod
    def sections(cls) -> dict[str, type["Section"]]:
        """Return the keys that hold a section, or named sections."""
        found = {}
        for key, field in cls.model_fields.items():
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and issubclass(kind, Section):
                    found[key] = kind
        return found


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, mend: str) -> None:
        super().__init__(f"unknown setting; {mend}")
        self.key = key


def validated(model: type[Model], given: Any, where: str = "") -> Model:
    """Read `given` as `model`, or raise one short message about its first mistake."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
    context = first.get("ctx", {})
    keys = [where, *(part for part in first["loc"] if isinstance(part, str) and part != "[key]")]
    cause = context.get("error")
    if isinstance(cause, _UnknownKeyError):
        keys.append(cause.key)
    problem = str(cause) if isinstance(cause, Exception) else _problem(first["type"], first["input"], context)
    raise SepcoreError(problem or first["msg"], at=".".join(filter(None, keys)) or "the config")


def _problem(kind: str, value: Any, context: dict[str, Any]) -> str | None:
    shown = "an empty value" if value is None else f"{value!r:.60}"
    if kind == "literal_error":
        return f"{shown} is not allowed; choose {context['expected']}"
    if kind == "less_than_equal":
        return f"{value!s:.60} is past the limit of {context['le']:g}"
    if kind == "greater_than_equal":
        return f"{value!s:.60} is under the limit of {context['ge']:g}"
    expected = {
        "greater_than": f"a number above {context.get('gt')}",
        "int": "a whole number",
        "float": "a number",
        "finite": "a finite number",
        "bool": "true or false",
        "string": "text",
        "dict": "`key: value` entries",
        "model": "`key: value` entries",
        "too_short": f"at least {context.get('min_length')} entries",
        "too_long": f"no more than the limit of {context.get('max_length')} entries",
    }
    for start, wanted in expected.items():
        if kind.startswith(start):
            return f"expected {wanted}, not {shown}"
    return "this key is required" if kind == "missing" else None


def merged(base: Any, override: Any) -> Any:
    """Put `override` on top of `base`, key by key."""
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: merged(base.get(key), value) for key, value in override.items()}
