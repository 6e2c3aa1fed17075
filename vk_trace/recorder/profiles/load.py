"""Reads a profile: a built-in one, a TOML file, or the first device of a trace."""

import contextlib
import os
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from vk_trace.basics.documents import read_toml
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.basics.text import quoted
from vk_trace.basics.units import parse_amount
from vk_trace.built.registry import HEAP_FLAGS, MEMORY_PROPERTIES
from vk_trace.recorder.model.events import Properties
from vk_trace.recorder.model.layout import PROTECTED, Heap, Layout, MemoryType
from vk_trace.recorder.opening import connect, is_database
from vk_trace.recorder.profiles.profile import NO_COUNT_LIMIT, NO_SIZE_LIMIT, Profile
from vk_trace.recorder.rules import built_in_rules
from vk_trace.recorder.rules.api import Finding
from vk_trace.store.terms import BUILT_IN_PROFILES

BUILT_IN = {name: Path(__file__).with_name(f"{name}.toml") for name in BUILT_IN_PROFILES}

LARGEST_ATOM = 256  # the most that the specification allows
_DEFAULTS = {
    "atom_size": 64,
    "max_allocation_count": NO_COUNT_LIMIT,
    "max_allocation_size": NO_SIZE_LIMIT,
}


def load_profile(name: str) -> Profile:
    path = BUILT_IN.get(name.lower(), Path(name))
    if not os.path.isfile(path):
        raise VkTraceError(
            f"profile {quoted(name)} is not {' or '.join(sorted(BUILT_IN))}, nor a file"
        )
    try:
        table = _from_trace(str(path)) if is_database(path) else read_toml(path)
        profile = _profile(name, table)
        _check_is_legal(profile)
    except (ValueError, LookupError, OSError, sqlite3.Error) as error:
        raise VkTraceError(f"profile {name}: {error}") from None
    return profile


def _from_trace(path: str) -> dict[str, Any]:
    with contextlib.closing(connect(path, lambda fraction: None)) as db:
        db.row_factory = sqlite3.Row
        device = db.execute("SELECT * FROM devices ORDER BY id").fetchone()
        if not device:
            raise ValueError("this trace has no device in it")
        query = "SELECT {}, flags FROM {} WHERE device_id = ? ORDER BY {}".format
        queries = query("size", "heaps", "heap"), query("heap", "memory_types", "memory_type")
        heaps, types = (list(map(dict, db.execute(sql, [device["id"]]))) for sql in queries)
    # Protected memory needs a feature that the device that stands in is unlikely to have.
    types = [kind for kind in types if MEMORY_PROPERTIES[PROTECTED] not in kind["flags"]]
    return {key: device[key] for key in _DEFAULTS if device[key]} | {"heaps": heaps, "types": types}


def _profile(name: str, table: dict[str, Any]) -> Profile:
    _check_keys(table, [*_DEFAULTS, "heaps", "types"], "")
    heaps = [
        Heap(index, _number(heap, "size", where), _flags(heap, HEAP_FLAGS, where))
        for index, heap, where in _entries(table, "heaps", ("size", "flags"))
    ]
    types = [
        MemoryType(index, _flags(kind, MEMORY_PROPERTIES, where), _number(kind, "heap", where))
        for index, kind, where in _entries(table, "types", ("heap", "flags"))
    ]
    limits = (_number(_DEFAULTS | table, key, "") for key in _DEFAULTS)
    return Profile(name, Layout(heaps, types), *limits)


def _entries(
    table: dict[str, Any], key: str, allowed: Iterable[str]
) -> Iterable[tuple[int, dict[str, Any], str]]:
    entries = table.get(key)
    if not entries or not isinstance(entries, list) or not all(type(e) is dict for e in entries):
        raise ValueError(f"it needs at least one [[{key}]] table")
    for index, entry in enumerate(entries):
        _check_keys(entry, allowed, f"{key}[{index}]: ")
        yield index, entry, f"{key}[{index}]."


def _check_keys(table: dict[str, Any], allowed: Iterable[str], where: str) -> None:
    for key in table:
        if key not in allowed:
            raise ValueError(where + unknown("key", key, allowed))


def _number(table: dict[str, Any], key: str, where: str) -> int:
    if key not in table:
        raise ValueError(f"{where}{key} is missing")
    try:
        number = parse_amount(table[key], is_bytes=key.endswith("size"))
    except ValueError as error:
        raise ValueError(f"{where}{key}: {error}") from None
    least, most = int(key != "heap"), NO_SIZE_LIMIT if key.endswith("size") else NO_COUNT_LIMIT
    if not least <= number <= most or (number % 1 and not key.endswith("size")):
        raise ValueError(f"{where}{key}: {table[key]} is not a whole number from {least} to {most}")
    return int(number)


def _flags(table: dict[str, Any], names: dict[int, str], where: str) -> int:
    written = table.get("flags", [])
    words = written if isinstance(written, list) else str(written).split("|")
    bits, flags = {name.lower(): bit for bit, name in names.items()}, 0
    for word in filter(None, (str(word).strip().lower() for word in words)):
        word = word.removeprefix("vk_memory_property_").removeprefix("vk_memory_heap_")
        word = word.replace("_bit", "")
        if word not in bits:
            raise ValueError(f"{where}flags: {unknown('flag', word, bits)}")
        flags |= bits[word]
    return flags


def _check_is_legal(profile: Profile) -> None:
    if profile.atom_size.bit_count() != 1 or profile.atom_size > LARGEST_ATOM:
        raise ValueError(f"atom_size must be a power of two up to {LARGEST_ATOM}")
    for rule in built_in_rules():
        if Properties in rule.events and (found := rule.check(Properties(profile.layout))):
            raise ValueError(
                f"{found.message if isinstance(found, Finding) else found} ({rule.id})"
            )
