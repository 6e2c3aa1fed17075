"""Findings for what was never destroyed, and for what grows. What does both is one leak."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from vk_trace.analysis.blame.lines import Line, line_key
from vk_trace.analysis.findings.causes import Cause, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.crash import was_tearing_down
from vk_trace.analysis.findings.finding import Finding, Severity, host_text
from vk_trace.analysis.findings.growth import Growth
from vk_trace.analysis.findings.kept import Kept
from vk_trace.analysis.inventory.alive import Amount
from vk_trace.analysis.phrases import names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import OF_THE_APP, listed
from vk_trace.store.ownership import parts_by_allocation

_MOST_EXPLAINED = 20  # sizes take a query for each


@dataclass
class _LeftBehind:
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
        finding = Finding("leak", self.severity, summary, Line(), counts.total(), size)
        finding.advice, finding.host_bytes = self.advice, cause.left_amount.host_bytes
        finding.names = cause.left_names
        finding.details = names_text(finding.names) + host_text(finding)
        if blocks := {b for some in cause.left for b in self.blocks_by_stack.get(some.stack, ())}:
            room = size_text(sum(self.blocks[block][0] for block in blocks))
            finding.details.append(
                f"bound into {counted(len(blocks), 'block')} ({room}), also left"
            )
        return finding


@once_per_run
def find(run: TracedRun) -> list[Finding]:
    left = _left_behind(run)
    growing = {s for rise in run.rises if rise.rate and not rise.is_blocks for s in rise.stacks}
    # Where a count grows, its bytes belong to the finding even if they rise unevenly.
    rises = [p for p in run.rises if not p.is_blocks and (p.rate or growing.issuperset(p.stacks))]
    causes = find_causes(run, rises, left.objects)
    found = list(_findings(run, causes, left))
    # The driver needs more to record the drawing of more things.
    heaviest = max((finding.weight for finding in found if finding.count), default=0)
    for finding in found:
        if not finding.count and finding.bytes == finding.host_bytes < heaviest:
            finding.severity = "note"
    return [*found, *_of_blocks(run, left)]


def _findings(run: TracedRun, causes: list[Cause], left: _LeftBehind) -> Iterator[Finding]:
    stacks = {stack for cause in causes if not cause.left for stack in cause.lines}
    if stacks:  # only names and looks are asked of them, which most do not have
        named = run.rows("SELECT DISTINCT coalesce(stack_id, 0) FROM objects WHERE name NOT NULL")
        split = (stack for rise in run.rises if rise.innocent for stack in rise.stacks)
        stacks &= {*(stack for (stack,) in named), *split}
    kept = Kept(run, stacks, 0, run.moments.last, end=run.moments.before_teardown)
    for rank, cause in enumerate(causes):
        finding = left.finding(cause) if cause.left else None
        if any(rise.rate for rise in cause.rises):
            growth = Growth(run, cause, may_query=rank < _MOST_EXPLAINED)
            if finding:
                finding.details.insert(0, f"They grow {growth.course()}.")
            finding = finding or growth.finding(kept)
        if finding:
            finding.line = _shared_line(cause)
            finding.details += parts_of(cause)
            finding.stack_ids = frozenset(cause.lines)
            finding.innocent = {look for rise in cause.rises for look in rise.innocent}
            finding.when = finding.when or run.during(cause.rhythm.first, cause.rhythm.last)
            yield finding


def _shared_line(cause: Cause) -> Line:
    """What is scattered has no line of its own, so it gets the innermost that all share."""
    line = cause.line
    if not (cause.is_scattered and line.frame):
        return line
    shared = set.intersection(
        *({line_key(frame) for frame in (o.frame, *o.callers)} for o in cause.lines.values())
    )
    frame = next((f for f in (line.frame, *line.callers) if line_key(f) in shared), line.frame)
    return Line(frame, line.stack)


def _left_behind(run: TracedRun) -> _LeftBehind:
    if run.has_crashed and was_tearing_down(run):
        left = _LeftBehind(
            "warning",
            "still bound when the teardown crashed, after the others had been destroyed",
            "Destroy it before its allocator, which may be what stopped the app.",
        )
        condition = (
            "(leaked OR destroyed_seq IS NULL AND id IN (SELECT object_id FROM bindings) "
            "AND command != 'vkGetSwapchainImagesKHR')"
        )
    else:
        left = _LeftBehind(
            "error",
            "never destroyed",
            "Destroy each object before its device or instance (rule object-leak).",
        )
        condition = "leaked"
        if not any(error.rule == "object-leak" for error in run.errors):
            return left
    _fill(run, left, f"{condition} AND {OF_THE_APP.format('stack_id')}")
    return left


def _fill(run: TracedRun, left: _LeftBehind, condition: str) -> None:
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
    windows = set()  # that are left with their blocks
    for allocation, parts in parts_by_allocation(run.db, "0, 1", is_bound).items():
        for part in parts:
            if allocation in left.blocks and part.resource in run.windows:
                windows.add(part.resource)
                continue
            sizes[part.type, part.stack] += part.bytes
            if allocation in left.blocks:
                left.blocks_by_stack[part.stack].add(allocation)

    rows = f"FROM objects WHERE {condition} AND id NOT IN ({listed({*left.blocks, *windows})})"
    names: dict[tuple[str, int], list[str]] = defaultdict(list)
    named = f"SELECT type, coalesce(stack_id, 0), name {rows} AND name NOT NULL"
    for kind, stack, name in run.rows(named):
        names[kind, stack].append(name)
    leaks = (leak for leak in run.leaks if leak.kind == "leaked")
    host = {(leak.type, leak.stack_id or 0): leak.host_bytes for leak in leaks}
    for kind, stack, count, *rhythm in run.rows(
        "SELECT type, coalesce(stack_id, 0), count(*), min(created_frame), max(created_frame), "
        f"count(DISTINCT created_frame) {rows} GROUP BY 1, 2"
    ):
        key = kind, stack
        amount = Amount(count, sizes[key], host.get(key, 0))
        first, last, steps = (number or 0 for number in rhythm)
        left.objects.append(Left(*key, amount, tuple(names[key]), Rhythm(first, last, steps)))


def _of_blocks(run: TracedRun, left: _LeftBehind) -> Iterator[Finding]:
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
