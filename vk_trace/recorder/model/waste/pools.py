"""The room in a pool, and the most that was taken of it."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import ROOM_QUERIES, ROOM_SETS

COMMAND_BUFFERS: Final = ROOM_QUERIES - 1  # joins `enum room_kind`

_MOST_UNEQUAL: Final = 32  # times: the sizes of two types of descriptor


@final
class Portion(Saved):
    """What one member takes of its pool. A kind is a type of descriptor, or an `enum room_kind`."""

    def __init__(self, counts: list[tuple[int, int]]) -> None:
        self.counts = counts  # each after its kind
        self.variable_kind: int | None = None  # of a layout that leaves this count to each set

    def add(self, kind: int, count: int) -> None:
        counts = dict(self.counts)
        counts[kind] = counts.get(kind, 0) + count
        self.counts = list(counts.items())


@final
class Tally(Saved):
    """Of one kind."""

    def __init__(self) -> None:
        self.room = 0
        self.taken = 0
        self.fullest = 0

    @property
    def size(self) -> int:
        """A driver may give more than the pool has room for."""
        return max(self.room, self.fullest)


@final
class Pool(Saved):
    def __init__(self) -> None:
        self._tallies: dict[int, Tally] = {}  # by kind
        self._members: dict[int, Portion] = {}  # by id

    def tally(self, kind: int) -> Tally:
        return self._tallies.get(kind) or self._tallies.setdefault(kind, Tally())

    def take(self, id: int, portion: Portion) -> None:
        if id not in self._members:
            self._members[id] = portion
            self._count(portion, 1)

    def give_back(self, id: int) -> None:
        if portion := self._members.pop(id, None):
            self._count(portion, -1)

    def _count(self, portion: Portion, sign: int) -> None:
        for kind, count in portion.counts:
            tally = self.tally(kind)
            tally.taken += sign * count
            tally.fullest = max(tally.fullest, tally.taken)

    def without_sets(self) -> Tally:
        total = Tally()
        for kind, tally in self._tallies.items():
            if kind != ROOM_SETS:
                total.room += tally.room
                total.fullest += tally.fullest
        return total

    def share(self) -> float:
        """The most that the fullest moment can have needed of its memory. What each type costs is
        unknown, and at worst the fullest ones cost the most."""
        used = [tally for tally in self._tallies.values() if tally.fullest]
        taken = sum([tally.fullest for tally in used])
        room = sum([tally.size for tally in self._tallies.values()])
        worst = 0.0
        for tally in sorted(used, key=lambda tally: -tally.fullest / tally.size):
            taken += (_MOST_UNEQUAL - 1) * tally.fullest
            room += (_MOST_UNEQUAL - 1) * tally.size
            worst = max(worst, taken / room)
        return worst
