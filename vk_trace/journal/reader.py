"""Takes records apart and calls their handlers.

The handler for `struct x_record` is a method `on_x`. Its parameters are named after the fields it
wants, in the header's order, and only those are unpacked. A nested struct arrives as bytes, which
make a quick dictionary key.

A handler named `on_x_run` is for records that come by the thousand. It is given an iterable of
consecutive ones, each a tuple of all of its fields, with only the time from the head.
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

_LONGEST_RUN = 128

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
        self._runs: dict[int, tuple[Callable[..., None], Struct, bytes]] = {}
        self._tailed: set[int] = set()
        self._fixed_sizes: dict[int, int] = {}
        self._last_offset = 0
        for kind, constant in ffi.typeof("enum record_kind").elements.items():
            name = constant.removeprefix("RECORD_").lower()
            record = ffi.typeof(f"struct {name}_record")
            self._fixed_sizes[kind] = ffi.sizeof(record)
            if record.fields[-1][0] == "tail":
                self._tailed.add(kind)
            if run_handler := methods.get(f"on_{name}_run"):
                fields = ("time", *(field for field, _ in record.fields[1:]))
                self._runs[kind] = run_handler, _layout(record, fields), bytes([kind])
            else:
                self._entries[kind] = _entry(record, methods[f"on_{name}"])

    def dispatch(self, data: bytes, offset: int, stop: int) -> int:
        """Handles the records that start before `stop`. Returns where the next one starts."""
        entries, runs = self._entries, self._runs
        last = offset
        while offset < stop:
            last = offset
            kind = data[offset]
            if kind in entries:
                handle, unpack, size = entries[kind]
                handle(*unpack(data, offset))
                offset += size or self._size_at(data, offset)
                continue
            handle, layout, kind_byte = runs[kind]
            size = layout.size
            offset += size
            if offset >= stop or data[offset] != kind:
                handle((layout.unpack_from(data, last),))
                continue
            # While the run lasts, every size'th byte is its kind.
            kinds = data[offset : min(stop, offset + size * _LONGEST_RUN) : size]
            offset += size * (len(kinds) - len(kinds.lstrip(kind_byte)))
            handle(layout.iter_unpack(data[last:offset]))
            last = offset - size
        self._last_offset = last
        return offset

    def last_time(self, data: bytes) -> int:
        """The time of the last record that `dispatch` took from this data."""
        return int(_HEAD.unpack_from(data, self._last_offset)[2])

    def intact_length(self, data: bytes) -> int:
        """How much of the data is whole records with the right checks."""
        offset = 0
        while offset + _TAIL_SIZE.size <= len(data) and data[offset] in self._fixed_sizes:
            end = offset + self._size_at(data, offset)
            check = _HEAD.unpack_from(data, offset)[1]
            others = sum(data[offset:end]) - sum(divmod(check, 256))
            if end > len(data) or others & 0xFFFF != check:
                break
            offset = end
        return offset

    def _size_at(self, data: bytes, offset: int) -> int:
        kind = data[offset]
        tail: int = _TAIL_SIZE.unpack_from(data, offset)[0] if kind in self._tailed else 0
        return self._fixed_sizes[kind] + tail


def _layout(record: Any, wanted: Iterable[str]) -> Struct:
    """Unpacks these fields, and skips the rest of the record's fixed part."""
    fields = dict(ffi.typeof("struct head").fields) | dict(record.fields)
    layout, position = "<", 0
    for field in (fields[name] for name in wanted if name != "tail"):
        size = ffi.sizeof(field.type)
        layout += f"{field.offset - position}x{_CODES.get(field.type.cname, f'{size}s')}"
        position = field.offset + size
    return Struct(f"{layout}{ffi.sizeof(record) - position}x")


def _entry(record: Any, handler: Any) -> Entry:
    """The handler, its unpacker and the record's size, which is 0 if it has a tail."""
    wanted = handler.__code__.co_varnames[1 : handler.__code__.co_argcount]
    unpack, fixed = _layout(record, wanted).unpack_from, ffi.sizeof(record)
    if record.fields[-1][0] != "tail":
        return handler, unpack, fixed

    def unpack_with_tail(data: bytes, offset: int) -> tuple[Any, ...]:
        start = offset + fixed
        return *unpack(data, offset), data[start : start + _TAIL_SIZE.unpack_from(data, offset)[0]]

    return handler, unpack_with_tail, 0
