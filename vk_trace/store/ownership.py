"""The one rule for whose a byte of device memory is.

It belongs to the oldest living resource that is bound to it, or else to its allocation. A buffer
that spans its allocation is a window on it, and comes last: what is placed under it gets the
bytes. The window keeps the rest, since nobody can tell how full that is.

The rule stands below the recorder, because the growth metrics follow it too.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.basics.coverage import Coverage
from vk_trace.store.lookups import LIFE, listed


class Part(NamedTuple):
    """A binding, for a stretch of its life in which it owns the same number of bytes."""

    resource: int
    type: str
    stack: int  # that made the resource
    copies: int
    created_frame: int
    destroyed_frame: int | None
    offset: int
    size: int
    born: int
    died: int
    since: int
    until: int
    bytes: int


def parts_by_allocation(db: Connection, life: str, condition: str) -> dict[int, list[Part]]:
    """Of the rows of `bindings` that meet a condition. `life` is SQL for `born` and `died`, which
    may count any steps of time."""
    bindings: dict[tuple[int, int], list[Part]] = defaultdict(list)
    for row in db.execute(
        "SELECT allocation_id, (SELECT size FROM _allocations WHERE id = allocation_id), "
        "object_id, object_type, coalesce(object_stack_id, 0), copies, created_frame, "
        f"destroyed_frame, offset, size, {life} FROM bindings "
        f"WHERE {condition} ORDER BY created_seq"
    ):
        size, born, died = row[-3:]
        if born < died:
            bindings[row[:2]].append(Part._make((*row[2:], born, died, size)))
    return {number: list(divided(some, room or 0)) for (number, room), some in bindings.items()}


def windows(db: Connection, blocks: Iterable[int]) -> dict[int, int]:
    """Each with its allocation: the buffers that span a block while something else is placed in
    it, and all others from their stacks that span theirs."""
    room = "(SELECT size FROM _allocations WHERE id = allocation_id)"
    spans = f"offset = 0 AND size >= {room} AND object_type = 'VkBuffer'"
    query = f"SELECT allocation_id, coalesce(object_stack_id, 0), {LIFE} FROM bindings WHERE "
    spanning: dict[int, list[list[int]]] = defaultdict(list)
    for block, *facts in db.execute(f"{query} allocation_id IN ({listed(blocks)}) AND {spans}"):
        spanning[block].append(facts)
    if not spanning:
        return {}
    placed = db.execute(f"{query} allocation_id IN ({listed(spanning)}) AND NOT ({spans})")
    stacks = listed(
        stack
        for block, _, start, end in placed
        for stack, born, died in spanning[block]
        if born < end and start < died
    )
    is_chosen = f"coalesce(object_stack_id, 0) IN ({stacks}) AND {spans}"
    return dict(db.execute(f"SELECT object_id, allocation_id FROM bindings WHERE {is_chosen}"))


def divided(bindings: list[Part], room: int) -> Iterator[Part]:
    """Shares out an allocation of `room` bytes. `bindings` are whole lives, the oldest first."""
    ranges = [(part.offset, min(part.offset + part.size, room)) for part in bindings]
    if len(bindings) == 1:
        (only,), ((start, end),) = bindings, ranges
        yield _stretch(only, only.born, only.died, max(end - start, 0))
        return
    births: dict[int, list[int]] = defaultdict(list)
    deaths: dict[int, list[int]] = defaultdict(list)
    windows = []
    for at, part in enumerate(bindings):
        births[part.born].append(at)
        deaths[part.died].append(at)
        if part.type == "VkBuffer" and ranges[at] == (0, room):
            windows.append(at)
            ranges[at] = 0, 0

    cover = Coverage()
    living: dict[int, tuple[int, int]] = {}  # since when each owns how much
    last = max(deaths, default=0)  # when all go, which leaves nothing to hand on
    for moment in sorted({*births, *deaths}):
        has_heirs = False
        for at in deaths[moment]:
            since, own = living.pop(at)
            has_heirs |= moment < last and cover.remove(*ranges[at]) < own
            yield _stretch(bindings[at], since, moment, own)
        changed = {}
        if has_heirs:
            cover = Coverage()
            changed = {at: cover.add(*ranges[at]) for at in living}
        for at in births[moment]:
            living[at] = moment, cover.add(*ranges[at])
        if (window := next((at for at in windows if at in living), None)) is not None:
            changed[window] = room - cover.covered
        for at, now in changed.items():
            since, own = living[at]
            if now != own:
                living[at] = moment, now
                if since < moment:
                    yield _stretch(bindings[at], since, moment, own)


def _stretch(binding: Part, since: int, until: int, own: int) -> Part:
    is_whole = (since, until, own) == (binding.born, binding.died, binding.size)
    return binding if is_whole else binding._replace(since=since, until=until, bytes=own)
