"""What mending the waste would take off the peak, or off the steady level."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store.terms import NEVER
from vk_trace.waste import pools, resources, sharing
from vk_trace.waste.held import Frames, Held, Waste, device_memory
from vk_trace.waste.levels import Level, Stretch, bytes_at

# Beside those of terms.py: why bytes were not judged.
MAPPED, UNCOMPARED, UNREACHED = "mapped", "uncompared", "unreached"

LEAST = 64 << 10  # less in all counts as none

_CLEARLY_MORE = 1.25  # times
_FEWEST_FOR_STEADY = 16  # frames


class Share(NamedTuple):
    bytes: int  # these add up to the total
    alone: int  # if nothing else is mended


class Savings:
    def __init__(self, db: Connection) -> None:
        self.frames = frames = Frames(db)
        self.held, rest = device_memory(db)
        self.pools = pools.oversized_pools(db)
        outside = pools.in_pools(db, self.pools) + pools.pinned(db, frames)
        self.wastes = [*self._of_resources([h for h in self.held if not h.need.doubt]), *outside]
        every = [*self.held, *(waste.held for waste in outside)]
        self.level = Level([*rest, *(stretch for held in every for stretch in held.stretches)])

        run, ends = (0, NEVER), frames.ends
        late = (ends[len(ends) // 2], ends[-1] + 1) if len(ends) >= _FEWEST_FOR_STEADY else run
        of_peak, of_steady = (self._saving(self.wastes, window) for window in (run, late))
        self.is_steady = of_steady > of_peak * _CLEARLY_MORE
        self._window, self.total = (late, of_steady) if self.is_steady else (run, of_peak)
        self.total *= self.total >= LEAST
        self.in_use, self.seq = self.level.highest(*self._window)

    def _of_resources(self, judged: list[Held]) -> Iterator[Waste]:
        """A resource gets one pattern, so that no byte counts twice."""
        busy, idle = [], {}
        for held in judged:
            host = resources.host_until(held)
            idle[held.id] = resources.idle(held, self.frames, host)
            if whole := resources.wholly(held, self.frames, host):
                idle[held.id] = whole
            elif not resources.is_mostly(idle[held.id], self.frames):
                busy.append(held)
        for pattern, group in sharing.groups(busy):
            if spare := list(sharing.spare(pattern, group)):
                idle |= {held.id: [] for held in group}  # what is kept must outlast their uses
                yield from spare
        yield from (waste for some in idle.values() for waste in some)

    def _saving(self, wastes: Iterable[Waste], window: tuple[int, int]) -> int:
        return self.level.highest(*window)[0] - self.level.highest_without(_all_of(wastes), *window)

    def shares(self, causes: Sequence[Sequence[Waste]]) -> list[Share]:
        """Each gets what it would save alone, as far as the total goes. What they only save
        together is divided by what else they waste at the highest moment."""
        then = [bytes_at(_all_of(cause), self.seq) for cause in causes]
        alone = [
            size and self._saving(c, self._window) for c, size in zip(causes, then, strict=True)
        ]
        together, more = max(self.total - sum(alone), 0), sum(then) - sum(alone)
        shares, left = {}, self.total
        for at in sorted(range(len(causes)), key=lambda at: -alone[at]):
            size = min(alone[at] + together * (then[at] - alone[at]) // (more or 1), left)
            shares[at], left = Share(size, alone[at]), left - size
        return [shares[at] for at in range(len(causes))]

    def loss_without(self, cause: Sequence[Waste]) -> int:
        """How much less the total would be, if this were not mended."""
        left = {id(waste) for waste in cause}
        return self.total - self._saving(
            (w for w in self.wastes if id(w) not in left), self._window
        )

    def unjudged(self) -> Iterator[tuple[str, Held, int]]:
        """What may be waste at the highest moment, if only more were known: why, and its bytes."""
        wasted = {waste.held.id for waste in self.wastes}
        alive = [h for h in self.held if h.born <= self.seq < h.died and h.id not in wasted]
        likes = Counter(held.need.likeness for held in alive if held.need.contents != 0)
        for held in alive:
            need, size = held.need, bytes_at(held.stretches, self.seq)
            seeming = resources.wholly(held, self.frames, 0) or resources.idle(held, self.frames, 0)
            if bytes_at(_all_of(seeming), self.seq):
                yield need.doubt or MAPPED, held, size
            elif need.contents is None and likes[need.likeness] > 1:
                yield UNCOMPARED, held, size
            elif need.unreached:
                yield UNREACHED, held, min(need.unreached, size)

    def needed(self) -> Level:
        changes = zip(
            self.level.seqs, [*self.level.seqs[1:], NEVER], self.level.values, strict=True
        )
        less = (stretch._replace(bytes=-stretch.bytes) for stretch in _all_of(self.wastes))
        return Level([*map(Stretch._make, changes), *less])


def _all_of(wastes: Iterable[Waste]) -> list[Stretch]:
    return [stretch for waste in wastes for stretch in waste.stretches]
