"""A typed class for each struct of `records.h`, which reads its fields from the journal's bytes."""

import re
from pathlib import Path
from struct import pack
from typing import Any

from layer.generate.bindings import parsed

_START = '''\
"""Generated from layer/journal/records.h. A nested struct is given as its bytes."""

from typing import Final, final

from librt import strings
from mypy_extensions import i64, mypyc_attr


@mypyc_attr(acyclic=True)
class Fields:
    def __init__(self, data: bytes, at: i64 = 0) -> None:
        self._data: Final = data
        self._at: Final = at
'''

# A journal of a release is still recovered, so these keep their numbers.
_RELEASED = """
    run module layer code stack open device layout budget return resume create short_resource
    plane destroy reset name allocate map unmap range commitment priority bind bind_status
    sparse tiles written frame mark allocator given reentry host_alloc host_free host_move
    host_realloc internal injected use sync link slots descriptor copy shader stage view retire
    stray
"""

_READERS = {
    "uint16_t": "u16", "uint32_t": "u32", "uint64_t": "u64",
    "int32_t": "i32", "int64_t": "i64", "float": "f32",
}  # fmt: skip


def write_kinds(path: Path, headers: list[Path]) -> None:
    text = "".join(header.read_text() for header in headers)
    names = dict.fromkeys([*_RELEASED.split(), *re.findall(r"(?m)^struct (\w+)_record \{", text)])
    kinds = ", ".join(f"RECORD_{name.upper()} = {number}" for number, name in enumerate(names, 1))
    path.write_text(f"#pragma once\nenum record_kind {{ {kinds} }};\n")


def write_records(path: Path, headers: list[Path]) -> None:
    ffi: Any = parsed(packed=headers, aligned=[])
    constants = ffi.dlopen(None)
    numbered = ffi.typeof("enum record_kind").elements.items()
    kinds = {kind: name.removeprefix("RECORD_").lower() for kind, name in numbered}
    records = [ffi.typeof(f"struct {name}_record") for name in kinds.values()]
    sizes = {kind: ffi.sizeof(record) for kind, record in zip(kinds, records, strict=True)}
    tailed = {kind for kind, r in zip(kinds, records, strict=True) if "tail" in dict(r.fields)}
    parts = [
        _START,
        *(f"{name}: Final = {getattr(constants, name)}" for name in dir(constants)),
        "# By kind: the size without the tail, in two bytes; and whether there is one.",
        f"FIXED_SIZES: Final = {pack('<256H', *(sizes.get(kind, 0) for kind in range(256)))!r}",
        f"HAS_TAIL: Final = {bytes(kind in tailed for kind in range(256))!r}",
        f"LONGEST_RECORD: Final = {constants.MAX_TAIL + max(sizes.values())}",
        *(_class(ffi, name) for name in ffi.list_types()[1]),
        "KINDS: Final[list[tuple[int, str, type]]] = [",
        *(f"    ({kind}, {name!r}, {_title(name)}Record)," for kind, name in kinds.items()),
        "]",
    ]
    path.write_text("\n".join(parts))


def _title(name: str) -> str:
    return name.title().replace("_", "")


def _class(ffi: Any, name: str) -> str:
    struct = ffi.typeof(f"struct {name}")
    title = _title(name) + "Fields" * (not name.endswith("_record"))
    lines = [
        "\n\n@final\n@mypyc_attr(acyclic=True, free_list_len=1)",
        f"class {title}(Fields):\n    SIZE: Final = {ffi.sizeof(struct)}",
    ]
    for field_name, field in struct.fields:
        if field_name != "head":
            kind, value = _reading(ffi, field.type, f"self._at + {field.offset}")
            lines.append(f"\n    @property\n    def {field_name}(self) -> {kind}:")
            lines.append(f"        return {value}")
    return "\n".join(lines) + "\n"


def _reading(ffi: Any, ctype: Any, at: str) -> tuple[str, str]:
    """The Python type of a field, and the expression that reads it."""
    if ctype.cname == "uint8_t":
        return "int", f"self._data[{at}]"
    if ctype.cname in _READERS:
        kind = "float" if ctype.cname == "float" else "int"
        return kind, f"strings.read_{_READERS[ctype.cname]}_le(self._data, {at})"
    if ctype.kind == "array" and ffi.sizeof(ctype.item) > 1:
        kind, value = _reading(ffi, ctype.item, f"{at} + {ffi.sizeof(ctype.item)} * index")
        return f"list[{kind}]", f"[{value} for index in range({ctype.length})]"
    size = "self.tail_size" if ctype.cname == "char[]" else ffi.sizeof(ctype)
    return "bytes", f"self._data[{at} : {at} + {size}]"
