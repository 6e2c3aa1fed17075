"""Findings for a sub-allocator's blocks that grow while their contents do not, or stay empty."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from vk_trace.analysis.blame.lines import Line, shared_start, sum_by_line
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.peaks import highest
from vk_trace.analysis.phrases import frames_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.coverage import Coverage
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import ALIVE_AT, NEVER, OF_THE_APP, listed

_MIB = 1 << 20
_NEEDLESS_BLOCKS = 3
_ROOM_TO_SPARE = 4  # times the request, so that alignment and holes of odd sizes are no excuse
_NEVER_REUSED, _NEVER_REUSED_BYTES = 8, 16 * _MIB
_MOSTLY_EMPTY = 4  # times what is ever in use
_WORTH_A_NOTE, _WORTH_A_WARNING = 64 * _MIB, 256 * _MIB
_MOST_PARTS = 3
_KEEP_APART = "Keep long-lived resources apart from the others."
_ALLOCATOR_FRAMES = 2  # beyond these, a single block's stack is that of some resource


@dataclass
class _Block:
    pool: tuple[int, int]  # device and memory type
    size: int
    seq: int
    frame: int
    stack: int
    touched: Coverage = field(default_factory=Coverage)  # ever
    bound: Coverage = field(default_factory=Coverage)


class _Binding(NamedTuple):
    created: int
    destroyed: int | None
    block: int
    offset: int
    size: int
    stack: int


def find(run: TracedRun) -> Iterator[Finding]:
    end = run.moments.before_teardown if run.frame_count else 0
    level = "SELECT device_bytes FROM frames WHERE seq = ?"
    last = max((end, run.moments.last), key=lambda seq: (run.number(level, seq), seq))
    rows = run.rows(
        "SELECT id, device_id, memory_type, size, created_seq, created_frame, "
        "coalesce(stack_id, 0) FROM device_allocations "
        f"WHERE {ALIVE_AT} AND {OF_THE_APP.format('stack_id')}",
        last,
    )
    allocated = sum(row[3] for row in rows)
    if allocated < _WORTH_A_NOTE and not any(row[4] > run.moments.first for row in rows):
        return
    blocks = {
        block: _Block((device, kind), *facts)
        for block, device, kind, *facts in rows
        if block in run.blocks
    }
    if blocks:
        yield from _Heap(run, blocks, last).findings()


class _Heap:
    """The blocks that are left before the teardown, and all that was ever bound into them."""

    def __init__(self, run: TracedRun, blocks: dict[int, _Block], last: int) -> None:
        self._run = run
        self._blocks = blocks
        self._last = last
        rows = run.rows(
            "SELECT created_seq, destroyed_seq, allocation_id, offset, size, "
            "coalesce(object_stack_id, 0) FROM bindings "
            f"WHERE allocation_id IN ({listed(blocks)}) AND created_seq <= ? "
            "AND destroyed_seq IS NOT created_seq ORDER BY 1",
            last,
        )
        self._bindings = list(map(_Binding._make, rows))
        self._size = sum(block.size for block in blocks.values())
        self._levels = [(0, 0)]  # from which seq how many bytes are bound, aliased ones once
        self._needless = list(self._replay())
        self._unused = max(self._size - self._levels[-1][1], 0)

    def _is_alive(self, binding: _Binding) -> bool:
        return not binding.destroyed or binding.destroyed > self._last

    def _most_bound(self, since: int = 0, until: int = NEVER) -> int:
        start, end = (bisect_left(self._levels, (seq,)) for seq in (since + 1, until))
        return max(level for _, level in self._levels[start - 1 : end])

    def findings(self) -> Iterator[Finding]:
        needless = self._needless
        frames = {block.frame for block in needless}
        is_habit = len(frames) >= _NEEDLESS_BLOCKS or (needless and self._is_never_reused())
        if is_habit and self._outgrow_contents(needless[0].seq):
            yield self._growing()
            return
        # Only the last part of the run: an earlier level may have filled them.
        frame = self._run.frame_count * 3 // 4 - 1
        bound = self._most_bound(self._run.number("SELECT seq FROM frames WHERE frame = ?", frame))
        if self._size - bound >= _WORTH_A_NOTE and self._size >= _MOSTLY_EMPTY * bound:
            yield self._mostly_empty(bound)

    def _outgrow_contents(self, since: int) -> bool:
        opened = sorted((b.seq, b.size) for b in self._blocks.values() if b.seq >= since)
        filled = opened[:-1] or opened  # the newest has had no time to fill
        gain = self._most_bound(since) - self._most_bound(until=since)
        return gain < sum(size for _, size in filled) / 2

    def _is_never_reused(self) -> bool:
        """Whether some stack has left behind far more than it ever held at once."""
        for stack, size in Counter(self._abandoned).most_common(_MOST_PARTS):
            own = ((b.created, b.destroyed, b.size) for b in self._bindings if b.stack == stack)
            if size >= max(_NEVER_REUSED_BYTES, _NEVER_REUSED * highest(own)[1]):
                return True
        return False

    def _replay(self) -> Iterator[_Block]:
        """Fills in the levels. Yields the blocks that were opened although earlier resources had
        left plenty of room."""
        vacated: dict[tuple[int, int], int] = defaultdict(int)  # by pool
        starts = ((b.created, b) for b in self._bindings)
        ends = ((b.destroyed or 0, b) for b in self._bindings if not self._is_alive(b))
        level = 0
        for seq, binding in sorted([*ends, *starts], key=itemgetter(0)):
            block = self._blocks[binding.block]
            span = binding.offset, binding.offset + binding.size
            if seq == binding.created:
                plenty = max(_ROOM_TO_SPARE * binding.size, block.size / 4)
                if not block.touched.covered and block.frame and vacated[block.pool] >= plenty:
                    yield block
                vacated[block.pool] += block.touched.add(*span)
                gain = block.bound.add(*span)
            else:
                gain = -block.bound.remove(*span)
            vacated[block.pool] -= gain
            self._levels.append((seq, level := level + gain))

    @cached_property
    def _abandoned(self) -> dict[int, int]:
        """The bytes that are free now, by the stack that last used them."""
        covers: dict[int, Coverage] = defaultdict(Coverage)
        sizes: dict[int, int] = defaultdict(int)
        for binding in sorted(self._bindings, key=lambda b: (not self._is_alive(b), -b.created)):
            size = covers[binding.block].add(binding.offset, binding.offset + binding.size)
            if size and not self._is_alive(binding):
                sizes[binding.stack] += size
        return sizes

    @cached_property
    def _pins(self) -> list[tuple[Line, float]]:
        """The lines whose few resources keep most of the unused bytes from being freed."""
        lines: dict[int, dict[Hashable, Line]] = defaultdict(dict)  # by block
        for binding in filter(self._is_alive, self._bindings):
            line = self._run.tree.line_of(binding.stack)
            lines[binding.block][line.key] = line
        pins = sum_by_line(
            (line, block.size - block.bound.covered)
            for number, block in self._blocks.items()
            if block.bound.covered * _MOSTLY_EMPTY < block.size
            for line in lines[number].values()
        )
        return pins if pins and pins[0][1] >= self._unused / 2 else []

    def _pins_text(self) -> list[str]:
        text = "{} is unused in blocks that a few resources from {} keep"
        return [text.format(size_text(size), line) for line, size in self._pins[:1]]

    def _abandoned_text(self, lines: list[tuple[Line, float]]) -> list[str]:
        text = "{} left by resources from {}, and not used again"
        return [text.format(size_text(size), line) for line, size in lines[:_MOST_PARTS]]

    def _growing(self) -> Finding:
        blocks, abandoned = self._blocks.values(), self._run.tree.by_line(self._abandoned.items())
        first_frame = min(block.frame for block in blocks)
        start = sum(block.size for block in blocks if block.frame == first_frame)
        needless = counted(len(self._needless), "block")
        later = [block.frame for block in blocks if block.frame > first_frame] or [first_frame]
        lines = self._pins or abandoned
        return Finding(
            "fragmentation",
            "warning",
            f"Blocks grow from {size_text(start)} to {size_text(self._size)} "
            f"{frames_text(min(later), max(later))}, while what is bound in them never passes "
            f"{size_text(self._most_bound())}.",
            lines[0][0] if lines else Line(),
            len(blocks),
            self._unused,
            details=[
                f"{needless} opened despite room left by earlier resources",
                *self._pins_text(),
                *self._abandoned_text(abandoned),
            ],
            advice=f"{_KEEP_APART} "
            * bool(self._pins)
            + "Check that destroying a resource frees its sub-allocation, and that the allocator "
            "merges neighbouring holes.",
            when=self._run.during(min(later), max(later)),
        )

    def _mostly_empty(self, bound: int) -> Finding:
        blocks, most = self._blocks.values(), self._most_bound()
        finding = Finding(
            "fragmentation",
            note_unless(self._size - bound >= _WORTH_A_WARNING),
            f"{counted(len(blocks), 'block')} ({size_text(self._size)}) held at most "
            f"{size_text(bound)} in the last quarter of the run.",
            _allocator(self._run, blocks),
            len(blocks),
            self._unused,
            when=self._run.during(self._run.frame_count * 3 // 4, self._run.frame_count - 1),
        )
        if most < self._size / 2:  # then nothing in them is at fault
            largest = size_text(max(block.size for block in blocks))
            finding.details = [f"They never held over {size_text(most)}. The largest is {largest}."]
            finding.advice = "Use smaller blocks, or start small and let them grow."
        elif self._pins:
            finding.line, finding.details = self._pins[0][0], self._pins_text()
            finding.advice = _KEEP_APART
        else:
            empty = [block.size for block in blocks if not block.bound.covered]
            finding.details = [
                *[f"{counted(len(empty), 'block')} ({size_text(sum(empty))}) with nothing left"]
                * bool(empty),
                *self._abandoned_text(self._run.tree.by_line(self._abandoned.items())),
            ]
            finding.advice = "Free the blocks that are empty, and move the rest closer together."
        return finding


def _allocator(run: TracedRun, blocks: Collection[_Block]) -> Line:
    """The call that opened the largest, without the callers that only happened to need one."""
    largest = run.tree.innermost(max(blocks, key=lambda block: block.size).stack)
    calls = (run.tree.innermost(block.stack) for block in blocks)
    shared = shared_start(call.stack for call in calls if call.frame is largest.frame)
    return Line(largest.frame, shared[:_ALLOCATOR_FRAMES])
