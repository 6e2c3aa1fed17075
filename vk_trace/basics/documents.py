"""TOML and JSON that people edit. Past the limits here, the parsers crash or take for ever."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.reading import MOST_DIGITS, read_text
from vk_trace.basics.text import excerpt, quoted
from vk_trace.basics.units import TOO_MANY_DIGITS

T = TypeVar("T")

DEEPEST = 32

_TOO_DEEP = f"it is nested too deeply: the limit is {DEEPEST} levels"
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# The time that tomllib takes for a dotted key follows the square of its length.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{DEEPEST}}}", re.M)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        # Show the line, which names the key. An amount without quotes is the usual cause.
        number = str(error).partition("at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1 if number.isdecimal() else -1].strip()
        hint = " (text and units need quotes)" * ("=" in line)
        raise VkTraceError(f"{path}: {excerpt(str(error))}: {excerpt(line)}{hint}") from None
    except ValueError as error:
        raise VkTraceError(f"{path}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError."""
    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    return _within_limits(lambda: tomllib.loads(text))


def parse_json(text: str) -> Any:
    """Raises ValueError."""
    return _within_limits(lambda: json.loads(text, object_pairs_hook=_without_repeats))


def add_once(table: dict[str, T], key: str, value: T) -> None:
    """Two spellings of one key must not hide each other."""
    if table.setdefault(key, value) != value:
        raise ValueError(f"{quoted(key)} is given twice, with different values")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        for key, value in pairs:
            add_once(table, key, value)
    return table


def _within_limits(parse: Callable[[], T]) -> T:
    try:
        document = parse()
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ValueError as error:
        if "int_max_str_digits" in str(error):
            raise ValueError(TOO_MANY_DIGITS) from None
        raise
    _check(document, DEEPEST, 10**MOST_DIGITS)
    return document


def _check(value: object, levels: int, too_large: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise ValueError(_TOO_DEEP)
        for item in value.values() if isinstance(value, dict) else value:
            _check(item, levels - 1, too_large)
    elif isinstance(value, int) and abs(value) >= too_large:
        raise ValueError(TOO_MANY_DIGITS)
