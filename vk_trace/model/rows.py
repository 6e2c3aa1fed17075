"""Rows on their way to the store: a flat list for each table, in the order of its columns.

Busy tables use 0 or -1 for "none", because sqlite3 binds None and bool several times more slowly.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Row = list[Any]

NEVER_RETURNED = 1 << 31  # in place of a VkResult
HOST_COLUMNS = 9
HOST_ADDRESS_COLUMN = 4
_LARGEST_INTEGER = (1 << 63) - 1


class Rows:
    def __init__(self) -> None:
        self.origins: Row = []
        self.objects: Row = []
        self.allocations: Row = []
        self.operations: Row = []
        self.resources: Row = []
        self.bindings: Row = []
        self.failures: Row = []
        self.host_sites: Row = []
        self.host_blocks: Row = []
        self.reallocations: Row = []
        self.notifications: Row = []
        self.queue_calls: Row = []
        self.frames: Row = []
        self.budgets: Row = []
        self.faults: Row = []
        self.devices: Row = []
        self.heaps: Row = []
        self.memory_types: Row = []
        self.timeline: Row = []


def fit(size: int) -> int | float:
    """An absurd size, such as one that wrapped around, is too large for SQLite's integers."""
    return size if size <= _LARGEST_INTEGER else float(size)


def signed(bits: int) -> int:
    return bits if bits <= _LARGEST_INTEGER else bits - (1 << 64)
