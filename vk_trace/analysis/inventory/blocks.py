"""How full a sub-allocator's blocks have been, up to one moment."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.coverage import Coverage
from vk_trace.store.lookups import listed
from vk_trace.store.terms import NEVER

_ROOM_TO_SPARE = 4  # times the request, so that alignment and holes of odd sizes are no excuse


@dataclass
class BlockUse:
    pool: tuple[int, int]  # device and memory type
    size: int
    seq: int
    frame: int
    stack: int
    touched: Coverage = field(default_factory=Coverage)  # ever
    bound: Coverage = field(default_factory=Coverage)
    most_lately: int = 0  # bytes that were bound at once


class Binding(NamedTuple):
    created: int
    destroyed: int | None  # None if it is alive at that moment
    block: int
    offset: int
    size: int
    stack: int
    resource: int


class BlockHistory:
    """Of blocks that are alive at the seq `last`. What follows the seq `late` counts as lately."""

    def __init__(self, run: TracedRun, ids: Iterable[int], late: int, last: int) -> None:
        self.late, self.last = late, last
        rows = run.rows(
            "SELECT id, device_id, memory_type, size, created_seq, created_frame, "
            f"coalesce(stack_id, 0) FROM device_allocations WHERE id IN ({listed(ids)})"
        )
        self.blocks = {
            block: BlockUse((device, kind), *rest) for block, device, kind, *rest in rows
        }
        rows = run.rows(
            "SELECT created_seq, iif(destroyed_seq <= ?1, destroyed_seq, NULL), allocation_id, "
            "offset, size, coalesce(object_stack_id, 0), object_id FROM bindings "
            f"WHERE allocation_id IN ({listed(self.blocks)}) AND created_seq <= ?1 "
            "AND destroyed_seq IS NOT created_seq ORDER BY 1",
            last,
        )
        self.bindings = list(map(Binding._make, rows))
        self.size = sum(block.size for block in self.blocks.values())
        self._levels = [(0, 0)]  # from which seq how many bytes are bound, aliased ones once
        # These were opened although earlier resources had left plenty of room.
        self.needless = list(self._replay())
        self.unused = max(self.size - self._levels[-1][1], 0)

    def most_bound(self, since: int = 0, until: int = NEVER) -> int:
        start, end = (bisect_left(self._levels, (seq,)) for seq in (since + 1, until))
        return max(level for _, level in self._levels[start - 1 : end])

    def _replay(self) -> Iterator[BlockUse]:
        vacated: dict[tuple[int, int], int] = defaultdict(int)  # by pool
        starts = ((b.created, b) for b in self.bindings)
        ends = ((b.destroyed, b) for b in self.bindings if b.destroyed)
        level = 0
        for seq, binding in sorted([*ends, *starts], key=itemgetter(0)):
            block = self.blocks[binding.block]
            span = binding.offset, binding.offset + binding.size
            before = block.bound.covered
            if seq == binding.created:
                plenty = max(_ROOM_TO_SPARE * binding.size, block.size / 4)
                if not block.touched.covered and block.frame and vacated[block.pool] >= plenty:
                    yield block
                vacated[block.pool] += block.touched.add(*span)
                gain = block.bound.add(*span)
            else:
                gain = -block.bound.remove(*span)
            vacated[block.pool] -= gain
            block.most_lately = max(before + gain, block.most_lately if seq > self.late else 0)
            self._levels.append((seq, level := level + gain))

    @cached_property
    def abandoned(self) -> dict[int, int]:
        """The bytes that are free now, by the stack that last used them."""
        covers: dict[int, Coverage] = defaultdict(Coverage)
        sizes: dict[int, int] = defaultdict(int)
        for binding in sorted(self.bindings, key=lambda b: (bool(b.destroyed), -b.created)):
            size = covers[binding.block].add(binding.offset, binding.offset + binding.size)
            if size and binding.destroyed:
                sizes[binding.stack] += size
        return sizes
