"""A value for each byte, stored as runs."""

from bisect import bisect_left, bisect_right
from typing import Generic, TypeVar

from vk_trace.basics.saved import Saved

V = TypeVar("V")


class Ranges(Saved, Generic[V]):
    def __init__(self) -> None:
        self._starts: list[int] = []
        self._ends: list[int] = []
        self._values: list[V] = []

    def within(self, start: int, end: int) -> list[tuple[int, int, V]]:
        """The runs, cut to this range."""
        return [
            (max(start, self._starts[at]), min(end, self._ends[at]), self._values[at])
            for at in range(bisect_right(self._ends, start), bisect_left(self._starts, end))
            if start < end
        ]

    def put(self, start: int, end: int, value: V) -> None:
        if start < end:
            at = self.clear(start, end)
            self._insert(at, start, end, value)

    def clear(self, start: int, end: int) -> int:
        """Returns the place of the gap among the runs."""
        first, last = bisect_right(self._ends, start), bisect_left(self._starts, end)
        if first >= last or start >= end:
            return first
        low, low_value = self._starts[first], self._values[first]
        high, high_value = self._ends[last - 1], self._values[last - 1]
        del self._starts[first:last], self._ends[first:last], self._values[first:last]
        if end < high:
            self._insert(first, end, high, high_value)
        if low < start:
            self._insert(first, low, start, low_value)
            return first + 1
        return first

    def _insert(self, at: int, start: int, end: int, value: V) -> None:
        self._starts.insert(at, start)
        self._ends.insert(at, end)
        self._values.insert(at, value)
