"""How many bytes of an allocation lie under at least one of a changing set of ranges."""

from typing import final

from vk_trace.model.saved import Saved


@final
class Coverage(Saved):
    def __init__(self) -> None:
        self._edges: list[int] = []
        self._depths: list[int] = []  # how many ranges lie between each edge and the next
        self.covered = 0

    def add(self, start: int, end: int) -> int:
        """Returns the bytes that were not covered before."""
        return self._change(start, end, 1)

    def remove(self, start: int, end: int) -> int:
        """Takes back an earlier `add`. Returns the bytes that are covered no more."""
        return -self._change(start, end, -1)

    def _change(self, start: int, end: int, step: int) -> int:
        if start >= end:
            return 0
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
        self.covered += gained
        return gained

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
