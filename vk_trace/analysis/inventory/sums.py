"""An inventory's amounts by line, type, use and heap."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.inventory.alive import BLOCK, HOST, MEMORY, Amount, Owner, Tally
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text

# A resource goes under the first use whose pattern its usage flags match.
_USES = {
    "VkImage": {
        "attachments": "ATTACHMENT",
        "storage images": "STORAGE",
        "textures": "SAMPLED",
        "other images": "",
    },
    "VkBuffer": {
        "staging": "^TRANSFER_(SRC|DST)(.TRANSFER_DST)?$",
        "vertex and index buffers": "VERTEX|INDEX",
        "storage buffers": "STORAGE",
        "uniform buffers": "UNIFORM",
        "other buffers": "",
    },
}


@dataclass(frozen=True)
class Totals:
    allocated: int
    occupied: int
    objects: int
    host_bytes: int

    @classmethod
    def of(cls, tally: Tally) -> Totals:
        whole = sum(tally.values(), Amount())
        unused = sum(amount.bytes for owner, amount in tally.items() if owner.type == MEMORY)
        return cls(whole.bytes, whole.bytes - unused, whole.count, whole.host_bytes)


@dataclass
class LineSum:
    """What was made at one line."""

    line: Line
    amount: Amount = field(default_factory=Amount)
    counts: Counter[str] = field(default_factory=Counter)  # by type
    sizes: Counter[str] = field(default_factory=Counter)
    names: dict[str, None] = field(default_factory=dict)

    def add(self, owner: Owner, amount: Amount) -> None:
        self.amount += amount
        self.counts[owner.kind] += amount.count
        self.sizes[owner.kind] += amount.bytes
        if owner.name:
            self.names[owner.name] = None

    @property
    def contents(self) -> str:
        if BLOCK in self.counts:
            return f"unused, in {counted(self.counts[BLOCK], BLOCK)}"
        if not self.amount.count:
            host = f"{size_text(self.amount.host_bytes)} of the driver's host memory"
            return "newly bound memory" if self.amount.bytes else host
        return objects_text(self.counts, self.sizes)


def by_line(run: TracedRun, tally: Tally) -> list[LineSum]:
    """The largest first. Blocks have no line, since whoever opened one is innocent."""
    by_stack: dict[int | None, list[Owner]] = defaultdict(list)
    for owner in sorted(tally, key=lambda owner: -tally[owner].bytes):
        by_stack[None if owner.is_block else owner.stack].append(owner)
    sums: dict[Hashable, LineSum] = {}
    for stack, owners in by_stack.items():
        line = run.tree.line_of(stack)
        total = sums.setdefault(BLOCK if stack is None else line.key, LineSum(line))
        for owner in owners:
            total.add(owner, tally[owner])
    return sorted(sums.values(), key=lambda total: _weight(total.amount), reverse=True)


def by_type(tally: Tally) -> dict[str, Amount]:
    """The largest first."""
    types: dict[str, Amount] = defaultdict(Amount)
    for owner, amount in tally.items():
        if owner.type != HOST:
            types[owner.kind] += amount
    return dict(sorted(types.items(), key=lambda pair: _weight(pair[1]), reverse=True))


def by_use(tally: Tally) -> dict[str, int]:
    """The largest first."""
    sizes: Counter[str] = Counter()
    for owner, amount in tally.items():
        sizes[use_of(owner.type, owner.usage)] += amount.bytes
    return dict((+sizes).most_common())


def by_heap(tally: Tally) -> list[dict[str, int]]:
    heaps: dict[int, Tally] = defaultdict(dict)
    for owner, amount in tally.items():
        if amount.bytes:
            heaps[owner.heap or 0][owner] = amount
    totals = ((heap, Totals.of(heaps[heap])) for heap in sorted(heaps))
    return [{"heap": h, "allocated": t.allocated, "occupied": t.occupied} for h, t in totals]


@cache
def use_of(kind: str, usage: str | None) -> str:
    uses = _USES.get(kind, {"unbound": ""})
    return next(use for use, flag in uses.items() if re.search(flag, usage or ""))


def _weight(amount: Amount) -> tuple[int, int, int]:
    return amount.bytes, amount.count, amount.host_bytes
