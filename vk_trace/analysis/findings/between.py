"""What stayed and what went between two moments, and the findings in that."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache

from vk_trace.analysis.blame.frame_names import has_general_name
from vk_trace.analysis.blame.lines import line_key
from vk_trace.analysis.findings.causes import REPEATED, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.inventory.alive import HOST, Amount, Inventory, Owner, Tally
from vk_trace.analysis.inventory.sums import by_line
from vk_trace.analysis.phrases import names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text

_NOTABLE_HOST_BYTES = 64 << 10
_IN_STEP = Rhythm(0, 0, REPEATED)  # two moments show no rhythm, so all are taken to share one


@dataclass(eq=False)
class Flow:
    """Of one type, from one chain of lines."""

    owner: Owner  # one of them
    stayed: Tally = field(default_factory=dict)
    went: Tally = field(default_factory=dict)

    @property
    def gone(self) -> Amount:
        return sum(self.went.values(), Amount())

    @property
    def gain(self) -> Amount:
        return sum(self.stayed.values(), Amount()) - self.gone

    def share(self, count: int) -> Amount:
        """So many of the objects that it gained."""
        gain = self.gain
        return Amount(count, max(gain.bytes, 0) * count // gain.count)


Move = tuple[Flow, Flow, int]  # the one that gained, the one that lost, and how many


class Between:
    def __init__(self, run: TracedRun, inventory: Inventory, first: int, second: int) -> None:
        self._run = run
        self.stayed = inventory.stayed(first, second)
        self.went = inventory.went(first, second)
        lines_of = cache(lambda stack: tuple(map(line_key, run.tree.stacks.shown(stack))))
        flows: dict[Hashable, Flow] = {}
        for tally in (self.stayed, self.went):
            for owner, amount in tally.items():
                key = owner.kind, owner.is_block or lines_of(owner.stack)
                flow = flows.setdefault(key, Flow(owner))
                (flow.stayed if tally is self.stayed else flow.went)[owner] = amount
        self.flows = list(flows.values())

    def findings(self) -> list[Finding]:
        """Of the lines that gained: what only takes the place of an older one is none."""
        others = self._run.stacks_of_layers
        own = [f for f in self.flows if f.owner.stack not in others and not f.owner.is_block]
        counts = {flow: flow.gain.count for flow in own}
        _cancel(counts, self._same_line)
        gainers = {flow.owner.stack for flow, count in counts.items() if count > 0}
        moves = _cancel(counts, self._same_make)
        found = [
            *self._more_objects(counts),
            *self._moved(moves),
            *self._more_bytes(own, gainers),
            *self._more_blocks(),
        ]
        return sorted(found, key=lambda f: (not f.is_serious, -f.bytes, -f.count))

    def _more_objects(self, counts: dict[Flow, int]) -> Iterator[Finding]:
        left, gone = [], Counter[int]()
        for flow, count in counts.items():
            if count > 0:
                kind, stack, size = flow.owner.type, flow.owner.stack, flow.share(count).bytes
                names = ",".join(owner.name for owner in flow.stayed if owner.name)
                left.append(Left(kind, stack, count, size, names, _IN_STEP))
                gone[stack] += flow.gone.count + flow.gain.count - count
        for cause in find_causes(self._run, [], left, is_for_good=False):
            types, sizes = cause.left_by_type
            more, summary = types.total(), f"{_more_text(types, sizes)}."
            details = names_text([some.names for some in cause.left]) + parts_of(cause)
            if count := sum(gone[stack] for stack in cause.lines):
                details.append(f"{more + count:,} were made, and {count:,} went")
            yield Finding("growth", "warning", summary, cause.line, more, sizes.total(), details)

    def _moved(self, moves: list[Move]) -> Iterator[Finding]:
        """A menu may be loaded first by the start-up code, and later by the way back to it. But a
        leak looks the same if another caller has freed as much, so it is not passed over."""
        by_loser: dict[str, Tally] = defaultdict(lambda: defaultdict(Amount))
        for gainer, loser, count in moves:
            line = self._run.tree.line_of(loser.owner.stack)
            by_loser[str(line)][gainer.owner] += gainer.share(count)
        for line_text, tally in by_loser.items():
            for total in by_line(self._run, tally):
                count, size = total.amount.count, total.amount.bytes
                more = _more_text(total.counts, total.sizes)
                summary = f"{more}, but as many equal ones went from {line_text}."
                names = names_text([*total.names])
                yield Finding("growth", "note", summary, total.line, count, size, details=names)

    def _same_line(self, owner: Owner) -> Hashable:
        return owner.type, self._run.tree.line_of(owner.stack).key

    def _same_make(self, owner: Owner) -> Hashable:
        frames = self._run.tree.stacks.candidates(owner.stack)
        maker = next((frame for frame in frames if not has_general_name(frame.function)), None)
        return owner._replace(stack=0), line_key(maker) or owner.stack

    def _more_bytes(self, flows: list[Flow], gainers: set[int]) -> Iterator[Finding]:
        """The stacks in `gainers` have more objects, which says enough."""
        groups: dict[Hashable, list[Flow]] = defaultdict(list)
        for flow in flows:
            is_host, count = flow.owner.type == HOST, flow.gain.count
            if flow.owner.stack in gainers and (is_host or count > 0):
                continue
            # What one caller gained, another on its line may have lost.
            groups[self._same_line(flow.owner) if is_host or count else flow].append(flow)
        gains: dict[str, Tally] = defaultdict(dict)
        for group in groups.values():
            gain = sum((flow.gain for flow in group), Amount())
            gone = sum((flow.gone for flow in group), Amount())
            owner = max(group, key=lambda flow: flow.gain.bytes + flow.gain.host_bytes).owner
            if gain.host_bytes >= _NOTABLE_HOST_BYTES:
                gains["The driver's host memory for what was made here"][owner] = gain
            elif gain.bytes >= max(gone.bytes, 1):
                words = "What was replaced here" if gone.count else "What is bound to these"
                gains[words][owner] = gain
        for words, tally in gains.items():
            for total in by_line(self._run, tally):
                size = total.amount.bytes + total.amount.host_bytes
                summary, names = f"{words} grew by {size_text(size)}.", names_text([*total.names])
                yield Finding("growth", "note", summary, total.line, bytes=size, details=names)

    def _more_blocks(self) -> Iterator[Finding]:
        sizes: Counter[int] = Counter()  # by stack
        for tally, sign in ((self.stayed, 1), (self.went, -1)):
            for owner, amount in tally.items():
                if owner.is_block:
                    sizes[owner.stack] += sign * (owner.size or 0) * amount.count
        size = sizes.total()
        count = max(sum(flow.gain.count for flow in self.flows if flow.owner.is_block), 0)
        bound = sum(flow.gain.bytes for flow in self.flows if not flow.owner.is_block)
        if max(bound, 0) < size / 2:
            more = f"{counted(count, 'more block')} (" if count else "Larger blocks (+"
            rest = f"only {size_text(bound)}" if bound > 0 else "nothing"
            summary = f"{more}{size_text(size)}), with {rest} more bound."
            opener = [f"most of it was allocated for {self._run.tree.by_line(sizes.items())[0][0]}"]
            yield Finding("fragmentation", "note", summary, count=count, bytes=size, details=opener)


def _cancel(counts: dict[Flow, int], likeness: Callable[[Owner], Hashable]) -> list[Move]:
    """Sets what flows gained against what their likes lost."""
    losers: dict[Hashable, list[Flow]] = defaultdict(list)
    for flow, count in counts.items():
        if count < 0:
            losers[likeness(flow.owner)].append(flow)
    moves = []
    for flow in counts if losers else ():
        others = losers[likeness(flow.owner)]
        while counts[flow] > 0 and others:
            count = min(counts[flow], -counts[others[-1]])
            moves.append((flow, others[-1], count))
            counts[flow] -= count
            counts[others[-1]] += count
            if not counts[others[-1]]:
                others.pop()
    return moves


def _more_text(counts: Counter[str], sizes: Counter[str]) -> str:
    size = sizes.total()
    return objects_text(counts, sizes, "more") + f" ({size_text(size)})" * bool(size)
