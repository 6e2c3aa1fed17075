"""What fills each device allocation at the peak."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from vk_trace.report.places import Place, Places
from vk_trace.report.usage import ALIVE_AT, peak_seq
from vk_trace.trace import Trace

MOST_ALLOCATIONS = 100


@dataclass
class Tenant:
    type: str
    name: str | None
    offset: int
    size: int
    usage: str | None


@dataclass
class Allocation:
    id: int
    name: str | None
    size: int
    heap: int | None
    memory_type: int
    place: Place
    unused: int = 0  # bytes that no buffer or image is bound to
    tenants: list[Tenant] = field(default_factory=list)


def allocations_at_peak(trace: Trace, places: Places) -> list[Allocation]:
    """The largest ones, with their tenants at the fullest moment while the peak lasted."""
    peak = peak_seq(trace, "device.peak_bytes")
    rows = trace.query(
        "SELECT id, name, size, heap, memory_type, stack_id, min(destroyed_seq) OVER () AS until "
        f"FROM device_allocations WHERE {ALIVE_AT} AND result = 'VK_SUCCESS' "
        f"ORDER BY size DESC, id LIMIT {MOST_ALLOCATIONS}",
        peak,
    )
    if not rows:
        return []
    allocations = {
        row["id"]: Allocation(
            row["id"], row["name"], row["size"], row["heap"], row["memory_type"],
            places[row["stack_id"]],
        )
        for row in rows
    }  # fmt: skip
    bindings = trace.query(
        "SELECT allocation_id, type, name, offset, size, usage, "
        "bindings.created_seq AS since, bindings.destroyed_seq AS until "
        "FROM bindings JOIN objects ON objects.id = object_id "
        "WHERE allocation_id IN (SELECT value FROM json_each(?)) "
        "AND coalesce(since < ?, 1) AND coalesce(until > ?, 1) ORDER BY offset",
        json.dumps(list(allocations)),
        rows[0]["until"],
        peak,
    )
    moment = _fullest_moment(bindings, peak)
    for b in bindings:
        if b["since"] <= moment and (b["until"] is None or b["until"] > moment):
            tenant = Tenant(b["type"], b["name"], b["offset"], b["size"], b["usage"])
            allocations[b["allocation_id"]].tenants.append(tenant)
    for allocation in allocations.values():
        allocation.unused = allocation.size - _covered(allocation)
    return list(allocations.values())


def _fullest_moment(bindings: list[dict[str, Any]], peak: int) -> int:
    """The allocation that makes the peak is still empty at that event, so look a little later."""
    changes = [(max(b["since"], peak), b["size"]) for b in bindings]
    changes += [(b["until"], -b["size"]) for b in bindings if b["until"]]
    bound = most = 0
    moment = peak
    for seq, change in sorted(changes):
        bound += change
        if bound > most:
            most, moment = bound, seq
    return moment


def _covered(allocation: Allocation) -> int:
    """Tenants are in order of offset, and may overlap."""
    covered = reached = 0
    for tenant in allocation.tenants:
        end = min(tenant.offset + tenant.size, allocation.size)
        covered += max(end - max(tenant.offset, reached), 0)
        reached = max(reached, end)
    return covered
