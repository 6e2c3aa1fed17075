"""What the gate is asked to check: vk-trace.toml, or [tool.vk-trace] in pyproject.toml."""

from __future__ import annotations

import contextlib
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from vk_trace.errors import VkTraceError, unknown
from vk_trace.gate.limits import DEFAULT_TOLERANCE, Tolerance, limit_for, metric_named
from vk_trace.symbols.sites import SEPARATOR
from vk_trace.text import read_text

FILE_NAME = "vk-trace.toml"
PYPROJECT = "pyproject.toml"

# What fails the gate only on request.
OPTIONAL_FAILURES = ("warnings", "performance", "driver", "at-exit")

KEYS = ("baseline", "tolerance", "fail_on", "allow_recovered", "max", "suppress", "assertions")


@dataclass(frozen=True)
class Suppression:
    rule: str = "*"
    site: str | None = None
    source: str = ""  # for messages

    def covers(self, rule: str, site: str | None, location: str | None) -> bool:
        """`site` may match the whole site, any one function in it, or the location."""
        if not fnmatchcase(rule, self.rule):
            return False
        if self.site is None:
            return True
        file_and_line = (location or "").rpartition("(")[2].removesuffix(")")
        names = [site or "", *(site or "").split(SEPARATOR), location or "", file_and_line]
        return any(name == self.site or fnmatchcase(name, self.site) for name in names if name)


@dataclass
class Config:
    limits: dict[str, float] = field(default_factory=dict)
    baseline: Path | None = None
    tolerance: Tolerance = DEFAULT_TOLERANCE
    tolerances: dict[str, Tolerance] = field(default_factory=dict)
    fail_on: set[str] = field(default_factory=set)
    allow_recovered: bool = False
    suppressions: list[Suppression] = field(default_factory=list)
    assertions: dict[str, str] = field(default_factory=dict)


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    """Turns a ValueError into a message that says where the value was."""
    try:
        yield
    except ValueError as error:
        raise VkTraceError(f"{source}: {error}") from None


def find_config(folder: Path) -> Config:
    """The nearest configuration, from this folder up to the repository's top."""
    for place in (folder, *folder.parents):
        if (place / FILE_NAME).exists():
            return load_config(place / FILE_NAME)
        if (place / PYPROJECT).is_file() and _own_table(_read(place / PYPROJECT)) is not None:
            return load_config(place / PYPROJECT)
        if (place / ".git").exists():
            break
    return Config()


def load_config(path: Path) -> Config:
    document = _read(path)
    table = _own_table(document)
    if table is None and path.name == PYPROJECT:
        raise VkTraceError(f"{path} has no [tool.vk-trace] table")
    with blaming(str(path)):
        table = _table(document if table is None else table, KEYS)
    config = Config()
    for key, value in table.items():
        _apply(config, key, value, path)
    return config


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # Show the line, which names the key. An amount without quotes is the usual cause.
        number = str(error).partition("at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1 if number.isdecimal() else -1].strip()
        raise VkTraceError(f"{path}: {error}: {line} (text and units need quotes)") from None


def _own_table(document: dict[str, Any]) -> Any:
    tools = document.get("tool")
    return tools.get("vk-trace", tools.get("vk_trace")) if isinstance(tools, dict) else None


def _apply(config: Config, key: str, value: Any, path: Path) -> None:
    with blaming(f"{path}: {key}"):
        if key == "baseline":
            config.baseline = path.parent / _text(value)
        elif key == "allow_recovered":
            if not isinstance(value, bool):
                raise ValueError("write true or false")
            config.allow_recovered = value
        elif key == "fail_on":
            config.fail_on = optional_failures(value if isinstance(value, list) else [value])
        elif key == "assertions":
            config.assertions = {name: _text(sql) for name, sql in _table(value).items()}
        elif key == "suppress":
            entries = value if isinstance(value, list) else [value]
            config.suppressions = [_suppression(entry, f"{path}: {key}") for entry in entries]
        elif key == "tolerance" and not isinstance(value, dict):
            config.tolerance = Tolerance.parse(value, None)
        else:
            for name, written in _dotted(_table(value)):
                with blaming(f"{path}: {key}.{name}"):
                    _apply_to_metric(config, key, name, written)


def _apply_to_metric(config: Config, key: str, name: str, written: object) -> None:
    if key == "max":
        config.limits[metric_named(name)] = limit_for(metric_named(name), written)
    elif name == "default":
        config.tolerance = Tolerance.parse(written, None)
    else:
        config.tolerances[metric_named(name)] = Tolerance.parse(written, metric_named(name))


def optional_failures(names: Iterable[object]) -> set[str]:
    chosen = {_text(name).lower().replace("_", "-") for name in names}
    for name in chosen.difference(OPTIONAL_FAILURES):
        raise ValueError(unknown("choice", name, OPTIONAL_FAILURES))
    return chosen


def _suppression(entry: object, source: str) -> Suppression:
    fields = _table(
        {"rule": entry} if isinstance(entry, str) else entry, ("rule", "site", "reason")
    )
    if "rule" not in fields:
        raise ValueError('each one needs a rule; "*" is any')
    site = _text(fields["site"]) if "site" in fields else None
    return Suppression(_text(fields["rule"]).lower(), site, source)


def _table(value: object, keys: Iterable[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table, not {value!r}")
    if keys is None:
        return value
    table = {key.strip().lower().replace("-", "_"): item for key, item in value.items()}
    for key in table.keys() - set(keys):
        raise ValueError(unknown("key", key, keys))
    return table


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"expected some text in quotes, not {value!r}")
    return value.strip()


def _dotted(table: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """TOML reads `device.peak_bytes = 1`, without quotes, as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{name}", item) for name, item in _dotted(value))
        else:
            yield key, value
