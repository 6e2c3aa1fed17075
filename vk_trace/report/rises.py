"""What grows from frame to frame, by type and place, and whether Vulkan is the cause at all."""

from __future__ import annotations

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from vk_trace import growth
from vk_trace.model.metrics import GROWTH_COLUMNS
from vk_trace.report.places import Place, Places
from vk_trace.text import size_text
from vk_trace.trace import Trace

# Less than this over a run can be the allocator's or the recorder's own warm-up.
NOTICEABLE_BYTES = 16 << 20
FLAT_SHARE = 0.05  # of such a rise, the most that Vulkan may account for and still be called flat

Life = tuple[int, int | None, float]  # created seq, destroyed seq, weight

_ALIVE_LATE = "created_seq BETWEEN ? AND ? AND coalesce(destroyed_seq > ?, 1)"


@dataclass
class Rise:
    """Per frame."""

    type: str
    place: Place
    objects: float = 0
    device_bytes: float = 0
    host_bytes: float = 0

    def amounts(self) -> str:
        parts = [
            f"+{self.objects:.3g} {'object' if self.objects == 1 else 'objects'}"
            * bool(self.objects),
            f"+{size_text(self.device_bytes)} device" * bool(self.device_bytes),
            f"+{size_text(self.host_bytes)} host" * bool(self.host_bytes),
        ]
        return ", ".join(filter(None, parts)) + " a frame"


class _Frames:
    def __init__(self, trace: Trace) -> None:
        count = trace.frame_count
        step = growth.sampled_frames(count).step
        rows = trace.query("SELECT frame, seq FROM frames WHERE frame % ? = 0 ORDER BY seq", step)
        self.numbers = [row["frame"] for row in rows]
        self.seqs = [row["seq"] for row in rows]

    def late_window(self) -> tuple[int, int, int]:
        """For _ALIVE_LATE: made after warm-up, and not gone before the teardown."""
        last = len(self.seqs) - 1
        teardown = last - int(len(self.seqs) * growth.TEARDOWN)
        return self.seqs[int(last * growth.WARM_UP)], self.seqs[last], self.seqs[teardown]

    def rise(self, lives: Iterable[Life]) -> float:
        changes = [0.0] * (len(self.seqs) + 1)
        for created, destroyed, weight in lives:
            changes[bisect_left(self.seqs, created)] += weight
            if destroyed:
                changes[bisect_left(self.seqs, destroyed)] -= weight
        return round(growth.steady_rise(self.numbers, list(accumulate(changes[:-1]))), 4)


def find_rises(trace: Trace, places: Places) -> list[Rise]:
    """The largest first."""
    frames = _Frames(trace)
    if len(frames.seqs) < growth.MIN_FRAMES:
        return []
    rises = list(_object_rises(trace, places, frames))
    if trace.metrics.get("growth.host_bytes_per_frame"):
        _add_host_rises(trace, places, frames, rises)
    return sorted(rises, key=lambda r: (-r.device_bytes, -r.objects, -r.host_bytes, r.type))


def _object_rises(trace: Trace, places: Places, frames: _Frames) -> Iterable[Rise]:
    # A swapchain's images only repeat what the swapchain says.
    late = trace.query(
        f"SELECT DISTINCT type, stack_id FROM objects WHERE {_ALIVE_LATE} "
        "AND command != 'vkGetSwapchainImagesKHR'",
        *frames.late_window(),
    )
    suspects = {(row["type"], places[row["stack_id"]]) for row in late}
    if not suspects:
        return
    stacks = [0, *(stack for _, place in suspects for stack in places.stacks_of(place))]
    lives: dict[tuple[str, int | None], list[Life]] = defaultdict(list)
    for kind, stack, created, destroyed, size in trace.connection.execute(
        "SELECT type, stack_id, created_seq, destroyed_seq, CASE WHEN type = 'VkDeviceMemory' "
        "THEN (SELECT size FROM device_allocations WHERE id = objects.id) ELSE 0 END FROM objects "
        "WHERE coalesce(stack_id, 0) IN (SELECT value FROM json_each(?))",
        (json.dumps(stacks),),
    ):
        lives[kind, stack].append((created, destroyed, size))
    merged: dict[tuple[str, Place], list[Life]] = defaultdict(list)
    for (kind, stack), some in lives.items():
        merged[kind, places[stack]] += some

    for kind, place in suspects:
        own = merged[kind, place]
        count = frames.rise((created, destroyed, 1) for created, destroyed, _ in own)
        size = frames.rise(own) if kind == "VkDeviceMemory" else 0
        if count or size:
            yield Rise(kind, place, count, size)


def _add_host_rises(trace: Trace, places: Places, frames: _Frames, rises: list[Rise]) -> None:
    lives: dict[tuple[str, Place], list[Life]] = defaultdict(list)
    for kind, stack, created, destroyed, size in trace.connection.execute(
        "SELECT (SELECT type FROM objects WHERE id = object_id), stack_id, created_seq, "
        f"destroyed_seq, size FROM host_allocations WHERE {_ALIVE_LATE} AND NOT failed",
        frames.late_window(),
    ):
        lives[kind or "unowned blocks", places[stack]].append((created, destroyed, size))
    known = {(rise.type, rise.place): rise for rise in rises}
    for key, own in lives.items():
        if size := frames.rise(own):
            if key not in known:
                rises.append(known.setdefault(key, Rise(*key)))
            known[key].host_bytes = size


def growth_elsewhere(trace: Trace, rises: list[Rise]) -> str | None:
    """Says so if the process or its heaps keep growing while all that the layer sees is flat."""
    metrics = trace.metrics
    if rises or any(metrics.get(name) for name in GROWTH_COLUMNS):
        return None
    for column, what in (("rss", "The process's RSS"), ("heap_usage", "The driver's heap usage")):
        rows = trace.query(
            f"SELECT frame, {column} AS size, device_bytes + host_bytes AS seen "
            f"FROM frames WHERE {column} ORDER BY seq"
        )
        rows = rows[:: growth.sampled_frames(len(rows)).step]
        rise = growth.steady_rise([row["frame"] for row in rows], [row["size"] for row in rows])
        if not rise:
            continue
        first, last = rows[int(len(rows) * growth.WARM_UP)], rows[-1]
        gained = rise * (last["frame"] - first["frame"])
        if gained >= NOTICEABLE_BYTES and last["seen"] - first["seen"] < gained * FLAT_SHARE:
            rate = size_text(rise)
            return f"Vulkan is flat; the growth is elsewhere. {what} rises {rate} a frame."
    return None
