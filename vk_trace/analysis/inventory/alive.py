"""What was alive at each of several moments, by owner.

Lives are counted in those moments: an owner is alive from its `born` up to, but not at, its `died`.
What is alive at none is left out, and equal owners with equal lives share an entry.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.store.looks import SHAPE, Look
from vk_trace.store.lookups import ALIVE_AT, listed
from vk_trace.store.ownership import Part, parts_by_allocation
from vk_trace.store.terms import NEVER

MEMORY = "VkDeviceMemory"
HOST = "host memory"  # the driver's, at the stack that made the object that it is for
BLOCK, WINDOW = "block", "window"
DETAILED = ("VkBuffer", "VkImage", MEMORY)  # read one by one

_ALLOCATION = "id, name, heap, size, copies, memory_type, created_frame, destroyed_frame"


class Owner(NamedTuple):
    type: str
    stack: int
    name: str | None = None
    size: int | None = None
    heap: int | None = None
    usage: str | None = None
    shape: tuple[Any, ...] | None = None  # of an image, as in SHAPE
    is_block: bool = False
    is_window: bool = False

    @property
    def kind(self) -> str:
        return BLOCK if self.is_block else WINDOW if self.is_window else self.type

    @property
    def is_shared(self) -> bool:
        """Whoever happened to need a new one is innocent, so it has no line."""
        return self.is_block or self.is_window

    @property
    def look(self) -> Look:
        return Look(self.name, self.size, self.usage, self.shape)


class Entry(NamedTuple):
    """An amount holds from `since` to `until`, which is all of the life unless it changes."""

    owner: Owner
    born: int
    died: int
    since: int
    until: int


class Allocation(NamedTuple):
    owner: Owner
    parts: list[tuple[Owner, Part]]  # what is bound into it
    born: int
    died: int
    id: int
    size: int
    copies: int
    memory_type: int
    created_frame: int
    destroyed_frame: int | None

    @property
    def unused(self) -> int:
        """In an inventory of one moment."""
        return self.size - sum(part.bytes for _, part in self.parts)


@dataclass(slots=True)
class Amount:
    count: int = 0
    bytes: int = 0  # each byte of device memory has one owner, so these add up
    host_bytes: int = 0

    @property
    def weight(self) -> tuple[int, int]:
        return self.bytes + self.host_bytes, self.count

    def __add__(self, other: Amount) -> Amount:
        return Amount(
            self.count + other.count, self.bytes + other.bytes, self.host_bytes + other.host_bytes
        )

    def __sub__(self, other: Amount) -> Amount:
        return self + Amount(-other.count, -other.bytes, -other.host_bytes)


Tally = dict[Owner, Amount]
InUse = tuple[Owner, Amount, Part | Allocation]  # the last tells the frames of its life


def tally_of(amounts: Iterable[tuple[Owner, Amount] | InUse]) -> Tally:
    tally: Tally = defaultdict(Amount)
    for row in amounts:
        tally[row[0]] += row[1]
    return dict(tally)


class Inventory:
    def __init__(self, run: TracedRun, seqs: Sequence[int], only_memory: bool = False) -> None:
        """`seqs` are in order. In a summary, each must be one of `moments`. With `only_memory` it
        has just the allocations and what is bound to them, which is quicker."""
        self.seqs = seqs
        self.entries: dict[Entry, Amount] = defaultdict(Amount)
        self.allocations: list[Allocation] = []
        self._of_layers = run.stacks_of_layers
        numbers, end = range(len(seqs) + 1), f"coalesce(destroyed_seq, {NEVER})"
        self._life = f"{_search('created_seq', seqs, numbers)}, {_search(end, seqs, numbers)}"
        self._is_seen = f"{end} > {_search('created_seq', seqs, [*seqs, NEVER])}"

        # The ids that one relation gives spare a pass over the next.
        ids = [] if only_memory else self._add_other_objects(run)
        chosen = "" if only_memory else f"AND id IN ({listed(ids)})"
        rows = self._rows(run, _ALLOCATION, "device_allocations", chosen)
        is_inside = f"+allocation_id IN ({listed(row[3] for row in rows)}) AND {self._is_seen}"
        parts = parts_by_allocation(run.db, self._life, is_inside)
        ids = ids or [part.resource for some in parts.values() for part in some]
        self._add_allocations(run, rows, parts, self._add_resources(run, ids))

    def alive(self, moment: int = 0) -> Tally:
        return self._tally(moment, lambda entry: True)

    def stayed(self, first: int, second: int) -> Tally:
        """Made after the first moment and alive at the second."""
        return self._tally(second, lambda entry: entry.born > first)

    def went(self, first: int, second: int) -> Tally:
        return self._tally(first, lambda entry: entry.died <= second)

    def in_use(self) -> Iterator[InUse]:
        """At a single moment: the app's bound resources, and its allocations that have none and
        are no blocks."""
        seen = set()  # a sparse one has many parts
        for memory in self.allocations:
            if memory.owner.stack in self._of_layers:
                continue
            if not (memory.parts or memory.owner.is_block):
                yield memory.owner, Amount(memory.copies, memory.size * memory.copies), memory
            for owner, part in memory.parts:
                count = memory.copies * (part.resource not in seen)
                seen.add(part.resource)
                yield owner, Amount(count, part.bytes * memory.copies), part

    def _tally(self, moment: int, is_wanted: Callable[[Entry], bool]) -> Tally:
        return tally_of(
            (entry.owner, amount)
            for entry, amount in self.entries.items()
            if entry.since <= moment < entry.until and is_wanted(entry)
        )

    def _rows(self, run: TracedRun, columns: str, relation: str, rest: str) -> list[Any]:
        """Each starts with born, died and the stack."""
        columns = f"{self._life}, coalesce(stack_id, 0), {columns}"
        return run.rows(f"SELECT {columns} FROM {relation} WHERE {self._is_seen} {rest}")

    def _whole(self, owner: Owner, born: int, died: int) -> Amount:
        return self.entries[Entry(owner, born, died, born, died)]

    def _add_other_objects(self, run: TracedRun) -> list[int]:
        """Returns the ids of the resources and allocations."""
        ids = []
        columns = f"type, name, iif(type IN {DETAILED}, id, 0), sum(copies)"
        for born, died, stack, kind, name, number, count in self._rows(
            run, columns, "objects", "GROUP BY 1, 2, 4, 3, 5, 6"
        ):
            if number:
                ids.append(number)
            else:
                self._whole(Owner(kind, stack, name), born, died).count += count
        for born, died, stack, size in self._rows(
            run, "sum(size * copies)", "host_allocations", "GROUP BY 1, 2, 3"
        ):
            self._whole(Owner(HOST, stack), born, died).host_bytes += size
        return ids

    def _add_resources(self, run: TracedRun, ids: list[int]) -> dict[int, Owner]:
        resources = {}
        columns = f"id, copies, type, name, size, heap, usage, {SHAPE}"
        for born, died, stack, number, count, kind, name, size, heap, usage, *shape in self._rows(
            run, columns, "resources", f"AND id IN ({listed(ids)})"
        ):
            facts = name, size, heap, usage, tuple(shape) if shape[0] else None
            owner = Owner(kind, stack, *facts, is_window=number in run.windows)
            resources[number] = owner
            self._whole(owner, born, died).count += count
        return resources

    def _add_allocations(
        self,
        run: TracedRun,
        rows: list[Any],
        parts: dict[int, list[Part]],
        resources: dict[int, Owner],
    ) -> None:
        """Each keeps the bytes that no resource owns."""
        for born, died, stack, number, name, heap, size, count, *facts in rows:
            owner = Owner(MEMORY, stack, name, size, heap, is_block=number in run.blocks)
            inside: list[tuple[Owner, Part]] = []
            memory = Allocation(owner, inside, born, died, number, size, count, *facts)
            self.allocations.append(memory)
            self._whole(owner, born, died).count += count
            changes = defaultdict(int, {born: size, died: 0})
            for part in parts.get(number, ()):
                resource = resources.get(part.resource) or Owner(part.type, part.stack)
                if resource.heap != heap:  # a sparse one may lie in several
                    resource = resource._replace(heap=heap)
                inside.append((resource, part))
                life = part.born, part.died, part.since, part.until
                self.entries[Entry(resource, *life)].bytes += part.bytes * count
                changes[part.since] -= part.bytes
                changes[part.until] += part.bytes
            unused = 0
            for since, until in pairwise(sorted(changes)):
                if unused := unused + changes[since]:
                    self.entries[Entry(owner, born, died, since, until)].bytes += unused * count


@once_per_run
def memory_at(run: TracedRun, seq: int) -> Inventory:
    return Inventory(run, [seq], only_memory=True)


def host_memory_at(run: TracedRun, seq: int) -> Tally:
    rows = run.rows(
        "SELECT coalesce(stack_id, 0), sum(size * copies) FROM host_allocations "
        f"WHERE {ALIVE_AT} GROUP BY 1",
        seq,
    )
    return {Owner(HOST, stack): Amount(host_bytes=size) for stack, size in rows}


def _search(column: str, seqs: Sequence[int], values: Sequence[int]) -> str:
    """SQL for the value of the first seq at or after a column's, or else for the last value."""
    if not seqs:
        return str(values[0])
    half = len(seqs) // 2
    early = _search(column, seqs[:half], values[: half + 1])
    late = _search(column, seqs[half + 1 :], values[half + 1 :])
    return f"CASE WHEN {column} <= {seqs[half]:d} THEN {early} ELSE {late} END"
