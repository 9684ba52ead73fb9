"""The config that `--configfile` and `--config` name."""

from argparse import Namespace

from sepcore.config.file import merged, parse_config
from sepcore.config.schema import Config, load_config
from sepcore.errors import SepcoreError


def config_from(options: Namespace) -> Config:
    return load_config(options.configfile, overrides_from(options))


def overrides_from(options: Namespace) -> dict:
    overrides: dict = {}
    for entry in options.config:
        key, equals, value = entry.partition("=")
        if not equals:
            raise SepcoreError(f"--config {entry}: expected KEY=VALUE, such as seed=1")
        is_yaml = value.startswith(("{", "["))
        overrides = merged(overrides, parse_config(f"{key}: {value}", "--config") if is_yaml else {key: value})
    return overrides
