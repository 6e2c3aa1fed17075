"""Collections for millions of things. Each member carries its own link, so it costs 8 bytes where
a dict's entry and boxed key cost 100, and a look-up allocates nothing."""

from typing import Generic, TypeVar, cast

from mypy_extensions import i32, mypyc_attr

from vk_trace.basics.saved import Saved


@mypyc_attr(acyclic=True)
class Member(Saved):
    slot: i32 = 0  # in its roster


@mypyc_attr(acyclic=True)
class Entry(Member):
    def __init__(self, key: int) -> None:
        self.key = key
        self.next: Entry | None = None  # in its table's bucket


M = TypeVar("M", bound=Member)
E = TypeVar("E", bound=Entry)


class Roster(Saved, Generic[M]):
    """A set. Its order is not that of arrival, but is the same in every replay."""

    def __init__(self) -> None:
        self.members: list[M] = []

    def add(self, member: M) -> None:
        member.slot = len(self.members)
        self.members.append(member)

    def remove(self, member: M) -> None:
        last = self.members.pop()
        if last is not member:
            last.slot = member.slot
            self.members[member.slot] = last

    def take_all(self) -> list[M]:
        members, self.members = self.members, []
        return members


class Table(Saved, Generic[E]):
    """Entries by key. Several may have one key, and then the newest is found first."""

    def __init__(self) -> None:
        self._buckets: list[Entry | None] = [None] * 61
        self._count = 0

    def find(self, key: int) -> E | None:
        return cast("E | None", _with_key(self._buckets[key % len(self._buckets)], key))

    def find_older(self, entry: E) -> E | None:
        return cast("E | None", _with_key(entry.next, entry.key))

    def add(self, entry: E) -> None:
        self._count += 1
        if self._count > len(self._buckets) * 2:
            self._grow()
        self._link(entry)

    def remove(self, entry: E) -> None:
        at = entry.key % len(self._buckets)
        before = self._buckets[at]
        if before is entry:
            self._buckets[at] = entry.next
        else:
            while before is not None and before.next is not entry:
                before = before.next
            assert before is not None
            before.next = entry.next
        entry.next = None
        self._count -= 1

    def entries(self) -> list[E]:
        found: list[E] = []
        for entry in self._buckets:
            while entry is not None:
                found.append(cast("E", entry))
                entry = entry.next
        return found

    def _link(self, entry: Entry) -> None:
        at = entry.key % len(self._buckets)
        entry.next = self._buckets[at]
        self._buckets[at] = entry

    def _grow(self) -> None:
        entries = self.entries()
        self._buckets = [None] * _prime_from(self._count + self._count // 2)
        for entry in reversed(entries):
            self._link(entry)


def _with_key(entry: Entry | None, key: int) -> Entry | None:
    while entry is not None and entry.key != key:
        entry = entry.next
    return entry


def _prime_from(number: int) -> int:
    """Addresses come in strides, which any other size would crowd into a few buckets."""
    while any(number % divisor == 0 for divisor in range(2, int(number**0.5) + 1)):
        number += 1
    return number
