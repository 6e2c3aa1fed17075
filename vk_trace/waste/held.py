"""What an app held, what of it was waste, and the frames by which that is told."""

from bisect import bisect_left
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store import terms
from vk_trace.store.lookups import frame_ends
from vk_trace.store.terms import NEVER
from vk_trace.waste.levels import Stretch

_LONG = 8  # frames


class Seen(NamedTuple):
    """A row of `_needs`, with the uses from `_resources`."""

    doubt: str = ""
    role: str = terms.UNTOUCHED
    done: int = 0
    host_until: int = 0
    unreached: int = 0
    likeness: int = 0
    contents: int | None = 0
    queue: int = 0
    overlaps: str = ""
    first_use: int = 0
    last_use: int = 0
    last_use_stack: int = 0


class Held(NamedTuple):
    """A resource, with its allocation if it has that to itself; an empty allocation; or a pool."""

    id: int
    type: str
    stack: int
    stretches: list[Stretch]  # in order
    seen: Seen = Seen()
    destroyed: int = NEVER  # for a resource, which its allocation may outlive
    allocation_stack: int = 0
    tail: int = 0  # of that allocation, beside the resource

    @property
    def born(self) -> int:
        return self.stretches[0].since

    @property
    def died(self) -> int:
        return max(stretch.until for stretch in self.stretches)

    @property
    def size(self) -> int:
        return max(stretch.bytes for stretch in self.stretches)


class Waste(NamedTuple):
    pattern: str
    variant: str  # which advice fits
    held: Held
    stretches: list[Stretch]  # what mending it would take away
    instead: Held | None = None  # whose bytes would serve


class Frames:
    def __init__(self, db: Connection) -> None:
        self.ends = frame_ends(db)
        self._long = min(_LONG, max(len(self.ends) // 2, 2))  # a short run has no more

    def of(self, seq: int) -> int:
        return bisect_left(self.ends, seq)

    def count(self, since: int, until: int) -> int:
        return max(self.of(until) - self.of(since), 0)

    def is_long(self, since: int, until: int) -> bool:
        return self.count(since, until) >= self._long
