"""ELF sections, through libelf. Each is a view of its file, which stays mapped for good."""

import struct
from collections.abc import Iterator
from typing import Any

from vk_trace.system.linux.debug_files import is_readable
from vk_trace.system.linux.libraries import dw, ffi

Sections = dict[str, memoryview]

_HEADER, _SECTION_HEADER = struct.Struct("<16s4xI16xQ10xHHH"), struct.Struct("<II16xQQ24x")
_ELF64_LITTLE_ENDIAN, _CURRENT_VERSION = b"\x7fELF\2\1\1", 1
_BYTES, _STRINGS = 1, 3  # kinds of section

_images: list[Any] = []  # libelf keeps pointers to them


def open_elf(path: str) -> Any:
    """NULL if there is no such file, which the other functions take for an empty one."""
    if not is_readable(path):
        return ffi.NULL
    with open(path, "rb") as file:
        elf = dw.elf_begin(file.fileno(), dw.ELF_C_READ_MMAP, ffi.NULL)
        dw.elf_cntl(elf, dw.ELF_C_FDDONE)
    return elf


def build_id_of(elf: Any) -> bytes:
    found = ffi.new("const char **")
    size = dw.dwelf_elf_gnu_build_id(elf, found) if elf else 0
    return bytes(ffi.buffer(found[0], size)) if size > 0 else b""


def sections_of(elf: Any) -> Sections:
    found = {}
    for name, section in _debug_sections(elf):
        if (data := dw.elf_getdata(section, ffi.NULL)) and data.bytes:
            found[name] = memoryview(ffi.buffer(data.bytes, data.size))
    return found


def elf_of(sections: Sections) -> Any:
    """An ELF file in memory, which borrows these sections. They are too large to copy."""
    names, headers = b"\0", [bytes(_SECTION_HEADER.size)]
    for name in sections:
        headers.append(_SECTION_HEADER.pack(len(names), _BYTES, 0, 1))
        names += name.encode() + b"\0"
    count = len(headers) + 1
    names_at = _HEADER.size + count * _SECTION_HEADER.size
    headers.append(_SECTION_HEADER.pack(0, _STRINGS, names_at, len(names)))
    table = _HEADER.size, _SECTION_HEADER.size, count, count - 1
    header = _HEADER.pack(_ELF64_LITTLE_ENDIAN, _CURRENT_VERSION, *table)
    image = ffi.new("char[]", b"".join([header, *headers, names]))
    _images.append(image)
    elf = dw.elf_memory(image, len(image))
    for name, section in _debug_sections(elf):
        # Which of the two libdw reads depends on its version.
        for data in (dw.elf_getdata(section, ffi.NULL), dw.elf_rawdata(section, ffi.NULL)):
            data.bytes, data.size = ffi.from_buffer(sections[name]), len(sections[name])
    return elf


def _debug_sections(elf: Any) -> Iterator[tuple[str, Any]]:
    """Each decompressed, with its name."""
    section, header, names = ffi.NULL, ffi.new("GElf_Shdr *"), ffi.new("size_t *")
    dw.elf_getshdrstrndx(elf, names)
    while (section := dw.elf_nextscn(elf, section)) and dw.gelf_getshdr(section, header):
        text = dw.elf_strptr(elf, names[0], header.name)
        name = ffi.string(text).decode("latin-1") if text else ""
        if name.startswith(".debug_") and (
            not header.flags & dw.SHF_COMPRESSED or dw.elf_compress(section, 0, 0) > 0
        ):
            yield name, section
