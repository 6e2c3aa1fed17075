"""What the gate is asked to check: vk-trace.toml, or [tool.vk-trace] in pyproject.toml."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from vk_trace.basics.documents import add_once, read_toml
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.basics.text import excerpt
from vk_trace.gate.limits import DEFAULT_TOLERANCE, Tolerance, limit_for, metric_named
from vk_trace.gate.tables import blaming, field_name, read_fields, read_string, read_table
from vk_trace.store.sites import SEPARATOR

FILE_NAME = "vk-trace.toml"
PYPROJECT = "pyproject.toml"

# What fails the gate only on request.
OPTIONAL_FAILURES = ("warnings", "performance", "driver", "at-exit")

KEYS = (
    "baseline", "tolerance", "fail_on", "allow_recovered", "subset", "max", "suppress",
    "assertions",
)  # fmt: skip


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
    subset: bool = False  # whether some of the baseline's programs may be missing
    path: Path | None = None
    notes: list[str] = field(default_factory=list)  # on what was there and was not used


def find_config(folder: Path) -> Config:
    """The nearest configuration, from this folder up to the repository's top."""
    for place in (folder, *folder.parents):
        own, shared = place / FILE_NAME, place / PYPROJECT
        if os.path.lexists(own):
            config = load_config(own)
            with contextlib.suppress(VkTraceError):  # it is not ours to judge
                if _has_own_table(shared):
                    config.notes.append(f"{shared} was not read: {FILE_NAME} comes first.")
            return config
        if _has_own_table(shared):
            return load_config(shared)
        if (place / ".git").exists():
            break
    return Config()


def load_config(path: Path) -> Config:
    document = read_toml(path)
    tables, others = _own_tables(document)
    config = Config(path=path)
    if path.name == PYPROJECT:
        if not tables:
            raise VkTraceError(f"{path} has no [tool.vk-trace] table")
    elif not any(map(_is_our_name, _named_tables(document))):
        tables = [document]
    elif others:
        config.notes.append(f"In {path}, these were not read: {excerpt(', '.join(others))}.")
    given: dict[str, object] = {}
    for table in tables:
        with blaming(str(path)):
            entries = read_fields(table, KEYS)
        for key, value in entries.items():
            with blaming(f"{path}: {key}"):
                _apply(config, key, value, path, given)
    return config


def _has_own_table(pyproject: Path) -> bool:
    return pyproject.is_file() and bool(_own_tables(read_toml(pyproject))[0])


def _named_tables(document: dict[str, Any]) -> dict[str, Any]:
    """With [tool] opened up."""
    tools = document.get("tool")
    if not isinstance(tools, dict):
        return document
    others = {name: table for name, table in document.items() if name != "tool"}
    return others | {f"tool.{name}": table for name, table in tools.items()}


def _is_our_name(name: str) -> bool:
    return "".join(filter(str.isalnum, name.removeprefix("tool.").lower())) == "vktrace"


def _own_tables(document: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """Our keys at the top and in [tool.vk-trace], however that is spelled; and the other names."""
    tables, others = [], []
    for name, value in _named_tables(document).items():
        if _is_our_name(name):
            tables.append(value)
        elif field_name(name) in KEYS:
            tables.append({name: value})
        else:
            others.append(name)
    return tables, others


def _apply(config: Config, key: str, value: Any, path: Path, given: dict[str, object]) -> None:
    """`given` has the single values so far, which a second table must not replace."""
    if key == "baseline":
        config.baseline = path.parent / os.path.expanduser(read_string(value))
        add_once(given, key, config.baseline)
    elif key in ("allow_recovered", "subset"):
        if not isinstance(value, bool):
            raise ValueError("write true or false")
        setattr(config, key, value)
        add_once(given, key, value)
    elif key == "fail_on":
        config.fail_on |= optional_failures(value if isinstance(value, list) else [value])
    elif key == "assertions":
        for name, sql in read_table(value).items():
            add_once(config.assertions, name, read_string(sql))
    elif key == "suppress":
        entries = value if isinstance(value, list) else [value]
        config.suppressions += (_suppression(entry, f"{path}: {key}") for entry in entries)
    elif key == "tolerance" and not isinstance(value, dict):
        _apply_to_metric(config, key, "default", value, given)
    else:
        for name, written in _dotted(read_table(value)):
            with blaming(f"{path}: {key}.{name}"):
                _apply_to_metric(config, key, name, written, given)


def _apply_to_metric(
    config: Config, key: str, name: str, written: object, given: dict[str, object]
) -> None:
    if key == "max":
        add_once(config.limits, metric_named(name), limit_for(metric_named(name), written))
    elif field_name(name) == "default":
        config.tolerance = Tolerance.parse(written, None)
        add_once(given, key, config.tolerance)
    else:
        metric = metric_named(name)
        add_once(config.tolerances, metric, Tolerance.parse(written, metric))


def optional_failures(names: Iterable[object]) -> set[str]:
    chosen = {read_string(name).lower().replace("_", "-") for name in names}
    for name in chosen.difference(OPTIONAL_FAILURES):
        raise ValueError(unknown("choice", name, OPTIONAL_FAILURES))
    return chosen


def _suppression(entry: object, source: str) -> Suppression:
    table = {"rule": entry} if isinstance(entry, str) else entry
    fields = read_fields(table, ("rule", "site", "reason"))
    if "rule" not in fields:
        raise ValueError('each one needs a rule; "*" is any')
    site = read_string(fields["site"]) if "site" in fields else None
    return Suppression(read_string(fields["rule"]).lower(), site, source)


def _dotted(table: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """TOML reads `device.peak_bytes = 1`, without quotes, as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{name}", item) for name, item in _dotted(value))
        else:
            yield key, value
