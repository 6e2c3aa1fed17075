"""What stayed and what went between two moments, and the findings in that."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache

from vk_trace.analysis.causes import REPEATED, Cause, Left, Rhythm, find_causes
from vk_trace.analysis.finding import Finding
from vk_trace.analysis.holders import holders_of, type_of
from vk_trace.analysis.inventory import HOST, Amount, Inventory, Tally, Thing
from vk_trace.analysis.piling import parts_of
from vk_trace.analysis.plumbing import has_general_name
from vk_trace.analysis.run import Run
from vk_trace.analysis.tree import line_key
from vk_trace.analysis.wording import names_text, objects_text
from vk_trace.basics.text import counted, size_text

_NOTABLE_HOST_BYTES = 64 << 10
_IN_STEP = Rhythm(0, 0, REPEATED)  # two moments show no rhythm, so all are taken to share one


@dataclass
class Flow:
    """Of one type, from one chain of lines."""

    thing: Thing  # one of them
    stayed: Tally = field(default_factory=dict)
    went: Tally = field(default_factory=dict)

    @property
    def gone(self) -> Amount:
        return sum(self.went.values(), Amount())

    @property
    def gain(self) -> Amount:
        return sum(self.stayed.values(), Amount()) - self.gone


class Between:
    def __init__(self, run: Run, inventory: Inventory, first: int, second: int) -> None:
        self._run = run
        self.stayed = inventory.stayed(first, second)
        self.went = inventory.went(first, second)
        lines_of = cache(lambda stack: tuple(map(line_key, run.tree.stacks.shown(stack))))
        flows: dict[Hashable, Flow] = {}
        for tally in (self.stayed, self.went):
            for thing, amount in tally.items():
                key = type_of(thing), thing.is_block or lines_of(thing.stack)
                flow = flows.setdefault(key, Flow(thing))
                (flow.stayed if tally is self.stayed else flow.went)[thing] = amount
        self.flows = list(flows.values())

    def findings(self) -> list[Finding]:
        """Of the lines that gained: what only takes the place of an older one is none."""
        others = self._run.stacks_of_layers
        own = [f for f in self.flows if f.thing.stack not in others and not f.thing.is_block]
        found = [*self._more_objects(own), *self._more_bytes(own), *self._more_blocks()]
        return sorted(found, key=lambda f: (not f.is_serious, -f.bytes, -f.count))

    def _more_objects(self, flows: list[Flow]) -> Iterator[Finding]:
        left, gone = [], Counter[int]()
        for flow, count in self._surplus(flows):
            kind, stack, gain = flow.thing.type, flow.thing.stack, flow.gain
            size = max(gain.bytes, 0) * count // gain.count
            left.append(Left(kind, stack, count, size, _names(flow), _IN_STEP))
            gone[stack] += flow.gone.count + gain.count - count
        for cause in find_causes(self._run, [], left, is_for_good=False):
            finding = _finding(cause)
            if count := sum(gone[stack] for stack in cause.lines):
                finding.details.append(f"{finding.count + count:,} were made, and {count:,} went")
            yield finding

    def _surplus(self, flows: list[Flow]) -> list[tuple[Flow, int]]:
        """What each gained, less what other callers of the same code lost. A menu, say, is loaded
        first by the start-up code, and later by the way back to it."""
        counts = [flow.gain.count for flow in flows]
        for likeness in (self._same_line, self._same_make):
            losers: dict[Hashable, list[int]] = defaultdict(list)
            for at, flow in enumerate(flows):
                if counts[at] < 0:
                    losers[likeness(flow.thing)].append(at)
            for at, flow in enumerate(flows if losers else ()):
                others = losers[likeness(flow.thing)]
                while counts[at] > 0 and others:
                    matched = min(counts[at], -counts[others[-1]])
                    counts[at] -= matched
                    counts[others[-1]] += matched
                    if not counts[others[-1]]:
                        others.pop()
        return [(flow, count) for flow, count in zip(flows, counts, strict=True) if count > 0]

    def _same_line(self, thing: Thing) -> Hashable:
        return thing.type, line_key(self._run.tree.line_of(thing.stack).frame)

    def _same_make(self, thing: Thing) -> Hashable:
        frames = self._run.tree.stacks.candidates(thing.stack)
        maker = next((frame for frame in frames if not has_general_name(frame.function)), None)
        return thing._replace(stack=0), line_key(maker) or thing.stack

    def _more_bytes(self, flows: list[Flow]) -> Iterator[Finding]:
        stacks = {flow.thing.stack for flow in flows if flow.gain.count > 0}
        gains: dict[str, Tally] = defaultdict(dict)
        for flow in flows:
            gain, gone = flow.gain, flow.gone
            if flow.thing.type == HOST:
                if gain.host_bytes >= _NOTABLE_HOST_BYTES and flow.thing.stack not in stacks:
                    gains["The driver's host memory for what was made here"][flow.thing] = gain
            elif gain.count <= 0 and gain.bytes >= max(gone.bytes, 1):
                words = "What was replaced here" if gone.count else "What is bound to these"
                gains[words][flow.thing] = gain
        for words, tally in gains.items():
            for holder in holders_of(self._run, tally):
                size = holder.amount.bytes + holder.amount.host_bytes
                summary, names = f"{words} grew by {size_text(size)}.", names_text([*holder.names])
                yield Finding("growth", "note", summary, holder.line, bytes=size, details=names)

    def _more_blocks(self) -> Iterator[Finding]:
        def size_of(tally: Tally) -> int:
            return sum((t.size or 0) * amount.count for t, amount in tally.items() if t.is_block)

        size = size_of(self.stayed) - size_of(self.went)
        count = sum(flow.gain.count for flow in self.flows if flow.thing.is_block)
        bound = sum(flow.gain.bytes for flow in self.flows if not flow.thing.is_block)
        if count > 0 and max(bound, 0) < size / 2:
            rest = f"only {size_text(bound)}" if bound > 0 else "nothing"
            summary = f"{counted(count, 'more block')} ({size_text(size)}), with {rest} more bound."
            yield Finding("fragmentation", "note", summary, count=count, bytes=size)


def _names(flow: Flow) -> str:
    return ",".join(thing.name for thing in flow.stayed if thing.name)


def _finding(cause: Cause) -> Finding:
    counts, sizes = cause.left_by_type
    size = sizes.total()
    return Finding(
        "growth",
        "warning",
        objects_text(counts, sizes, "more") + f" ({size_text(size)})" * bool(size) + ".",
        cause.line,
        counts.total(),
        size,
        details=names_text([some.names for some in cause.left]) + parts_of(cause),
        stack_ids=frozenset(cause.lines),
    )
