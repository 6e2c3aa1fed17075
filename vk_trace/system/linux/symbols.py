"""One program or library's symbols and debug information, read through libdw."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from vk_trace.basics.text import from_app
from vk_trace.system.linux.demangle import demangle
from vk_trace.system.linux.libraries import dw, ffi

# Function, file and line; each is None where unknown.
Source = tuple[str | None, str | None, int | None]

_DEBUG_ROOT = "/usr/lib/debug"


class Spans:
    """Finds the entry whose address range holds an address."""

    def __init__(self, dies: Iterator[Any]) -> None:
        spans = [(start, end, die) for die in dies for start, end in _ranges(die) if start]
        self._spans = sorted(spans, key=lambda span: span[0])
        self._starts = [span[0] for span in self._spans]

    def find(self, address: int) -> Any:
        index = bisect_right(self._starts, address) - 1
        return self._spans[index][2] if index >= 0 and address < self._spans[index][1] else None


class Binary:
    """Use `Binary.open`. Addresses are as in the file."""

    def __init__(self, module: Any, callbacks: Any) -> None:
        self._module = module
        self._callbacks = callbacks  # libdw keeps the pointer
        self._units: Spans | None = None
        self._functions: dict[Any, Spans] = {}

    @classmethod
    def open(cls, path: str, build_id: bytes, find_debug_file: bool) -> Binary | None:
        """None if the file is not the one that ran: its lines would be wrong."""
        binary = cls._open_exactly(path, build_id)
        if binary and find_debug_file and not binary._has_debug_info():
            for candidate in binary._debug_files(path, build_id):
                if build_id and (separate := cls._open_exactly(candidate, build_id)):
                    return separate
        return binary

    @classmethod
    def _open_exactly(cls, path: str, build_id: bytes) -> Binary | None:
        if dw is None or "\0" in path or not os.path.isfile(path):
            return None
        # libdw's own search for debug files would go to the network from inside the app.
        callbacks = ffi.new("Dwfl_Callbacks *")
        callbacks.find_debuginfo = _no_debug_file
        session = dw.dwfl_begin(callbacks)
        name = os.fsencode(path)
        module = dw.dwfl_report_elf(session, name, name, -1, 0, True)
        dw.dwfl_report_end(session, ffi.NULL, ffi.NULL)
        if not module:
            return None
        bits = ffi.new("const unsigned char **")
        size = dw.dwfl_module_build_id(module, bits, ffi.new("uint64_t *"))
        if build_id and (size <= 0 or ffi.buffer(bits[0], size)[:] != build_id):
            return None
        return cls(module, callbacks)

    def _debug_files(self, path: str, build_id: bytes) -> Iterator[str]:
        yield f"{_DEBUG_ROOT}/.build-id/{build_id[:1].hex()}/{build_id[1:].hex()}.debug"
        elf = dw.dwfl_module_getelf(self._module, ffi.new("uint64_t *"))
        if link := dw.dwelf_elf_gnu_debuglink(elf, ffi.new("uint32_t *")):
            folder, name = os.path.dirname(path), os.fsdecode(ffi.string(link))
            for place in (folder, f"{folder}/.debug", _DEBUG_ROOT + folder):
                yield f"{place}/{name}"

    def _all_units(self) -> Iterator[Any]:
        unit, bias = ffi.NULL, ffi.new("uint64_t *")
        while unit := dw.dwfl_module_nextcu(self._module, unit, bias):
            yield unit

    def _has_debug_info(self) -> bool:
        return next(self._all_units(), None) is not None

    def sources(self, address: int) -> list[Source]:
        """Innermost first: inlined functions, then the one that holds them."""
        if self._units is None:  # clang writes no index of units, so make one
            self._units = Spans(self._all_units())
        unit = self._units.find(address)
        if unit is None:
            return [(self._symbol(address), None, None)]
        if unit not in self._functions:
            self._functions[unit] = Spans(_functions_in(unit))
        file, line = _line_at(unit, address)
        function = self._functions[unit].find(address)
        found: list[Source] = []
        for inlined in reversed(_inlined_at(function, address)) if function else ():
            found.append((_name(inlined), file, line))
            file, line = _call_site(unit, inlined)
        # A function in an anonymous namespace has its full name only in the symbol table.
        name = _linkage_name(function) if function else None
        name = name or self._symbol(address) or (_name(function) if function else None)
        return [*found, (name, file, line)]

    def _symbol(self, address: int) -> str | None:
        symbol, offset = ffi.new("uint64_t[3]"), ffi.new("uint64_t *")  # a GElf_Sym, size last
        name = dw.dwfl_module_addrinfo(
            self._module, address, offset, symbol, ffi.NULL, ffi.NULL, ffi.NULL
        )
        return demangle(from_app(ffi.string(name))) if name and offset[0] < symbol[2] else None


@ffi.callback("int(void)")  # type: ignore[untyped-decorator]
def _no_debug_file() -> int:
    return -1


def _ranges(die: Any) -> Iterator[tuple[int, int]]:
    values, offset = ffi.new("uint64_t[3]"), 0
    while (offset := dw.dwarf_ranges(die, offset, values, values + 1, values + 2)) > 0:
        yield values[1], values[2]


def _children(die: Any) -> Iterator[Any]:
    child = ffi.new("Dwarf_Die *")
    more = dw.dwarf_child(die, child) == 0
    while more:
        yield child
        previous, child = child, ffi.new("Dwarf_Die *")
        more = dw.dwarf_siblingof(previous, child) == 0


def _functions_in(scope: Any, in_function: bool = False) -> Iterator[Any]:
    for die in _children(scope):
        tag = dw.dwarf_tag(die)
        if tag == dw.DW_TAG_subprogram:
            yield die
            if not in_function and next(_ranges(die), None):  # it may hold lambdas
                yield from _functions_in(die, True)
        elif tag == dw.DW_TAG_namespace or (
            in_function
            and tag in (dw.DW_TAG_class_type, dw.DW_TAG_structure_type, dw.DW_TAG_lexical_block)
        ):
            yield from _functions_in(die, in_function)


def _inlined_at(scope: Any, address: int) -> list[Any]:
    """Outermost first."""
    for die in _children(scope):
        tag = dw.dwarf_tag(die)
        is_inlined = tag == dw.DW_TAG_inlined_subroutine
        if (is_inlined or tag == dw.DW_TAG_lexical_block) and dw.dwarf_haspc(die, address) == 1:
            return [die] * is_inlined + _inlined_at(die, address)
    return []


def _text(die: Any, name: int) -> str | None:
    storage = ffi.new("Dwarf_Attribute *")
    attribute = dw.dwarf_attr_integrate(die, name, storage)
    value = dw.dwarf_formstring(attribute) if attribute else None
    return from_app(ffi.string(value)) if value else None


def _number(die: Any, name: int) -> int | None:
    storage, value = ffi.new("Dwarf_Attribute *"), ffi.new("uint64_t *")
    attribute = dw.dwarf_attr_integrate(die, name, storage)
    return int(value[0]) if attribute and dw.dwarf_formudata(attribute, value) == 0 else None


def _linkage_name(function: Any) -> str | None:
    name = _text(function, dw.DW_AT_linkage_name) or _text(function, dw.DW_AT_MIPS_linkage_name)
    return demangle(name) if name else None


def _name(function: Any) -> str | None:
    return _linkage_name(function) or _text(function, dw.DW_AT_name)


def _full_path(unit: Any, name: Any) -> str | None:
    if not name:
        return None
    folder = _text(unit, dw.DW_AT_comp_dir) or ""
    return os.path.normpath(os.path.join(folder, from_app(ffi.string(name))))


def _line_at(unit: Any, address: int) -> tuple[str | None, int | None]:
    row, number = dw.dwarf_getsrc_die(unit, address), ffi.new("int *")
    if not row:
        return None, None
    dw.dwarf_lineno(row, number)
    return _full_path(unit, dw.dwarf_linesrc(row, ffi.NULL, ffi.NULL)), number[0] or None


def _call_site(unit: Any, inlined: Any) -> tuple[str | None, int | None]:
    files, index = ffi.new("Dwarf_Files **"), _number(inlined, dw.DW_AT_call_file)
    if index is None or dw.dwarf_getsrcfiles(unit, files, ffi.new("size_t *")) != 0:
        return None, None
    name = dw.dwarf_filesrc(files[0], index, ffi.NULL, ffi.NULL)
    return _full_path(unit, name), _number(inlined, dw.DW_AT_call_line) or None
