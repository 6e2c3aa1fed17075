"""Finds what `-gsplit-dwarf` leaves out of a binary, in a unit's `.dwo` file or a `.dwp` package.

libdw would do it, but it reads no package before 0.191. It also asks `/proc/self/fd` which folder a
binary is in, and an embedded recorder's descriptors are not those. So it is handed each unit as a
file of its own, complete with the addresses that the binary holds for it.
"""

import os
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from vk_trace.system.linux import dwarf
from vk_trace.system.linux.elf import Sections, elf_of, open_elf, sections_of
from vk_trace.system.linux.libraries import dw, ffi

# The columns of a package's index (DWARF 5, section 7.3.5). Before 5, the last is one of macros.
_COLUMNS = {1: ".debug_info", 3: ".debug_abbrev", 6: ".debug_str_offsets", 8: ".debug_rnglists"}
_NEEDED = (*_COLUMNS.values(), ".debug_str")


class SplitUnits:
    def __init__(self, elf: Any, paths: list[str]) -> None:
        """`paths` are the binary's and its debug file's."""
        self._elf, self._paths = elf, paths

    @cached_property
    def _binary(self) -> Sections:
        return sections_of(self._elf)

    @cached_property
    def _packages(self) -> list[Sections]:
        return [sections_of(open_elf(f"{path}.dwp")) for path in self._paths]

    def root_of(self, skeleton: Any) -> Any:
        """The entry that has a unit's functions, or None if they are not in another file."""
        name = dwarf.text(skeleton, dw.DW_AT_dwo_name) or dwarf.text(
            skeleton, dw.DW_AT_GNU_dwo_name
        )
        if not name:
            return None
        wanted = _id_of(skeleton)
        for sections in self._candidates(skeleton, name, wanted):
            if sections and (root := _root_in(sections | self._addresses(skeleton), wanted)):
                return root
        return None

    def _candidates(self, skeleton: Any, name: str, wanted: int) -> Iterator[Sections]:
        yield from (_unpacked(package, wanted) for package in self._packages)
        as_built = os.path.join(dwarf.text(skeleton, dw.DW_AT_comp_dir) or "", name)
        for folder in map(os.path.dirname, self._paths):
            places = as_built, name, os.path.basename(name)
            for path in dict.fromkeys(os.path.join(folder, place) for place in places):
                yield _needed(sections_of(open_elf(path)))

    def _addresses(self, skeleton: Any) -> Sections:
        starts = {
            ".debug_addr": dwarf.number(skeleton, dw.DW_AT_addr_base)
            or dwarf.number(skeleton, dw.DW_AT_GNU_addr_base),
            ".debug_ranges": dwarf.number(skeleton, dw.DW_AT_GNU_ranges_base),
        }
        return {
            name: self._binary[name][at:] for name, at in starts.items() if name in self._binary
        }


def _needed(file: Sections) -> Sections:
    return {name: file[f"{name}.dwo"] for name in _NEEDED if f"{name}.dwo" in file}


def _unpacked(package: Sections, wanted: int) -> Sections:
    """One unit's part of each section. The strings are shared."""
    try:
        index = package[".debug_cu_index"]
        columns, rows, slots = struct.unpack_from("<4x3I", index)
        ids_end = 16 + 8 * slots
        slot = index[16:ids_end].cast("Q").tolist().index(wanted)
        (row,) = struct.unpack_from("<I", index, ids_end + 4 * slot)
        # A row of headings, one of offsets for each unit, and one of sizes for each.
        kinds, offsets, sizes = (
            struct.unpack_from(f"<{columns}I", index, ids_end + 4 * (slots + at * columns))
            for at in (0, row, rows + row)
        )
    except (KeyError, ValueError, TypeError, struct.error):  # it lacks the unit, or is damaged
        return {}
    sections = _needed(package)
    for kind, offset, size in zip(kinds, offsets, sizes, strict=True):
        if (name := _COLUMNS.get(kind)) in sections:
            sections[name] = sections[name][offset : offset + size]
    return sections


def _root_in(sections: Sections, wanted: int) -> Any:
    """None if they are of another build."""
    file = dw.dwarf_begin_elf(elf_of(sections), dw.DWARF_C_READ, ffi.NULL)
    unit, kind, root = ffi.new("void **"), ffi.new("uint8_t *"), ffi.new("Dwarf_Die *")
    while dw.dwarf_get_units(file, unit[0], unit, ffi.NULL, kind, root, ffi.NULL) == 0:
        if kind[0] == dw.DW_UT_split_compile and _id_of(root) == wanted:
            return root
    return None


def _id_of(root: Any) -> int:
    found, none = ffi.new("uint64_t *"), ffi.NULL
    dw.dwarf_cu_info(root.cu, none, none, none, none, found, none, none)
    return int(found[0])
