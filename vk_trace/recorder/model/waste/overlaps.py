"""Which resources hold contents at the same time, in the order of one queue's commands."""

from __future__ import annotations

from typing import Final, final

from vk_trace.basics.saved import Saved

_FEWEST_STARTS: Final = 3
_MOST_OVERLAPS: Final = 256  # one with more is no scratch, and would make each use slow


@final
class Scratch(Saved):
    """A resource whose contents start afresh from time to time."""

    def __init__(self, id: int, queue: int) -> None:
        self.id = id
        self.queue = queue
        self.starts = 0
        self.is_fresh = True  # its next use needs none of its contents
        self.is_out = False  # it can share with nothing
        self.last_step = 0
        self.overlaps: dict[int, Scratch] = {}  # those that were used between two of its uses

    @property
    def may_share(self) -> bool:
        return self.starts >= _FEWEST_STARTS and not self.is_out


@final
class Overlaps(Saved):
    def __init__(self) -> None:
        self._recent: list[Scratch] = []  # the last to be used is last
        self._step = 0

    def use(self, scratch: Scratch, queue: int) -> None:
        if queue != scratch.queue:
            self.leave_out(scratch)
        if scratch.is_out:
            return
        if scratch.last_step:
            self._take(scratch)
        scratch.starts += scratch.is_fresh
        self._step += 1
        scratch.is_fresh, scratch.last_step = False, self._step
        self._recent.append(scratch)
        if len(self._recent) > _MOST_OVERLAPS:
            self.leave_out(self._recent[0])
        if len(scratch.overlaps) > _MOST_OVERLAPS:
            scratch.overlaps = {id: it for id, it in scratch.overlaps.items() if not it.is_out}
            if len(scratch.overlaps) > _MOST_OVERLAPS // 2:
                self.leave_out(scratch)

    def _take(self, scratch: Scratch) -> None:
        at = len(self._recent) - 1
        while self._recent[at] is not scratch:
            if not scratch.is_fresh:
                scratch.overlaps[self._recent[at].id] = self._recent[at]
            at -= 1
        del self._recent[at]

    def leave_out(self, scratch: Scratch) -> None:
        if scratch.last_step and not scratch.is_out:
            self._recent.remove(scratch)
        scratch.is_out, scratch.overlaps = True, {}
