"""What mending the waste would take off the peak, or off the steady level."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store.terms import NEVER
from vk_trace.waste import pools, resources, sharing
from vk_trace.waste.device_memory import DeviceMemory, small_and_brief
from vk_trace.waste.held import Frames, Held, Waste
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
        device = DeviceMemory(db, frames)
        self.held = device.held
        self.pools = pools.oversized_pools(db)
        outside = pools.in_pools(db, self.pools) + pools.pinned(db, frames)
        self.wastes = [*self._of_resources([h for h in self.held if not h.seen.doubt]), *outside]
        every = [*self.held, *(waste.held for waste in outside)]
        self._stretches = [*device.rest, *(stretch for held in every for stretch in held.stretches)]
        self._db = db

        run, ends = (0, NEVER), frames.ends
        late = (ends[len(ends) // 2], ends[-1] + 1) if len(ends) >= _FEWEST_FOR_STEADY else run
        of_peak, of_steady = (self._saving(self.wastes, window) for window in (run, late))
        self.is_steady = of_steady > of_peak * _CLEARLY_MORE
        self._window, total = (late, of_steady) if self.is_steady else (run, of_peak)
        self.total = total if total >= LEAST else 0

    @cached_property
    def level(self) -> Level:
        """Slow to read. The app waits for the total, which needs this only if there is waste."""
        return Level([*self._stretches, *small_and_brief(self._db, self.frames)])

    @cached_property
    def in_use(self) -> int:
        return self.level.highest(*self._window)[0]

    @cached_property
    def seq(self) -> int:
        """The first at which that much was in use."""
        return self.level.highest(*self._window)[1]

    def _of_resources(self, judged: list[Held]) -> Iterator[Waste]:
        """A resource gets one pattern, so that no byte counts twice."""
        busy: list[Held] = []
        idle: dict[int, list[Waste]] = {}
        for whole in judged:
            host = resources.host_reads_until(whole)
            if needless := resources.wholly(whole, self.frames, host):
                yield from needless
                continue
            held, tail = resources.split_tail(whole)
            yield from tail
            idle[held.id] = resources.idle(held, self.frames, host)
            if not resources.is_mostly(idle[held.id], self.frames):
                busy.append(held)
        for pattern, group in sharing.groups(busy):
            if spare := list(sharing.spare(pattern, group)):
                idle |= {held.id: [] for held in group}  # what is kept must outlast their uses
                yield from spare
        yield from (waste for some in idle.values() for waste in some)

    def _saving(self, wastes: Iterable[Waste], window: tuple[int, int]) -> int:
        if not (spare := _all_of(wastes)):
            return 0
        return self.level.highest(*window)[0] - self.level.highest_without(spare, *window)

    def shares(self, causes: Sequence[Sequence[Waste]]) -> list[Share]:
        """Each gets what it would save alone, as far as the total goes. What they only save
        together is divided by their further bytes: those that each wastes at the highest moment,
        but that a second peak keeps it from saving alone."""
        alone, further = [], []
        for cause in causes:
            wasted = bytes_at(_all_of(cause), self.seq)
            alone.append(self._saving(cause, self._window) if wasted else 0)
            further.append(wasted - alone[-1])
        together, all_further = max(self.total - sum(alone), 0), sum(further) or 1
        shares, left = {}, self.total
        for at in sorted(range(len(causes)), key=lambda at: -alone[at]):
            size = min(alone[at] + together * further[at] // all_further, left)
            shares[at], left = Share(size, alone[at]), left - size
        return [shares[at] for at in range(len(causes))]

    def loss_without(self, cause: Sequence[Waste]) -> int:
        """How much less the total would be, if this were not mended."""
        unmended = set(map(id, cause))
        mended = (waste for waste in self.wastes if id(waste) not in unmended)
        return self.total - self._saving(mended, self._window)

    @cached_property
    def unjudged(self) -> list[tuple[str, Held, int]]:
        """What may be waste at the highest moment, if only more were known: why, and its bytes."""
        wasted = {waste.held.id for waste in self.wastes}
        alive = [h for h in self.held if h.born <= self.seq < h.died and h.id not in wasted]
        likes = Counter(held.seen.likeness for held in alive if held.seen.contents != 0)
        found = []
        for held in alive:
            seen, size = held.seen, bytes_at(held.stretches, self.seq)
            # As it would seem with no doubt, and no host.
            seeming = resources.wholly(held, self.frames) or resources.idle(held, self.frames)
            if bytes_at(_all_of(seeming), self.seq):
                found.append((seen.doubt or MAPPED, held, size))
            elif seen.contents is None and likes[seen.likeness] > 1:
                found.append((UNCOMPARED, held, size))
            elif seen.unreached:
                found.append((UNREACHED, held, min(seen.unreached, size)))
        return found

    def needed(self) -> Level:
        less = (stretch._replace(bytes=-stretch.bytes) for stretch in _all_of(self.wastes))
        return Level([*self.level.steps(), *less])


def _all_of(wastes: Iterable[Waste]) -> list[Stretch]:
    return [stretch for waste in wastes for stretch in waste.stretches]
