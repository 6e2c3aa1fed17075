"""What was never destroyed: at its device's end, or in a teardown that crashed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.causes import Cause, Left, Rhythm
from vk_trace.analysis.findings.crash import was_tearing_down
from vk_trace.analysis.findings.finding import Finding, Severity
from vk_trace.analysis.phrases import names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import OF_THE_APP, listed
from vk_trace.store.ownership import parts_by_allocation


@dataclass
class LeftBehind:
    severity: Severity
    when: str
    advice: str
    objects: list[Left] = field(default_factory=list)
    blocks: dict[int, tuple[int, int | None]] = field(default_factory=dict)  # size and stack
    blocks_by_stack: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))

    def finding(self, cause: Cause) -> Finding:
        counts, sizes = cause.left_by_type
        memory = sizes["VkDeviceMemory"]
        size = max(memory, sizes.total() - memory)
        amount = objects_text(counts, sizes) + f" ({size_text(size)})" * bool(size)
        summary = f"{amount} {'was' if counts.total() == 1 else 'were'} {self.when}."
        details = names_text([some.names for some in cause.left])
        if blocks := {b for some in cause.left for b in self.blocks_by_stack.get(some.stack, ())}:
            room = size_text(sum(self.blocks[block][0] for block in blocks))
            details.append(f"bound into {counted(len(blocks), 'block')} ({room}), also left")
        return Finding(
            "leak", self.severity, summary, Line(), counts.total(), size, details, self.advice
        )


def left_behind(run: TracedRun) -> LeftBehind:
    if run.has_crashed and was_tearing_down(run):
        left = LeftBehind(
            "warning",
            "still bound when the teardown crashed, after the others had been destroyed",
            "Destroy it before its allocator, which may be what stopped the app.",
        )
        condition = (
            "(leaked OR destroyed_seq IS NULL AND id IN (SELECT object_id FROM bindings) "
            "AND command != 'vkGetSwapchainImagesKHR')"
        )
    else:
        left = LeftBehind(
            "error",
            "never destroyed",
            "Destroy each object before its device or instance (rule object-leak).",
        )
        condition = "leaked"
        if not any(error.rule == "object-leak" for error in run.errors):
            return left
    _fill(run, left, f"{condition} AND {OF_THE_APP.format('stack_id')}")
    return left


def _fill(run: TracedRun, left: LeftBehind, condition: str) -> None:
    chosen = f"SELECT id FROM objects WHERE {condition}"
    sizes: dict[tuple[str, int], int] = defaultdict(int)
    for allocation, size, stack in run.rows(
        f"SELECT id, size, stack_id FROM device_allocations WHERE id IN ({chosen})"
    ):
        if allocation in run.blocks:
            left.blocks[allocation] = size, stack
        else:
            sizes["VkDeviceMemory", stack or 0] += size

    # A sparse binding that was replaced is no longer the resource's. One whose memory was freed in
    # the teardown still tells its size.
    is_bound = f"object_id IN ({chosen}) AND (destroyed_seq IS NULL OR command NOT LIKE '%Sparse')"
    for allocation, parts in parts_by_allocation(run.db, "0, 1", is_bound).items():
        for part in parts:
            sizes[part.type, part.stack] += part.bytes
            if allocation in left.blocks:
                left.blocks_by_stack[part.stack].add(allocation)

    for kind, stack, count, names, *rhythm in run.rows(
        "SELECT type, coalesce(stack_id, 0), count(*), group_concat(DISTINCT name), "
        "min(created_frame), max(created_frame), count(DISTINCT created_frame) FROM objects "
        f"WHERE {condition} AND id NOT IN ({listed(left.blocks)}) GROUP BY 1, 2"
    ):
        first, last, steps = (number or 0 for number in rhythm)
        left.objects.append(
            Left(kind, stack, count, sizes[kind, stack], names, Rhythm(first, last, steps))
        )


def of_blocks(run: TracedRun, left: LeftBehind) -> Iterator[Finding]:
    """Those that no leaked resource explains. Whoever happened to open one is not to blame."""
    pinned = {block for blocks in left.blocks_by_stack.values() for block in blocks}
    empty = [facts for block, facts in left.blocks.items() if block not in pinned]
    if empty:
        size, verb = sum(size for size, _ in empty), "was" if len(empty) == 1 else "were"
        yield Finding(
            "leak",
            "error",
            f"{counted(len(empty), 'block')} ({size_text(size)}) of a sub-allocator {verb} never "
            "freed, with no buffer or image left inside.",
            run.tree.innermost(empty[0][1]),
            len(empty),
            size,
            advice="Free each sub-allocation, and destroy the allocator before the device.",
            stack_ids=frozenset(stack or 0 for _, stack in empty),
        )
