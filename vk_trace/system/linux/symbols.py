"""One program or library's symbols and debug information, read through libdw."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

from vk_trace.basics.text import from_app
from vk_trace.system.linux import debug_files, dwarf
from vk_trace.system.linux.demangle import demangle
from vk_trace.system.linux.elf import build_id_of, elf_of, open_elf
from vk_trace.system.linux.libraries import dw, ffi, libc
from vk_trace.system.linux.split_dwarf import SplitUnits

# Function, file and line; each is None where unknown.
Source = tuple[str | None, str | None, int | None]


class Spans:
    """Finds the entry whose address range holds an address."""

    def __init__(self, dies: Iterator[Any], base: int = 0) -> None:
        spans = [(*span, die) for die in dies for span in dwarf.ranges(die, base) if span[0]]
        self._spans = sorted(spans, key=lambda span: span[0])
        self._starts = [span[0] for span in self._spans]

    def find(self, address: int) -> Any:
        index = bisect_right(self._starts, address) - 1
        return self._spans[index][2] if index >= 0 and address < self._spans[index][1] else None


class Binary:
    """Use `Binary.open`. Addresses are as in the file."""

    def __init__(self, path: str, module: Any, callbacks: Any) -> None:
        self._paths = [path]  # for a debug file, its binary's comes first
        self._module = module
        self._callbacks = callbacks  # libdw keeps the pointer
        self._elf = dw.dwfl_module_getelf(module, ffi.new("uint64_t *"))
        self._split_units = SplitUnits(self._elf, self._paths)
        self._units: dict[Any, Unit] = {}

    @classmethod
    def open(cls, path: str, build_id: bytes, find_debug_file: bool) -> Binary | None:
        """Never a file of another build than the one that ran: its lines would be wrong."""
        binary = cls._open_exactly(path, build_id)
        if not find_debug_file or (binary and binary._has_debug_info()):
            return binary
        linked = binary._linked_files(by_checksum=not build_id) if binary else ()
        for candidate in chain(debug_files.by_build_id(build_id), linked):
            separate = cls._open_exactly(candidate, build_id)
            if separate and separate._has_debug_info():
                separate._paths.insert(0, path)
                return separate
        return binary

    @classmethod
    def _open_exactly(cls, path: str, build_id: bytes) -> Binary | None:
        if dw is None or not debug_files.is_readable(path):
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
        binary = cls(path, module, callbacks)
        return binary if not build_id or build_id_of(binary._elf) == build_id else None

    def _linked_files(self, by_checksum: bool) -> Iterator[str]:
        checksum = ffi.new("uint32_t *")
        if link := dw.dwelf_elf_gnu_debuglink(self._elf, checksum):
            for path in debug_files.by_link(self._paths[0], os.fsdecode(ffi.string(link))):
                if not by_checksum or debug_files.has_checksum(path, checksum[0]):
                    yield path

    def _has_debug_info(self) -> bool:
        return next(self._all_units(), None) is not None

    def _attach_shared_file(self) -> None:
        """Distributions move what several debug files have in common to another, with dwz."""
        own = dw.dwfl_module_getdwarf(self._module, ffi.new("uint64_t *"))
        name, bits = ffi.new("const char **"), ffi.new("const char **")
        size = dw.dwelf_dwarf_gnu_debugaltlink(own, name, bits) if own else 0
        if size <= 0:
            return
        build_id = bytes(ffi.buffer(bits[0], size))
        named = os.path.join(os.path.dirname(self._paths[-1]), os.fsdecode(ffi.string(name[0])))
        files = map(open_elf, (named, *debug_files.by_build_id(build_id)))
        shared = next((elf for elf in files if build_id_of(elf) == build_id), None)
        # Given none, libdw would take whatever file has that name.
        shared = shared or elf_of({".debug_info": memoryview(b"\0")})
        dw.dwarf_setalt(own, dw.dwarf_begin_elf(shared, dw.DWARF_C_READ, ffi.NULL))

    def _all_units(self) -> Iterator[Any]:
        unit, bias = ffi.NULL, ffi.new("uint64_t *")
        while unit := dw.dwfl_module_nextcu(self._module, unit, bias):
            yield unit

    @cached_property
    def _unit_spans(self) -> Spans:
        self._attach_shared_file()
        return Spans(self._all_units())  # clang writes no index of units

    def sources(self, address: int) -> list[Source]:
        """Innermost first: inlined functions, then the one that holds them."""
        root = self._unit_spans.find(address)
        if root is None:
            return [(self._symbol(address), None, None)]
        if root not in self._units:
            self._units[root] = Unit(root, self._split_units.root_of(root))
        unit = self._units[root]
        file, line = unit.line_at(address)
        function = unit.functions.find(address)
        found: list[Source] = []
        for inlined in reversed(unit.inlined_at(function, address)) if function else ():
            found.append((_name(inlined), file, line))
            file, line = unit.call_site(inlined)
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


class Unit:
    """One source file's code. Its lines are in the binary, even if its functions are split off."""

    def __init__(self, root: Any, split_root: Any) -> None:
        self._root = root
        start = ffi.new("uint64_t *")
        self._base = start[0] if split_root and dw.dwarf_lowpc(root, start) == 0 else 0
        self.functions = Spans(_functions_in(split_root or root), self._base)

    def inlined_at(self, scope: Any, address: int) -> list[Any]:
        """Outermost first."""
        for die in dwarf.children(scope):
            tag = dw.dwarf_tag(die)
            is_inlined = tag == dw.DW_TAG_inlined_subroutine
            if is_inlined or tag == dw.DW_TAG_lexical_block:
                for start, end in dwarf.ranges(die, self._base):
                    if start <= address < end:
                        return [die] * is_inlined + self.inlined_at(die, address)
        return []

    def line_at(self, address: int) -> tuple[str | None, int | None]:
        row, number = dw.dwarf_getsrc_die(self._root, address), ffi.new("int *")
        if not row:
            return None, None
        dw.dwarf_lineno(row, number)
        return self._full_path(dw.dwarf_linesrc(row, ffi.NULL, ffi.NULL)), number[0] or None

    def call_site(self, inlined: Any) -> tuple[str | None, int | None]:
        files, index = ffi.new("Dwarf_Files **"), dwarf.number(inlined, dw.DW_AT_call_file)
        if index is None or dw.dwarf_getsrcfiles(self._root, files, ffi.new("size_t *")) != 0:
            return None, None
        name = dw.dwarf_filesrc(files[0], index, ffi.NULL, ffi.NULL)
        return self._full_path(name), dwarf.number(inlined, dw.DW_AT_call_line) or None

    def _full_path(self, name: Any) -> str | None:
        if not name:
            return None
        folder = dwarf.text(self._root, dw.DW_AT_comp_dir) or ""
        return os.path.normpath(os.path.join(folder, from_app(ffi.string(name))))


