"""Reads the tables of a configuration or a baseline. A wrong value raises ValueError."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

from vk_trace.basics.documents import add_once
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.basics.text import excerpt, quoted

_LONGEST_SOURCE = 400


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    """Turns a ValueError into a message that says where the value was."""
    try:
        yield
    except ValueError as error:
        raise VkTraceError(f"{excerpt(source, _LONGEST_SOURCE)}: {error}") from None


def read_table(
    table: object,
    read_key: Callable[[str], str] = str,
    read: Callable[[str, Any], Any] = lambda key, item: item,
) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table, not {quoted(table)}")
    found: dict[str, Any] = {}
    for written, item in table.items():
        key = read_key(written)
        try:
            value = read(key, item)
        except ValueError as error:
            raise ValueError(f"{excerpt(key)}: {error}") from None
        add_once(found, key, value)
    return found


def read_fields(table: object, keys: Collection[str]) -> dict[str, Any]:
    """A table with no keys but these."""
    fields = read_table(table, field_name)
    for key in fields.keys() - set(keys):
        raise ValueError(unknown("key", key, keys))
    return fields


def field_name(written: str) -> str:
    return lower_case(written).replace("-", "_")


def lower_case(written: str) -> str:
    return written.strip().lower()


def read_string(value: object, may_be_empty: bool = False) -> str:
    if not isinstance(value, str) or not (may_be_empty or value.strip()) or "\0" in value:
        raise ValueError(f"expected some text in quotes, not {quoted(value)}")
    return value.strip()
