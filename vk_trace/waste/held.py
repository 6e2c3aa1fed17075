"""The device memory that an app held, by what it held it for."""

from bisect import bisect_left
from collections import defaultdict
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store import terms
from vk_trace.store.lookups import OF_THE_APP, listed
from vk_trace.store.ownership import parts_by_allocation, windows
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER
from vk_trace.waste.levels import Stretch

_LONG = 8  # frames
_LIFE = f"created_seq, coalesce(destroyed_seq, {NEVER})"
_ALLOCATIONS = f"""
    SELECT id, coalesce(stack_id, 0), size, copies, {_LIFE}, imported OR exported
    FROM device_allocations JOIN memory_types AS kind USING (device_id, memory_type)
    WHERE result = 'VK_SUCCESS' AND {OF_THE_APP.format("stack_id")}
      AND coalesce(kind.flags, '') NOT LIKE '%LAZILY%'"""

# Memory is bound to these by commands that the layer does not follow.
_BOUND_UNSEEN = (
    "VkVideoSessionKHR", "VkAccelerationStructureNV", "VkTensorARM",
    "VkDataGraphPipelineSessionARM",
)  # fmt: skip


class Need(NamedTuple):
    """A row of `_needs`, with the uses from `_resources`."""

    doubt: str = ""
    role: str = terms.UNTOUCHED
    done: int = 0
    unmapped: int = 0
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
    need: Need = Need()
    destroyed: int = NEVER  # for a resource, which its allocation may outlive
    allocation_stack: int = 0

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
        self.ends = [seq for (seq,) in db.execute("SELECT seq FROM frames ORDER BY seq")]
        self._long = min(_LONG, max(len(self.ends) // 2, 2))  # a short run has no more

    def of(self, seq: int) -> int:
        return bisect_left(self.ends, seq)

    def count(self, since: int, until: int) -> int:
        return max(self.of(until) - self.of(since), 0)

    def is_long(self, since: int, until: int) -> bool:
        return self.count(since, until) >= self._long


def device_memory(db: Connection) -> tuple[list[Held], list[Stretch]]:
    """What can be judged, and the rest. Neither has the room in blocks, or lazy memory."""
    query = f"SELECT id, {', '.join(Need._fields)} FROM _needs JOIN _resources USING (id)"
    needs = {id: Need(*row) for id, *row in db.execute(query)}
    parts = parts_by_allocation(db, _LIFE, "1")
    blocks = (id for id, some in parts.items() if some[1:])
    room = {id for id in windows(db, blocks) if id in needs and _is_only_room(needs[id])}
    judged: list[Held] = []
    rest: list[Stretch] = []
    whole: dict[int, Held] = {}  # by allocation: the empty ones, and those of one resource
    for id, stack, size, copies, born, died, is_shared in db.execute(_ALLOCATIONS):
        life, inside = [Stretch(born, died, size)], parts.get(id, [])
        if not inside and size >= LARGE_ALLOCATION:
            whole[id] = Held(
                id, "VkDeviceMemory", stack, life, Need(terms.SHARED * is_shared), died
            )
        by_resource = defaultdict(list)
        for part in inside:
            if part.resource not in room:
                by_resource[part.resource].append(part)
        for resource, own in by_resource.items():
            first, is_alone = own[0], len(inside) == 1 and own[0].size > size // 2
            some = life if is_alone else sorted(Stretch(p.since, p.until, p.bytes) for p in own)
            if resource not in needs:
                # A summary's copies of a row were all alive at once if they saw a frame end.
                count = copies if first.created_frame != first.destroyed_frame else 1
                rest += [stretch._replace(bytes=stretch.bytes * count) for stretch in some]
                continue
            held = Held(resource, first.type, first.stack, some, needs[resource], first.died, stack)
            if is_alone:
                whole[id] = held
            else:
                judged.append(held)
    return judged + _with_mappings(db, _without_brief(db, whole)), rest


def _is_only_room(window: Need) -> bool:
    """One that nothing may have used is no more than its block."""
    is_unseen = window.doubt not in ("", terms.ALIASED) or window.unmapped
    return window.role == terms.UNTOUCHED and not is_unseen


def _without_brief(db: Connection, whole: dict[int, Held]) -> dict[int, Held]:
    """An empty allocation counts only if it was there for some work."""
    calls = [seq for (seq,) in db.execute("SELECT seq FROM _queue_calls ORDER BY seq")]
    is_unseen = db.execute(f"SELECT 1 FROM objects WHERE type IN {_BOUND_UNSEEN}").fetchone()
    return {
        id: held._replace(need=Need(terms.SPECIAL)) if is_unseen and held.id == id else held
        for id, held in whole.items()
        if held.id != id or bisect_left(calls, held.born) < bisect_left(calls, held.died)
    }


def _with_mappings(db: Connection, whole: dict[int, Held]) -> list[Held]:
    """The host may use an allocation whether a resource is in it or not."""
    found = dict(whole)
    for id, mapped, unmapped in db.execute(
        "SELECT allocation_id, max(seq * (op = 'map')), max(seq * (op = 'unmap')) "
        f"FROM memory_operations WHERE allocation_id IN ({listed(whole)}) GROUP BY 1"
    ):
        held, need = whole[id], whole[id].need
        if held.id != id and not need.unmapped and mapped < held.destroyed:
            continue  # that was of no use for an optimally tiled image
        until = NEVER if mapped > unmapped else unmapped
        is_mapped_again = need.role == terms.STAGING and mapped > need.done
        role = terms.READ if is_mapped_again else need.role
        unmapped = until if need.unmapped == NEVER else max(until, need.unmapped)
        found[id] = held._replace(need=need._replace(unmapped=unmapped, role=role))
    return list(found.values())
