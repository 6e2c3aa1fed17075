"""An inventory's amounts, by the line that made them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any

from vk_trace.analysis.blame.tree import line_key
from vk_trace.analysis.findings.finding import Line, line_as_json
from vk_trace.analysis.inventory.alive import Amount, Tally, Thing
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text

BLOCK = "block"


def type_of(thing: Thing) -> str:
    return BLOCK if thing.is_block else thing.type


@dataclass
class Holder:
    line: Line
    amount: Amount = field(default_factory=Amount)
    counts: Counter[str] = field(default_factory=Counter)  # by type
    sizes: Counter[str] = field(default_factory=Counter)
    names: dict[str, None] = field(default_factory=dict)

    def add(self, thing: Thing, amount: Amount) -> None:
        self.amount += amount
        self.counts[type_of(thing)] += amount.count
        self.sizes[type_of(thing)] += amount.bytes
        if thing.name:
            self.names[thing.name] = None

    @property
    def contents(self) -> str:
        if BLOCK in self.counts:
            return f"unused, in {counted(self.counts[BLOCK], BLOCK)}"
        if not self.amount.count:
            host = f"{size_text(self.amount.host_bytes)} of the driver's host memory"
            return "newly bound memory" if self.amount.bytes else host
        return objects_text(self.counts, self.sizes)

    def as_json(self) -> dict[str, Any]:
        types = {
            kind: {"count": count, "bytes": self.sizes[kind]}
            for kind, count in self.counts.items()
            if count or self.sizes[kind]
        }
        facts = {"contents": self.contents, "types": types, "names": list(self.names)}
        return asdict(self.amount) | facts | line_as_json(self.line)


def holders_of(run: TracedRun, tally: Tally) -> list[Holder]:
    """The largest first. Blocks have no line, since whoever opened one is innocent."""
    by_stack: dict[int | None, list[Thing]] = defaultdict(list)
    for thing in sorted(tally, key=lambda thing: -tally[thing].bytes):
        by_stack[None if thing.is_block else thing.stack].append(thing)
    holders: dict[Hashable, Holder] = {}
    for stack, things in by_stack.items():
        line = run.tree.line_of(stack)
        holder = holders.setdefault(BLOCK if stack is None else line_key(line.frame), Holder(line))
        for thing in things:
            holder.add(thing, tally[thing])
    return sorted(holders.values(), key=lambda holder: weight(holder.amount), reverse=True)


def weight(amount: Amount) -> tuple[int, int, int]:
    return amount.bytes, amount.count, amount.host_bytes
