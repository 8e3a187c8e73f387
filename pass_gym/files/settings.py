"""Settings in TOML."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pass_gym import _checks, _formats
from pass_gym.files import decoding, limits
from pass_gym.system import boxes

SETTINGS_FORMAT = 2


def read_settings(path: Path, command: str, keys: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """One command's settings: the top-level keys, overridden by those in the table named after it.

    `keys` lists what each command takes. Every table is checked, so a typo shows at once.
    """
    text = decoding.read_text(path, limits.MAX_SETTINGS_BYTES)
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    _formats.check_version(path, content.pop("format_version", SETTINGS_FORMAT), SETTINGS_FORMAT)
    try:
        tables = {name: content.pop(name) for name in list(content) if isinstance(content[name], dict)}
        checked = {name: _checked(table, keys[_checks.choice("table", name, keys)]) for name, table in tables.items()}
        return _checked(content, keys[command]) | checked.get(command, {})
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _checked(table: dict[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, value in table.items():
        name = _checks.choice("key", key.replace("-", "_"), allowed)
        if name in settings:
            raise ValueError(f"{name} is set twice")
        if name == "obstacles":
            boxes.cleaned(value)
        elif not all(isinstance(item, str | int | float) for item in (value if isinstance(value, list) else [value])):
            raise ValueError(f"{name} must be a number, text, true, false or a list of those, got {value!r}")
        settings[name] = value
    return settings
