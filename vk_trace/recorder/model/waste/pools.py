"""The room in a pool, and the most that was taken of it."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import ROOM_QUERIES, ROOM_SETS
from vk_trace.recorder.model.objects import Object

COMMAND_BUFFERS: Final = ROOM_QUERIES - 1  # joins `enum room_kind`

_MOST_UNEQUAL: Final = 32  # times: the sizes of two types of descriptor

Amounts = dict[int, int]  # by type of descriptor, or `enum room_kind`


@final
class SetRoom(Saved):
    """What each set of a layout takes."""

    def __init__(self) -> None:
        self.fixed: Amounts = {ROOM_SETS: 1}
        self.variable_type: int | None = None


@final
class Pool(Saved):
    def __init__(self, item: Object) -> None:
        self.item = item
        self.room: Amounts = {}
        self.fullest: Amounts = {}
        self._taken: Amounts = {}
        self._members: dict[int, Amounts] = {}  # by id

    def take(self, id: int, amounts: Amounts) -> None:
        self.give_back(id)
        self._members[id] = amounts
        for kind, count in amounts.items():
            self._taken[kind] = self._taken.get(kind, 0) + count
            self.reach(kind, self._taken[kind])

    def give_back(self, id: int) -> None:
        for kind, count in self._members.pop(id, {}).items():
            self._taken[kind] -= count

    def reach(self, kind: int, count: int) -> None:
        self.fullest[kind] = max(count, self.fullest.get(kind, 0))

    def share(self) -> float:
        """The most that the fullest moment can have needed of its memory. What each type costs is
        unknown, and at worst the fullest ones cost the most."""
        rooms = {kind: max(self.room.get(kind, 0), n) for kind, n in self.fullest.items() if n}
        taken, room = sum(self.fullest.values()), sum({**self.room, **rooms}.values())
        worst = 0.0
        for kind in sorted(rooms, key=lambda kind: -self.fullest[kind] / rooms[kind]):
            taken += (_MOST_UNEQUAL - 1) * self.fullest[kind]
            room += (_MOST_UNEQUAL - 1) * rooms[kind]
            worst = max(worst, taken / room)
        return worst


def without_sets(amounts: Amounts) -> int:
    return sum(amounts.values()) - amounts.get(ROOM_SETS, 0)