@ffi.callback("int(void)")  # type: ignore[untyped-decorator]
def _no_debug_file() -> int:
    return -1


def _functions_in(scope: Any, in_function: bool = False) -> Iterator[Any]:
    for die in dwarf.children(scope):
        tag = dw.dwarf_tag(die)
        if tag == dw.DW_TAG_subprogram:
            yield die
            if next(dwarf.ranges(die), None):  # it may hold lambdas
                yield from _functions_in(die, True)
        elif tag == dw.DW_TAG_namespace or (
            in_function
            and tag in (dw.DW_TAG_class_type, dw.DW_TAG_structure_type, dw.DW_TAG_lexical_block)
        ):
            yield from _functions_in(die, in_function)


def _linkage_name(function: Any) -> str | None:
    name = dwarf.text(function, dw.DW_AT_linkage_name)
    name = name or dwarf.text(function, dw.DW_AT_MIPS_linkage_name)
    return demangle(name) if name else None


def _name(function: Any) -> str | None:
    name = _linkage_name(function) or dwarf.text(function, dw.DW_AT_name)
    is_bare_call = name and name.startswith("operator()")
    return f"{scope}::{name}" if is_bare_call and (scope := _lambdas_scope(function)) else name


def _lambdas_scope(function: Any) -> str | None:
    """gcc calls an inlined lambda just `operator()`. Its class is a nameless local one."""
    for link in (dw.DW_AT_abstract_origin, dw.DW_AT_specification):
        function = dwarf.reference(function, link) or function
    found = ffi.new("Dwarf_Die **")
    count = dw.dwarf_getscopes_die(function, found)
    scopes = [ffi.new("Dwarf_Die *", found[0][at]) for at in range(1, count)]
    libc.free(found[0])
    around = next((die for die in scopes if dw.dwarf_tag(die) == dw.DW_TAG_subprogram), None)
    if not around or dwarf.text(scopes[0], dw.DW_AT_name):
        return None
    return f"{_name(around)}::<lambda>"
