"""What one chain of lines gained and lost between two moments, and what replaced what."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from vk_trace.analysis.blame.tree import CallTree, Node
from vk_trace.analysis.inventory.alive import Amount, Owner, Tally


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


def cancel(counts: dict[Flow, int], likeness: Callable[[Owner], Hashable]) -> list[Move]:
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


def same_line(tree: CallTree, owner: Owner) -> Hashable:
    return owner.type, tree.line_of(owner.stack).key


def same_make(tree: CallTree, owner: Owner) -> Hashable:
    """Equal things from one helper, whoever called it."""
    return owner._replace(stack=0), _helper_of(tree, owner.stack) or owner.stack


def same_place(tree: CallTree, owner: Owner) -> Hashable:
    """A function with two callers may make one thing first for the one, then for the other."""
    helper = _helper_of(tree, owner.stack)
    is_pair = helper and len(helper.callers) == 2 and tree.depth_of(owner.stack) > 1
    return (owner.type, helper) if is_pair else same_line(tree, owner)


def _helper_of(tree: CallTree, stack: int) -> Node | None:
    """The last node before the stack's line, or else that line."""
    nodes = tree.nodes(stack)
    return nodes[max(tree.depth_of(stack) - 1, 0)] if nodes else None
