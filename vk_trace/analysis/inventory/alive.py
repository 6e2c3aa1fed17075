"""What was alive at each of several moments, which are here called stops.

Lives are counted in stops: a thing is alive from its `born` up to, but not at, its `died`. What is
alive at no stop is left out, and equal things with equal lives share an entry.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.growth.histories import listed
from vk_trace.store.ownership import Tenancy, charged

MEMORY = "VkDeviceMemory"
HOST = "host memory"  # the driver's blocks, at the stack that made their owner
DETAILED = ("VkBuffer", "VkImage", MEMORY)  # read one by one

_NEVER = (1 << 63) - 1
_SHAPE = "format, width, height, depth, mips, layers, samples"


class Thing(NamedTuple):
    type: str
    stack: int
    name: str | None = None
    size: int | None = None
    heap: int | None = None
    usage: str | None = None
    shape: tuple[Any, ...] | None = None  # of an image, as in _SHAPE
    is_block: bool = False


class Entry(NamedTuple):
    """An amount holds from `since` to `until`, which is all of the life unless it changes."""

    thing: Thing
    born: int
    died: int
    since: int
    until: int


class Memory(NamedTuple):
    thing: Thing
    born: int
    died: int
    tenancies: tuple[Tenancy[Thing], ...]


@dataclass
class Amount:
    count: int = 0
    bytes: int = 0  # each byte of device memory belongs to one thing, so these add up
    host_bytes: int = 0

    def __add__(self, other: Amount) -> Amount:
        return Amount(
            self.count + other.count, self.bytes + other.bytes, self.host_bytes + other.host_bytes
        )

    def __sub__(self, other: Amount) -> Amount:
        return self + Amount(-other.count, -other.bytes, -other.host_bytes)


Tally = dict[Thing, Amount]


@dataclass
class Inventory:
    entries: dict[Entry, Amount]
    memories: Counter[Memory]  # what lies where

    def alive(self, stop: int) -> Tally:
        return self._tally(stop, lambda entry: True)

    def stayed(self, first: int, second: int) -> Tally:
        """Made after the first stop and alive at the second."""
        return self._tally(second, lambda entry: entry.born > first)

    def went(self, first: int, second: int) -> Tally:
        return self._tally(first, lambda entry: entry.died <= second)

    def _tally(self, stop: int, is_wanted: Callable[[Entry], bool]) -> Tally:
        tally: Tally = defaultdict(Amount)
        for entry, amount in self.entries.items():
            if entry.since <= stop < entry.until and is_wanted(entry):
                tally[entry.thing] += amount
        return dict(tally)


def take_inventory(run: TracedRun, stops: Sequence[int]) -> Inventory:
    """`stops` are seqs, in order. In a summary, each must be one of `moments`."""
    return _Taker(run, stops).inventory()


class _Taker:
    def __init__(self, run: TracedRun, stops: Sequence[int]) -> None:
        self._run = run
        self._entries: dict[Entry, Amount] = defaultdict(Amount)
        numbers, end = range(len(stops) + 1), f"coalesce(destroyed_seq, {_NEVER})"
        self._life = f"{_search('created_seq', stops, numbers)}, {_search(end, stops, numbers)}"
        self._is_seen = f"{end} > {_search('created_seq', stops, [*stops, _NEVER])}"

    def _rows(self, columns: str, relation: str, rest: str = "") -> list[Any]:
        """Each starts with born and died."""
        return self._run.rows(
            f"SELECT {self._life}, {columns} FROM {relation} WHERE {self._is_seen} {rest}"
        )

    def _whole(self, thing: Thing, born: int, died: int) -> Amount:
        return self._entries[Entry(thing, born, died, born, died)]

    def inventory(self) -> Inventory:
        ids: dict[str, list[int]] = defaultdict(list)  # spares a pass over each other relation
        for born, died, kind, stack, name, number, count in self._rows(
            f"type, coalesce(stack_id, 0), name, iif(type IN {DETAILED}, id, 0), sum(copies)",
            "objects",
            "GROUP BY 1, 2, 3, 4, 5, 6",
        ):
            if number:
                ids[kind].append(number)
            else:
                self._whole(Thing(kind, stack, name), born, died).count += count
        for born, died, stack, size in self._rows(
            "coalesce(stack_id, 0), sum(size * copies)", "host_allocations", "GROUP BY 1, 2, 3"
        ):
            self._whole(Thing(HOST, stack), born, died).host_bytes += size
        memories = self._memories(
            listed(ids[MEMORY]), self._resources(listed(ids["VkBuffer"] + ids["VkImage"]))
        )
        for memory, count in memories.items():
            self._add_memory(memory, count)
        return Inventory(dict(self._entries), memories)

    def _resources(self, ids: str) -> dict[int, Thing]:
        resources: dict[int, Thing] = {}
        for born, died, number, count, kind, stack, name, size, heap, usage, *shape in self._rows(
            f"id, copies, type, coalesce(stack_id, 0), name, size, heap, usage, {_SHAPE}",
            "resources",
            f"AND id IN ({ids})",
        ):
            thing = Thing(kind, stack, name, size, heap, usage, tuple(shape) if shape[0] else None)
            resources[number] = thing
            self._whole(thing, born, died).count += count
        return resources

    def _memories(self, ids: str, resources: dict[int, Thing]) -> Counter[Memory]:
        binds: dict[int, list[Tenancy[Thing]]] = defaultdict(list)
        for born, died, resource, allocation, offset, size in self._rows(
            "object_id, allocation_id, offset, size",
            "bindings",
            f"AND +allocation_id IN ({ids}) ORDER BY created_seq",
        ):
            if thing := resources.get(resource):
                binds[allocation].append(Tenancy(thing, born, died, born, died, offset, size, size))
        memories: Counter[Memory] = Counter()
        for born, died, number, count, stack, name, size, heap in self._rows(
            "id, copies, coalesce(stack_id, 0), name, size, heap",
            "device_allocations",
            f"AND id IN ({ids})",
        ):
            thing = Thing(MEMORY, stack, name, size, heap, is_block=number in self._run.blocks)
            memories[Memory(thing, born, died, tuple(charged(binds.get(number, []), size)))] += (
                count
            )
        return memories

    def _add_memory(self, memory: Memory, count: int) -> None:
        """An allocation keeps the bytes that no buffer or image occupies."""
        thing, born, died, tenancies = memory
        self._whole(thing, born, died).count += count
        changes = Counter({born: thing.size or 0, died: 0})
        for tenant, *life, _, _, own in tenancies:
            if tenant.heap != thing.heap:  # a sparse one may lie in several
                tenant = tenant._replace(heap=thing.heap)
            self._entries[entry := Entry(tenant, *life)].bytes += own * count
            changes[entry.since] -= own
            changes[entry.until] += own
        unused = 0
        for since, until in pairwise(sorted(changes)):
            if unused := unused + changes[since]:
                self._entries[Entry(thing, born, died, since, until)].bytes += unused * count


def _search(column: str, stops: Sequence[int], values: Sequence[int]) -> str:
    """SQL for the value of the first stop at or after a column's, or else for the last value."""
    if not stops:
        return str(values[0])
    half = len(stops) // 2
    early = _search(column, stops[:half], values[: half + 1])
    late = _search(column, stops[half + 1 :], values[half + 1 :])
    return f"CASE WHEN {column} <= {stops[half]:d} THEN {early} ELSE {late} END"
