"""Findings for device memory that is freed, only to be allocated again."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from statistics import median_low, mode
from typing import NamedTuple

from vk_trace.analysis.findings.backlog import backlogs_of
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.phrases import frames_text, names_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import OF_THE_APP, listed
from vk_trace.store.terms import LARGE_ALLOCATION

_TIMES = 20
_SOON = 30  # frames; memory that is needed again later was rightly given back
_LARGE = 64 << 20  # in each frame


class _Memory(NamedTuple):
    id: int
    size: int
    memory_type: int
    stack: int
    free_stack: int | None
    seq: int
    free_seq: int | None
    frame: int
    free_frame: int | None
    name: str | None


def find(run: TracedRun) -> Iterator[Finding]:
    # An import only wraps memory that the app already has.
    rows = run.rows(
        "SELECT id, size, memory_type, coalesce(memory.stack_id, 0), destroyed_stack_id, "
        "memory.created_seq, memory.destroyed_seq, memory.created_frame, "
        "memory.destroyed_frame, memory.name "
        "FROM device_allocations AS memory JOIN objects USING (id) WHERE size >= ? "
        f"AND NOT imported AND {OF_THE_APP.format('memory.stack_id')} ORDER BY memory.created_seq",
        LARGE_ALLOCATION,
    )
    # What goes with a backlog's batch has been kept too long, not too briefly.
    batches = [batch for backlog in backlogs_of(run) for batch in backlog.batches]
    purges = {frame for batch in batches for frame in batch.destroyed}
    allocations = [memory for memory in map(_Memory._make, rows) if memory.free_frame not in purges]
    if len(_made_again(allocations)) < _TIMES:
        return
    blocks = _true_blocks(run, allocations)
    groups: dict[Hashable, list[_Memory]] = defaultdict(list)
    for memory in allocations:
        same = memory.size if memory.id in blocks else run.tree.line_of(memory.stack).key
        groups[memory.memory_type, same].append(memory)
    for group in groups.values():
        if len(again := _made_again(group)) >= _TIMES:
            yield _finding(run, group, again, is_block=group[0].id in blocks)


def _true_blocks(run: TracedRun, allocations: list[_Memory]) -> set[int]:
    """One that holds just a window and a resource of its own size was made for that resource."""
    sizes = {memory.id: memory.size for memory in allocations if memory.id in run.blocks}
    rows = run.rows(
        f"SELECT allocation_id, max(size) FROM bindings WHERE allocation_id IN ({listed(sizes)}) "
        f"AND object_id NOT IN ({listed(run.windows)}) GROUP BY 1 HAVING count(*) = 1"
    ) if run.windows else []  # fmt: skip
    return sizes.keys() - {number for number, size in rows if size > sizes[number] / 2}


def _made_again(group: list[_Memory]) -> list[_Memory]:
    """Those that each took the place of one that had been freed shortly before."""
    frees = deque(sorted((m.free_seq, m.free_frame or 0) for m in group if m.free_seq))
    again = []
    for memory in group:
        while frees and frees[0][1] < memory.frame - _SOON:
            frees.popleft()
        if frees and frees[0][0] < memory.seq:
            frees.popleft()
            again.append(memory)
    return again


def _finding(run: TracedRun, group: list[_Memory], again: list[_Memory], is_block: bool) -> Finding:
    again = [next(memory for memory in group if memory.free_seq), *again]
    size = sum(memory.size for memory in again)
    made = run.tree.by_line((memory.stack, 1) for memory in again)[0][0]
    free_stack = mode(memory.free_stack or 0 for memory in group if memory.free_seq)
    freed = run.tree.line_of(free_stack)
    about = "about " * (len({memory.size for memory in again}) > 1)
    usual = size_text(median_low(memory.size for memory in again))
    first, last = again[0].frame, again[-1].frame
    per_frame = size // (last - first + 1)
    calls = run.tree.innermost(again[0].stack), run.tree.innermost(free_stack)
    details = [
        f"{verb} at {line}" + f", by {call}" * (call.frame is not line.frame)
        for verb, line, call in zip(("allocated", "freed"), (made, freed), calls, strict=True)
        if line.frame
    ]
    names = [*dict.fromkeys(memory.name for memory in again if memory.name and not is_block)]
    return Finding(
        "thrash",
        note_unless(per_frame >= _LARGE and last > first),
        f"{'A block' if is_block else 'Memory'} of {about}{usual} is "
        f"allocated and freed again, {counted(len(again), 'time')} "
        f"{frames_text(first, last)}.",
        freed if is_block else made,
        len(again),
        per_frame,
        details + names_text(names),
        advice="Keep an empty block for a while before freeing it."
        if is_block
        else "Keep it and reuse it, or sub-allocate. Drivers are slow to allocate.",
        names=names,
        stack_ids=frozenset(memory.stack for memory in again),
        when=run.during(first, last),
    )
