"""An inventory's amounts by line, type, use and heap."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.inventory.alive import BLOCK, HOST, MEMORY, WINDOW, Amount, Owner, Tally
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted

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
    WINDOW: {"windows": ""},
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
        if WINDOW in self.counts:
            return f"{counted(self.counts[WINDOW], WINDOW)} on blocks, used or not"
        if not self.amount.count:
            return "newly bound memory" if self.amount.bytes else "the driver's host memory"
        return objects_text(self.counts, self.sizes)


def by_line(run: TracedRun, tally: Tally) -> list[LineSum]:
    """The largest first."""
    groups: dict[int | str, list[Owner]] = defaultdict(list)
    for owner in sorted(tally, key=lambda owner: tally[owner].weight, reverse=True):
        groups[owner.kind if owner.is_shared else owner.stack].append(owner)
    sums: dict[Hashable, LineSum] = {}
    for group, owners in groups.items():
        line = run.tree.line_of(group) if isinstance(group, int) else Line()
        total = sums.setdefault(line.key if isinstance(group, int) else group, LineSum(line))
        for owner in owners:
            total.add(owner, tally[owner])
    return sorted(sums.values(), key=lambda total: total.amount.weight, reverse=True)


def by_type(tally: Tally) -> dict[str, Amount]:
    """The largest first."""
    types: dict[str, Amount] = defaultdict(Amount)
    for owner, amount in tally.items():
        if owner.type != HOST:
            types[owner.kind] += amount
    return dict(sorted(types.items(), key=lambda pair: pair[1].weight, reverse=True))


def by_use(tally: Tally) -> dict[str, int]:
    """The largest first."""
    sizes: Counter[str] = Counter()
    for owner, amount in tally.items():
        sizes[use_of(owner.kind, owner.usage)] += amount.bytes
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
