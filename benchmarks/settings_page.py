"""Rewrite docs/settings.md from the config's own model: `python -m benchmarks.settings_page`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_origin

from sepcore import limits
from sepcore.methods.external.settings import External
from sepcore.methods.nmf.settings import MAX_BASIS_VALUES
from sepcore.methods.settings import PRESETS
from sepcore.methods.variants import MAX_SWEEP, Entry
from sepcore.pipeline.config import Config
from sepcore.values import OTHERS, Section

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
INTRODUCTION = """\
# Settings

Generated from the config model by `python -m benchmarks.settings_page`.

A config is YAML 1.2 or JSON, in UTF-8, UTF-16 with a byte-order mark, or Western European. It is checked in full
before any job starts. Snakemake reads a file
given with `--configfile` before sepcore does, and stops at UTF-16 or a tab with an error of its own;
`config.yaml` and `sepcore run --configfile` have no such limit. `--config KEY=VALUE` overrides a key.

A name may be any text without a slash or a control character, up to 200 bytes. A setting marked "by source" takes
one value, or a value for some sources, as in `rank: {piano: 64}`. The presets' windows and hops are for 16 kHz,
and keep their duration at any other `sample_rate`. Those that you set are used as they are.
"""


def _shown(value: Any) -> str:
    if isinstance(value, dict) and list(value) == [OTHERS]:
        value = value[OTHERS]
    return "" if value in (None, {}, []) else f"`{json.dumps(value).replace(chr(34), '')}`"


def _allowed(schema: dict[str, Any]) -> str:
    """Choices or a range, wherever in a field's JSON schema they lie."""
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    if high := schema.get("maximum", schema.get("le")):
        low = next(schema[key] for key in ("minimum", "ge", "exclusiveMinimum", "gt") if key in schema)
        return f"{low:,.10g} to {high:,.10g}" if high < 1e9 else f"from {low:g}"
    if isinstance(by_source := schema.get("additionalProperties"), dict) and _allowed(by_source):
        return f"{_allowed(by_source)}; by source"
    parts = [*schema.get("anyOf", ()), *([schema["items"]] if "items" in schema else ())]
    return next(filter(None, map(_allowed, parts)), "")


def _rows(section: type[Section], prefix: str = "") -> Iterator[str]:
    schemas, inner = section.model_json_schema()["properties"], section.sections()
    for key, field in sorted(section.model_fields.items(), key=lambda pair: pair[0] in inner):
        if field.description:
            default = "required" if field.is_required() else _shown(field.default)
            yield f"| `{prefix}{key}` | {default} | {_allowed(schemas[key])} | {field.description} |"
        if key in inner:
            yield from _rows(inner[key], f"{key}.NAME." if get_origin(field.annotation) is dict else f"{key}.")


def _flat(settings: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} {_shown(value)}"


def page() -> str:
    head = ["| key | default | allowed | meaning |", "|---|---|---|---|"]
    presets = [f"| `{name}` | {', '.join(_flat(preset)) or 'the defaults'} |" for name, preset in PRESETS.items()]
    other_limits = [
        f"| a recording's or example's rate | {limits.MIN_RATE:,} to {limits.MAX_RATE:,} Hz |",
        f"| its channels | {limits.MAX_CHANNELS} |",
        f"| sources in a set | {limits.MAX_SOURCES} |",
        f"| variants in a sweep | {MAX_SWEEP:,} |",
        f"| a source's rank x stacked frames x bins | {MAX_BASIS_VALUES:,} |",
    ]
    sections = {
        "The project": [*head, *_rows(Config)],
        "A method\n\nThese keys lie under `methods.NAME`.": [*head, *_rows(Entry)],
        "Someone else's method\n\nThese keys lie there [instead](comparing.md).": [*head, *_rows(External)],
        "Presets": ["| preset | settings |", "|---|---|", *presets],
        "Further limits\n\nPast any limit, sepcore refuses at once and names it.": [
            "| what | limit |",
            "|---|---|",
            *other_limits,
        ],
    }
    return INTRODUCTION + "".join(f"\n## {title}\n\n" + "\n".join(rows) + "\n" for title, rows in sections.items())


if __name__ == "__main__":
    PAGE.write_text(page())
