"""Findings for a sub-allocator's blocks that grow while their contents do not, or stay empty."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from vk_trace.analysis.findings.finding import Finding, Line
from vk_trace.analysis.inventory.peaks import highest
from vk_trace.analysis.phrases import frames_text
from vk_trace.analysis.traced_run import ALIVE_AT, TracedRun
from vk_trace.basics.coverage import Coverage
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.histories import OF_THE_APP, listed

_MIB = 1 << 20
_NEEDLESS_BLOCKS = 3
_ROOM_TO_SPARE = 4  # times the request, so that alignment and holes of odd sizes are no excuse
_NEVER_REUSED, _NEVER_REUSED_BYTES = 8, 16 * _MIB
_MOSTLY_EMPTY = 4  # times what is ever in use
_WORTH_A_NOTE, _WORTH_A_WARNING = 64 * _MIB, 256 * _MIB
_MOST_PARTS = 3


@dataclass
class _Block:
    pool: tuple[int, int]  # device and memory type
    size: int
    seq: int
    frame: int
    touched: Coverage = field(default_factory=Coverage)


@dataclass(frozen=True)
class _Tenant:
    created: int
    destroyed: int | None
    block: int
    offset: int
    size: int
    stack: int


def find(run: TracedRun) -> Iterator[Finding]:
    end = run.moments.before_teardown if run.frame_count else 0
    last = max((end, run.moments.last), key=lambda seq: (_allocated_at(run, seq), seq))
    rows = run.rows(
        "SELECT id, device_id, memory_type, size, created_seq, created_frame "
        f"FROM device_allocations WHERE {ALIVE_AT} AND {OF_THE_APP.format('stack_id')}",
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


def _allocated_at(run: TracedRun, seq: int) -> int:
    rows = run.rows("SELECT device_bytes FROM frames WHERE seq = ?", seq)
    return rows[0][0] if rows else 0


class _Heap:
    """The blocks that are left before the teardown, and all that was ever bound into them."""

    def __init__(self, run: TracedRun, blocks: dict[int, _Block], last: int) -> None:
        self._run = run
        self._blocks = blocks
        self._last = last
        self._tenants = [
            _Tenant(*row)
            for row in run.rows(
                "SELECT created_seq, destroyed_seq, allocation_id, offset, size, "
                "coalesce(object_stack_id, 0) FROM bindings "
                f"WHERE allocation_id IN ({listed(blocks)}) AND created_seq <= ? ORDER BY 1",
                last,
            )
        ]
        self._size = sum(block.size for block in blocks.values())

    def _is_alive(self, tenant: _Tenant) -> bool:
        return not tenant.destroyed or tenant.destroyed > self._last

    def _most_bound(self, since: int) -> int:
        return highest(
            (max(t.created, since), t.destroyed, t.size)
            for t in self._tenants
            if not t.destroyed or t.destroyed > since
        )[1]

    def findings(self) -> Iterator[Finding]:
        needless = self._needless_blocks()
        frames = {block.frame for block in needless}
        is_habit = len(frames) >= _NEEDLESS_BLOCKS or (needless and self._is_never_reused())
        if is_habit and self._outgrow_contents(needless[0].seq):
            yield self._growing(needless)
            return
        # Only the last part of the run: an earlier level may have filled them.
        recent = self._run.rows(
            "SELECT seq FROM frames WHERE frame = ?", self._run.frame_count * 3 // 4 - 1
        )
        bound = self._most_bound(recent[0][0] if recent else 0)
        if self._size - bound >= _WORTH_A_NOTE and self._size >= _MOSTLY_EMPTY * bound:
            yield self._mostly_empty(bound)

    def _outgrow_contents(self, since: int) -> bool:
        opened = sorted((b.seq, b.size) for b in self._blocks.values() if b.seq >= since)
        filled = opened[:-1] or opened  # the newest has had no time to fill
        before = highest(
            (t.created, t.destroyed, t.size) for t in self._tenants if t.created < since
        )
        return self._most_bound(since) - before[1] < sum(size for _, size in filled) / 2

    def _is_never_reused(self) -> bool:
        """Whether some stack has left behind far more than it ever held at once."""
        for stack, size in Counter(self._abandoned).most_common(_MOST_PARTS):
            own = ((t.created, t.destroyed, t.size) for t in self._tenants if t.stack == stack)
            if size >= max(_NEVER_REUSED_BYTES, _NEVER_REUSED * highest(own)[1]):
                return True
        return False

    def _needless_blocks(self) -> list[_Block]:
        """Those that were opened although earlier tenants had left plenty of room."""
        touched: dict[tuple[int, int], int] = defaultdict(int)
        bound: dict[tuple[int, int], int] = defaultdict(int)
        departures = sorted(
            (t for t in self._tenants if t.destroyed), key=lambda t: -(t.destroyed or 0)
        )
        needless = []
        for tenant in self._tenants:
            while departures and (departures[-1].destroyed or 0) < tenant.created:
                gone = departures.pop()
                bound[self._blocks[gone.block].pool] -= gone.size
            block = self._blocks[tenant.block]
            vacated = touched[block.pool] - bound[block.pool]
            is_first = not block.touched.covered
            if (
                is_first
                and block.frame
                and vacated >= max(_ROOM_TO_SPARE * tenant.size, block.size / 4)
            ):
                needless.append(block)
            touched[block.pool] += block.touched.add(tenant.offset, tenant.offset + tenant.size)
            bound[block.pool] += tenant.size
        return needless

    @cached_property
    def _abandoned(self) -> dict[int, int]:
        """The bytes that are free now, by the stack that last used them."""
        covers: dict[int, Coverage] = defaultdict(Coverage)
        sizes: dict[int, int] = defaultdict(int)
        for tenant in sorted(self._tenants, key=lambda t: (not self._is_alive(t), -t.created)):
            size = covers[tenant.block].add(tenant.offset, tenant.offset + tenant.size)
            if size and not self._is_alive(tenant):
                sizes[tenant.stack] += size
        return sizes

    def _growing(self, needless: list[_Block]) -> Finding:
        blocks, abandoned = self._blocks.values(), self._run.by_line(self._abandoned.items())
        first_frame = min(block.frame for block in blocks)
        start = sum(block.size for block in blocks if block.frame == first_frame)
        later = [block.frame for block in blocks if block.frame > first_frame] or [first_frame]
        return Finding(
            "fragmentation",
            "warning",
            f"Blocks grow from {size_text(start)} to {size_text(self._size)} "
            f"{frames_text(min(later), max(later))}, while what is bound in them never passes "
            f"{size_text(self._most_bound(0))}.",
            abandoned[0][0] if abandoned else Line(),
            len(blocks),
            self._unused(),
            details=[
                f"{counted(len(needless), 'block')} opened despite room left by earlier resources",
                *(
                    f"{size_text(size)} left by resources from {line}, and not used again"
                    for line, size in abandoned[:_MOST_PARTS]
                ),
            ],
            advice="Check that destroying these frees their sub-allocations, and that the "
            "allocator merges neighbouring holes.",
            when=self._run.during(min(later), max(later)),
        )

    def _unused(self) -> int:
        return max(self._size - sum(t.size for t in self._tenants if self._is_alive(t)), 0)

    def _mostly_empty(self, bound: int) -> Finding:
        alive = [tenant for tenant in self._tenants if self._is_alive(tenant)]
        first_in_block = {tenant.block: tenant for tenant in reversed(alive)}
        pins = self._run.by_line(
            (t.stack, self._blocks[t.block].size) for t in first_in_block.values()
        )
        lines = pins or self._run.by_line(self._abandoned.items())
        waste, largest = self._size - bound, max(block.size for block in self._blocks.values())
        return Finding(
            "fragmentation",
            "warning" if waste >= max(_WORTH_A_WARNING, _MOSTLY_EMPTY * largest) else "note",
            f"{counted(len(self._blocks), 'block')} ({size_text(self._size)}) held at most "
            f"{size_text(bound)} in the last quarter of the run.",
            lines[0][0] if lines else Line(),
            len(self._blocks),
            self._unused(),
            details=[
                f"{size_text(size)} of blocks kept by resources from {line}"
                for line, size in pins[:_MOST_PARTS]
            ],
            advice="Free empty blocks, keep long-lived resources apart from the others, or use "
            "smaller blocks.",
            when=self._run.during(self._run.frame_count * 3 // 4, self._run.frame_count - 1),
        )
