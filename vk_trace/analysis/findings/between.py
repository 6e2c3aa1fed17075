"""What stayed and what went between two moments, and the findings in that."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cache, partial

from vk_trace.analysis.blame.lines import line_key
from vk_trace.analysis.findings import leaks
from vk_trace.analysis.findings.causes import REPEATED, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.finding import (
    MUCH,
    NOTABLE_BYTES,
    Finding,
    host_text,
    is_notable,
    note_unless,
)
from vk_trace.analysis.findings.kept import Kept
from vk_trace.analysis.findings.rounds import Rounds
from vk_trace.analysis.inventory.alive import HOST, Amount, Inventory, Owner, Tally
from vk_trace.analysis.inventory.flows import Flow, Move, cancel, same_line, same_make, same_place
from vk_trace.analysis.inventory.sums import LineSum, Totals, by_line
from vk_trace.analysis.phrases import names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text

_IN_STEP = Rhythm(0, 0, REPEATED)  # two moments show no rhythm, so all are taken to share one

# What streams in and out is seldom at one level twice, and a pool meets a new record now and then.
_COME_AND_GO = ", of those that come and go"
_FIRST_ROUND = ", which later rounds do not repeat"
_NO_HABIT = ", which other rounds do not repeat"
_TOO_MUCH_TO_EXCUSE = 1 / 10  # of the device memory, if that is MUCH


Gain = tuple[Flow, int, Tally]  # how many more it has, and the owners that they are among


class Between:
    def __init__(self, run: TracedRun, inventory: Inventory, first: int, second: int) -> None:
        self._run = run
        self._first, self._second = inventory.seqs[first], inventory.seqs[second]
        self.stayed = inventory.stayed(first, second)
        self.went = inventory.went(first, second)
        allocated = Totals.of(inventory.alive(first)).allocated
        self._too_much = max(allocated * _TOO_MUCH_TO_EXCUSE, MUCH)
        rising = {stack for rise in run.rises if rise.rate for stack in rise.stacks}
        serious = (finding for finding in leaks.find(run) if finding.is_serious) if rising else ()
        self._growth = {stack: found for found in serious for stack in found.stack_ids & rising}
        lines_of = cache(lambda stack: tuple(map(line_key, run.tree.stacks.shown(stack))))
        flows: dict[Hashable, Flow] = {}
        for tally in (self.stayed, self.went):
            for owner, amount in tally.items():
                key = owner.kind, owner.is_shared or (lines_of(owner.stack), self._grows(owner))
                flow = flows.setdefault(key, Flow(owner))
                (flow.stayed if tally is self.stayed else flow.went)[owner] = amount
        self.flows = list(flows.values())

    def _grows(self, owner: Owner) -> bool:
        """Whether the report warns of that."""
        return owner.stack in self._growth and self._growth[owner.stack].concerns(owner)

    def findings(self) -> list[Finding]:
        """Of the lines that gained: what only takes the place of an older one is none."""
        tree, others = self._run.tree, self._run.stacks_of_layers
        own = [f for f in self.flows if f.owner.stack not in others and not f.owner.is_shared]
        counts = {flow: flow.gain.count for flow in own}
        cancel(counts, lambda owner: (same_line(tree, owner), self._grows(owner)))
        moves = cancel(counts, partial(same_make, tree))
        cancel(counts, lambda owner: (same_place(tree, owner), self._grows(owner)))
        gainers = {flow.owner.stack for flow, count in counts.items() if count > 0}
        gainers |= {gainer.owner.stack for gainer, *_ in moves}
        gains = self._judged({flow: count for flow, count in counts.items() if count > 0})
        found = [
            *(one for excuse, some in gains.items() for one in self._more_objects(some, excuse)),
            *self._moved(moves),
            *self._more_bytes(own, gainers),
            *self._more_blocks(),
        ]
        return sorted(found, key=lambda f: (not f.is_serious, -f.weight, -f.count))

    def _judged(self, gains: dict[Flow, int]) -> dict[str, list[Gain]]:
        """By the excuse that they have, if any."""
        end = max(self._second, self._run.moments.before_teardown)
        stacks = {owner.stack for flow in gains for owner in flow.stayed}
        kept = Kept(self._run, stacks, self._first, self._second, end)
        rounds = Rounds(self._run, self._first)
        judged: dict[str, list[Gain]] = defaultdict(list)
        for flow, count in gains.items():
            keys = {(owner.type, owner.stack) for owner in flow.stayed}
            looks = kept.counts(keys)
            owners = {o: n for o, n in flow.stayed.items() if o.look in looks} or flow.stayed
            excuse = ""
            if not self._grows(flow.owner):
                if 0 < (lasting := round(sum(looks.values()))) < count:
                    flow, count = Flow(flow.owner, owners), lasting
                if not lasting or flow.owner.stack in self._growth:
                    excuse = _COME_AND_GO
                elif rounds.are_known and not rounds.is_habit(keys):
                    excuse = _FIRST_ROUND if rounds.is_first else _NO_HABIT
            judged[excuse].append((flow, count, owners))
        return judged

    def _more_objects(self, gains: list[Gain], excuse: str) -> Iterator[Finding]:
        left, gone = [], Counter[int]()
        host = {flow.owner.stack: flow.gain for flow in self.flows if flow.owner.type == HOST}
        for flow, count, owners in gains:
            stack, amount = flow.owner.stack, flow.share(count)
            amount.host_bytes = max(host.pop(stack, Amount()).host_bytes, 0)
            names = tuple(owner.name for owner in owners if owner.name)
            left.append(Left(flow.owner.type, stack, amount, names, _IN_STEP))
            gone[stack] += flow.gone.count + flow.gain.count - count
        for cause in find_causes(self._run, [], left, is_for_good=False):
            (types, sizes), more = cause.left_by_type, cause.left_amount
            is_large = is_notable(more.bytes + more.host_bytes, types)
            is_huge = excuse == _NO_HABIT and more.bytes >= self._too_much
            # Since the start, everything is a gain.
            severity = note_unless(is_large and (is_huge or not excuse) and self._first > 0)
            summary = f"{_more_text(types, sizes)}{excuse}."
            finding = Finding("growth", severity, summary, cause.line, more.count, more.bytes)
            finding.host_bytes, finding.names = more.host_bytes, cause.left_names
            finding.details = names_text(finding.names) + host_text(finding) + parts_of(cause)
            if count := sum(gone[stack] for stack in cause.lines):
                finding.details.append(f"{more.count + count:,} were made, and {count:,} went")
            yield finding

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
                yield _note(summary, total, count, size)

    def _more_bytes(self, flows: list[Flow], gainers: set[int]) -> Iterator[Finding]:
        """The stacks in `gainers` have more objects, which says enough."""
        groups: dict[Hashable, list[Flow]] = defaultdict(list)
        for flow in flows:
            is_host, count = flow.owner.type == HOST, flow.gain.count
            if flow.owner.stack in gainers and (is_host or count > 0):
                continue
            # What one caller gained, another on its line may have lost.
            groups[same_place(self._run.tree, flow.owner) if is_host or count else flow].append(
                flow
            )
        gains: dict[str, Tally] = defaultdict(dict)
        for group in groups.values():
            gain = sum((flow.gain for flow in group), Amount())
            gone = sum((flow.gone for flow in group), Amount())
            owner = max(group, key=lambda flow: flow.gain.bytes + flow.gain.host_bytes).owner
            if gain.host_bytes >= NOTABLE_BYTES:
                gains["The driver's host memory for what was made here"][owner] = gain
            elif gain.bytes >= max(gone.bytes, 1):
                words = "What was replaced here" if gone.count else "What is bound to these"
                gains[words][owner] = gain
        for words, tally in gains.items():
            for total in by_line(self._run, tally):
                size = total.amount.bytes + total.amount.host_bytes
                yield _note(f"{words} grew by {size_text(size)}.", total, 0, size)

    def _more_blocks(self) -> Iterator[Finding]:
        sizes: Counter[int] = Counter()  # by stack
        for tally, sign in ((self.stayed, 1), (self.went, -1)):
            for owner, amount in tally.items():
                if owner.is_block:
                    sizes[owner.stack] += sign * (owner.size or 0) * amount.count
        size = sizes.total()
        count = max(sum(flow.gain.count for flow in self.flows if flow.owner.is_block), 0)
        bound = sum(flow.gain.bytes for flow in self.flows if not flow.owner.is_shared)
        if max(bound, 0) < size / 2:
            more = f"{counted(count, 'more block')} (" if count else "Larger blocks (+"
            rest = f"only {size_text(bound)}" if bound > 0 else "nothing"
            has_windows = any(f.owner.is_window and f.gain.count > 0 for f in self.flows)
            unseen = " What uses their windows cannot be seen." * has_windows
            summary = f"{more}{size_text(size)}), with {rest} more bound.{unseen}"
            opener = [f"most of it was allocated for {self._run.tree.by_line(sizes.items())[0][0]}"]
            yield Finding("fragmentation", "note", summary, count=count, bytes=size, details=opener)


def _note(summary: str, total: LineSum, count: int, size: int) -> Finding:
    details, names = names_text(total.names), list(total.names)
    return Finding("growth", "note", summary, total.line, count, size, details, names=names)


def _more_text(counts: Counter[str], sizes: Counter[str]) -> str:
    size = sizes.total()
    return objects_text(counts, sizes, "more") + f" ({size_text(size)})" * bool(size)
