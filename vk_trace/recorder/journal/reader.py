"""Finds the records in the journal's bytes. `built/records.py` reads their fields."""

from librt.strings import read_u16_le
from mypy_extensions import i64

from vk_trace.built.records import FIXED_SIZES, HAS_TAIL, HeadFields


def _fixed_size(kind: i64) -> i64:
    return i64(read_u16_le(FIXED_SIZES, 2 * kind))


def size_at(data: bytes, at: i64) -> i64:
    kind = i64(data[at])
    tail = i64(read_u16_le(data, at + HeadFields.SIZE)) if HAS_TAIL[kind] else 0
    return _fixed_size(kind) + tail


def intact_length(data: bytes) -> int:
    """How much of the data is whole records with the right checks."""
    at: i64 = 0
    while at < len(data) and 0 < _fixed_size(data[at]) <= len(data) - at:
        end, check = at + size_at(data, at), HeadFields(data, at).check
        if end > len(data) or (sum(data[at:end]) - check // 256 - check % 256) & 0xFFFF != check:
            break
        at = end
    return at
