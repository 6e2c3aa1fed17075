"""Entries of the debug information, which libdw calls DIEs."""

from collections.abc import Iterator
from typing import Any

from vk_trace.basics.text import from_app
from vk_trace.system.linux.libraries import dw, ffi


def children(die: Any) -> Iterator[Any]:
    child = ffi.new("Dwarf_Die *")
    more = dw.dwarf_child(die, child) == 0
    while more:
        yield child
        previous, child = child, ffi.new("Dwarf_Die *")
        more = dw.dwarf_siblingof(previous, child) == 0


def ranges(die: Any, base: int = 0) -> Iterator[tuple[int, int]]:
    """`base` is where a split unit's lists count from, unless they say. libdw takes it for 0."""
    values, offset = ffi.new("uint64_t[3]"), 0
    while (offset := dw.dwarf_ranges(die, offset, values, values + 1, values + 2)) > 0:
        shift = base if base and not values[0] and dw.dwarf_hasattr(die, dw.DW_AT_ranges) else 0
        yield values[1] + shift, values[2] + shift


def text(die: Any, name: int) -> str | None:
    storage = ffi.new("Dwarf_Attribute *")
    attribute = dw.dwarf_attr_integrate(die, name, storage)
    value = dw.dwarf_formstring(attribute) if attribute else None
    return from_app(ffi.string(value)) if value else None


def number(die: Any, name: int) -> int | None:
    storage, value = ffi.new("Dwarf_Attribute *"), ffi.new("uint64_t *")
    attribute = dw.dwarf_attr_integrate(die, name, storage)
    return int(value[0]) if attribute and dw.dwarf_formudata(attribute, value) == 0 else None


def reference(die: Any, name: int) -> Any:
    storage, target = ffi.new("Dwarf_Attribute *"), ffi.new("Dwarf_Die *")
    attribute = dw.dwarf_attr_integrate(die, name, storage)
    return target if attribute and dw.dwarf_formref_die(attribute, target) else None
