"""What is held outside the app's allocations: the driver's memory for pools, and freed exports."""

from collections import defaultdict
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store.lookups import LIFE, OF_THE_APP, listed
from vk_trace.waste.held import Frames, Held, Waste
from vk_trace.waste.levels import Stretch

_FAR_LARGER = 8  # times
_LEAST_RESERVED = 64 << 10
_RESERVING = ("vkCreateDescriptorPool", "vkCreateQueryPool", "vkAllocateCommandBuffers")


class Fullness(NamedTuple):
    """A row of `_pools`."""

    id: int
    type: str
    stack: int
    room: int
    fullest: int
    sets: int
    fullest_sets: int
    share: float


def oversized_pools(db: Connection) -> list[Fullness]:
    """One line gives many their size, so each counts as being as full as the fullest of them."""
    most = "max({0}) OVER (PARTITION BY type, stack_id, room, sets) AS {0}"
    figures = f"room, {most.format('fullest')}, sets, {most.format('fullest_sets')}"
    rows = db.execute(
        f"SELECT id, type, coalesce(stack_id, 0), {figures}, {most.format('share')} "
        f"FROM _pools JOIN _lives USING (id) WHERE {OF_THE_APP.format('stack_id')}"
    )
    return [pool for pool in map(Fullness._make, rows) if pool.share * _FAR_LARGER <= 1]


def in_pools(db: Connection, pools: list[Fullness]) -> list[Waste]:
    """Of the host memory that the driver reserved for them."""
    ids, reserved = listed(pool.id for pool in pools), defaultdict(list)
    query = (
        f"SELECT iif(item.id IN ({ids}), item.id, parent_id), {LIFE}, size * host.copies "
        "FROM host_allocations AS host JOIN _objects AS item ON item.id = object_id "
        f"WHERE (item.id IN ({ids}) OR parent_id IN ({ids})) AND command IN {_RESERVING} ORDER BY 2"
    )
    for id, *stretch in db.execute(query) if pools else ():
        reserved[id].append(Stretch(*stretch))
    return [
        Waste(
            "pool",
            pool.type,
            Held(pool.id, pool.type, pool.stack, reserved[pool.id]),
            [s._replace(bytes=int(s.bytes * (1 - pool.share))) for s in reserved[pool.id]],
        )
        for pool in pools
        if sum(stretch.bytes for stretch in reserved[pool.id]) >= _LEAST_RESERVED
    ]


def pinned(db: Connection, frames: Frames) -> list[Waste]:
    query = "SELECT id, stack_id, since, until, size FROM _pins JOIN _allocations USING (id)"
    pins = (Held(id, "VkDeviceMemory", stack, [Stretch(*s)]) for id, stack, *s in db.execute(query))
    return [Waste("exported", "", p, p.stretches) for p in pins if frames.is_long(p.born, p.died)]
