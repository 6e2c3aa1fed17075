"""Takes records apart and calls their handlers.

The handler for `struct x_record` is a method `on_x`. Its parameters are named after the fields it
wants, in the header's order, and only those are unpacked. A nested struct arrives as bytes, which
make a quick dictionary key.
"""

from __future__ import annotations

from struct import Struct

from vk_trace.journal import C, ffi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    Entry = tuple[Callable[..., None], Callable[[bytes, int], tuple[Any, ...]], int]

_CODES = {
    "uint8_t": "B", "uint16_t": "H", "uint32_t": "I", "uint64_t": "Q",
    "int32_t": "i", "int64_t": "q", "float": "f",
}  # fmt: skip
_HEAD = Struct("<BHQ")
_TAIL_SIZE = Struct(f"<{_HEAD.size}xH")

LONGEST_RECORD = C.MAX_TAIL + 1024


class Reader:
    def __init__(self, handler_sets: Iterable[object]) -> None:
        methods = {
            name: getattr(handlers, name)
            for handlers in handler_sets
            for name in vars(type(handlers))
            if name.startswith("on_")
        }
        self._entries: dict[int, Entry] = {}
        self._fixed_sizes: dict[int, int] = {}
        self._last_offset = 0
        for kind, constant in ffi.typeof("enum record_kind").elements.items():
            name = constant.removeprefix("RECORD_").lower()
            record = ffi.typeof(f"struct {name}_record")
            self._fixed_sizes[kind] = ffi.sizeof(record)
            self._entries[kind] = _entry(record, methods[f"on_{name}"])

    def dispatch(self, data: bytes, offset: int, stop: int) -> int:
        """Handles the records that start before `stop`. Returns where the next one starts."""
        entries = self._entries
        last = offset
        while offset < stop:
            last = offset
            handle, unpack, size = entries[data[offset]]
            handle(*unpack(data, offset))
            offset += size or self._size_at(data, offset)
        self._last_offset = last
        return offset

    def last_time(self, data: bytes) -> int:
        """The time of the last record that `dispatch` took from this data."""
        return int(_HEAD.unpack_from(data, self._last_offset)[2])

    def intact_length(self, data: bytes) -> int:
        """How much of the data is whole records with the right checks."""
        offset = 0
        while offset + _TAIL_SIZE.size <= len(data) and data[offset] in self._entries:
            end = offset + (self._entries[data[offset]][2] or self._size_at(data, offset))
            check = _HEAD.unpack_from(data, offset)[1]
            others = sum(data[offset:end]) - sum(divmod(check, 256))
            if end > len(data) or others & 0xFFFF != check:
                break
            offset = end
        return offset

    def _size_at(self, data: bytes, offset: int) -> int:
        return self._fixed_sizes[data[offset]] + int(_TAIL_SIZE.unpack_from(data, offset)[0])


def _entry(record: Any, handler: Any) -> Entry:
    """The handler, its unpacker and the record's size, which is 0 if it has a tail."""
    fields = dict(ffi.typeof("struct head").fields) | dict(record.fields)
    wanted = handler.__code__.co_varnames[1 : handler.__code__.co_argcount]
    layout, position = "<", 0
    for field in (fields[name] for name in wanted if name != "tail"):
        size = ffi.sizeof(field.type)
        layout += f"{field.offset - position}x{_CODES.get(field.type.cname, f'{size}s')}"
        position = field.offset + size
    unpack, fixed = Struct(layout).unpack_from, ffi.sizeof(record)
    if "tail" not in fields:
        return handler, unpack, fixed

    def unpack_with_tail(data: bytes, offset: int) -> tuple[Any, ...]:
        start = offset + fixed
        return *unpack(data, offset), data[start : start + _TAIL_SIZE.unpack_from(data, offset)[0]]

    return handler, unpack_with_tail, 0
