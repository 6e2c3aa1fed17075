"""Reads from a trace the device memory that an app held, by what it held it for."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

from vk_trace.store import terms
from vk_trace.store.lookups import ALIVE_AT, LIFE, OF_THE_APP
from vk_trace.store.ownership import Part, parts_by_allocation, windows
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER
from vk_trace.waste.held import Frames, Held, Seen
from vk_trace.waste.levels import Stretch

_MATTERS = f"(size >= {LARGE_ALLOCATION} OR object_id IN (SELECT id FROM _needs))"  # of a binding
_LARGE = f"SELECT id FROM _allocations WHERE size >= {LARGE_ALLOCATION}"
_ALLOCATIONS = f"""
    WITH that_matter AS (SELECT allocation_id FROM _bindings WHERE {_MATTERS}),
         empty AS ({_LARGE} EXCEPT SELECT allocation_id FROM _bindings)
    SELECT id, coalesce(stack_id, 0), size, {LIFE}, imported OR exported, coalesce(count, 0),
           coalesce(mapped, 0), iif(mapped > unmapped, {NEVER}, coalesce(unmapped, 0))
    FROM device_allocations JOIN memory_types AS kind USING (device_id, memory_type)
    LEFT JOIN (
        SELECT allocation_id AS id, count(*) AS count FROM _bindings
        WHERE allocation_id IN that_matter GROUP BY 1
    ) USING (id)
    LEFT JOIN (
        SELECT allocation_id AS id, max(seq * (op = 'map')) AS mapped,
               max(seq * (op = 'unmap')) AS unmapped
        FROM memory_operations WHERE allocation_id IN ({_LARGE}) GROUP BY 1
    ) USING (id)
    WHERE id IN (SELECT * FROM that_matter UNION SELECT * FROM empty) AND result = 'VK_SUCCESS'
      AND {OF_THE_APP.format("stack_id")} AND coalesce(kind.flags, '') NOT LIKE '%LAZILY%'"""

# Memory is bound to these by commands that the layer does not follow.
_BOUND_UNSEEN = (
    "VkVideoSessionKHR", "VkAccelerationStructureNV", "VkTensorARM",
    "VkDataGraphPipelineSessionARM",
)  # fmt: skip


class _Allocation(NamedTuple):
    id: int
    stack: int
    size: int
    born: int
    died: int
    is_shared: bool
    bindings: int  # how many it ever had
    mapped: int  # the last time, or 0
    unmapped: int

    @property
    def life(self) -> list[Stretch]:
        return [Stretch(self.born, self.died, self.size)]


class DeviceMemory:
    """Without the room in blocks, lazy memory, and what is `small_and_brief`."""

    def __init__(self, db: Connection, frames: Frames) -> None:
        query = f"SELECT id, {', '.join(Seen._fields)} FROM _needs JOIN _resources USING (id)"
        self._seen = {id: Seen(*row) for id, *row in db.execute(query)}
        self.held: list[Held] = []
        self.rest: list[Stretch] = []  # of which nothing was noted

        parts, empty = parts_by_allocation(db, LIFE, _MATTERS), []
        blocks = [id for (id,) in db.execute("SELECT id FROM blocks")] if parts else []
        self._room = {id for id in windows(db, blocks) if _is_only_room(self._seen.get(id))}
        for memory in map(_Allocation._make, db.execute(_ALLOCATIONS)):
            if memory.bindings:
                self._add_resources(memory, parts.get(memory.id, []))
            else:
                empty.append(memory)
        self.held += _empty_allocations(db, empty) if empty else []
        self.held.sort(key=lambda held: held.id)

    def _add_resources(self, memory: _Allocation, parts: list[Part]) -> None:
        by_resource = defaultdict(list)
        for part in parts:
            if part.resource not in self._room:
                by_resource[part.resource].append(part)
        has_heir = any(self._seen.get(id, Seen()).role == terms.INHERITED for id in by_resource)
        for id, own in by_resource.items():
            first, is_alone = own[0], memory.bindings == 1 and own[0].size > memory.size // 2
            stretches = sorted(Stretch(part.since, part.until, part.bytes) for part in own)
            stretches = memory.life if is_alone else stretches
            if not (seen := self._seen.get(id)):
                self.rest += stretches
                continue
            # What it was given may be read from its memory after it is gone.
            is_read_later = first.died < memory.died and (has_heir or memory.mapped > first.died)
            if is_alone and (seen.host_until or is_read_later):
                seen = _with_mapping(seen, memory)
            elif is_read_later and first.type == "VkBuffer" and seen.role in terms.WRITTEN_ONLY:
                seen = seen._replace(doubt=seen.doubt or terms.ALIASED)
            tail = memory.size - first.bytes if is_alone else 0
            held = Held(
                id, first.type, first.stack, stretches, seen, first.died, memory.stack, tail
            )
            self.held.append(held)


def _is_only_room(window: Seen | None) -> bool:
    """One that nothing may have used is no more than its block."""
    if not window or window.host_until:
        return False
    return window.role == terms.UNTOUCHED and window.doubt in ("", terms.ALIASED)


def _with_mapping(seen: Seen, memory: _Allocation) -> Seen:
    """Of an allocation's only resource. A map after its last use is for the host's own sake."""
    is_mapped_again = seen.role == terms.STAGING and memory.mapped > seen.done
    role = terms.READ if is_mapped_again else seen.role
    is_open = seen.host_until == NEVER and memory.mapped  # as the resource ended
    until = memory.unmapped if is_open else max(memory.unmapped, seen.host_until)
    return seen._replace(role=role, host_until=until)


def _empty_allocations(db: Connection, empty: list[_Allocation]) -> Iterator[Held]:
    """Those that were there for some work."""
    calls = [seq for (seq,) in db.execute("SELECT seq FROM _queue_calls ORDER BY seq")]
    is_unseen = db.execute(f"SELECT 1 FROM objects WHERE type IN {_BOUND_UNSEEN}").fetchone()
    for memory in empty:
        if bisect_left(calls, memory.born) < bisect_left(calls, memory.died):
            doubt = terms.SHARED if memory.is_shared else terms.SPECIAL if is_unseen else ""
            seen = Seen(doubt, host_until=memory.unmapped)
            yield Held(memory.id, "VkDeviceMemory", memory.stack, memory.life, seen, memory.died)


def small_and_brief(db: Connection, frames: Frames) -> Iterator[Stretch]:
    """There may be millions. They count at the ends of frames and at the peak, as in a summary."""
    query = "SELECT max(seq) FROM metrics WHERE name = 'resources.peak_bytes'"
    peak = db.execute(query).fetchone()[0] or 0
    for made, gone, is_at_peak, size in db.execute(
        f"SELECT created_frame, destroyed_frame, {ALIVE_AT}, sum(size * copies) FROM bindings "
        f"WHERE NOT {_MATTERS} AND {OF_THE_APP.format('object_stack_id')} GROUP BY 1, 2, 3",
        (peak,),
    ):
        if moments := frames.ends[made:gone] + ([peak] if is_at_peak else []):
            yield Stretch(min(moments), max(moments) + 1, size)
