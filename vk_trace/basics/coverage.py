"""How many bytes of an allocation lie under at least one of a changing set of ranges."""

from bisect import bisect_left, bisect_right
from typing import final

from mypy_extensions import mypyc_attr

from vk_trace.basics.saved import Saved


@final
@mypyc_attr(acyclic=True)
class Coverage(Saved):
    def __init__(self) -> None:
        self.covered = 0
        self._start = 0  # of the only range, which is all that most allocations ever have
        self._steps: Steps | None = None

    def add(self, start: int, end: int) -> int:
        """Returns the bytes that were not covered before."""
        return self._change(start, end, 1)

    def remove(self, start: int, end: int) -> int:
        """Takes back an earlier `add`. Returns the bytes that are covered no more."""
        return -self._change(start, end, -1)

    def depth(self, start: int, end: int) -> int:
        """The most ranges that lie over one byte of this one, which has been added."""
        return self._steps.depth(start, end) if self._steps else 1

    def _change(self, start: int, end: int, step: int) -> int:
        if start >= end:
            return 0
        if self._steps is None and (step < 0 or not self.covered):
            self._start, gained = start, step * (end - start)
        else:
            if self._steps is None:
                self._steps = Steps()
                self._steps.change(self._start, self._start + self.covered, 1)
            gained = self._steps.change(start, end, step)
        self.covered += gained
        return gained


@final
class Steps(Saved):
    def __init__(self) -> None:
        self._edges: list[int] = []
        self._depths: list[int] = []  # how many ranges lie between each edge and the next

    def change(self, start: int, end: int, step: int) -> int:
        """Returns the change in the bytes that are covered."""
        edges, depths = self._edges, self._depths
        first, last = self._edge_at(start), self._edge_at(end)
        gained = 0
        for at in range(first, last):
            before = depths[at]
            depths[at] = before + step
            if not before or not before + step:
                gained += step * (edges[at + 1] - edges[at])
        self._drop_if_level(last)
        self._drop_if_level(first)
        return gained

    def depth(self, start: int, end: int) -> int:
        first = max(bisect_right(self._edges, start) - 1, 0)
        return max([0, *self._depths[first : bisect_left(self._edges, end)]])

    def _edge_at(self, offset: int) -> int:
        edges, depths = self._edges, self._depths
        at, after = 0, len(edges)
        while at < after:  # compiled, this is several times faster than a call of bisect
            middle = (at + after) // 2
            if edges[middle] < offset:
                at = middle + 1
            else:
                after = middle
        if at == len(edges) or edges[at] != offset:
            edges.insert(at, offset)
            depths.insert(at, depths[at - 1] if at else 0)
        return at

    def _drop_if_level(self, at: int) -> None:
        if self._depths[at] == (self._depths[at - 1] if at else 0):
            self._edges.pop(at)
            self._depths.pop(at)
