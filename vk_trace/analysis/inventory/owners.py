"""The tree of owners: from each Vulkan call outwards, opened where the bytes divide."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.blame.tree import CallTree, Node
from vk_trace.analysis.inventory.alive import Tally
from vk_trace.analysis.inventory.sums import LineSum, by_use
from vk_trace.analysis.phrases import looks_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.looks import PURPOSE, TRAITS, Look, split

_NEARLY_ALL = 0.95


@dataclass
class Branch:
    line: Line  # the call at which it parts from its siblings
    look: str  # where it is one part of what its line made
    owners: Tally
    branches: list[Branch] = field(default_factory=list)  # the largest first; they add up to it

    @cached_property
    def total(self) -> LineSum:
        total = LineSum(self.line)
        for owner, amount in self.owners.items():
            total.add(owner, amount)
        return total

    @property
    def is_last(self) -> bool:
        """Whether no callers part under it."""
        return all(branch.look for branch in self.branches)

    @cached_property
    def size(self) -> int:
        return _size(self.owners)


def owner_tree(run: TracedRun, tally: Tally) -> list[Branch]:
    """The largest first. Blocks and windows have a branch each, with no line."""
    shared: dict[str, Tally] = defaultdict(dict)
    by_stack: dict[int, Tally] = defaultdict(dict)
    for owner, amount in tally.items():
        (shared[owner.kind] if owner.is_shared else by_stack[owner.stack])[owner] = amount
    branches = _Grower(run.tree, by_stack).roots()
    return _largest_first([*branches, *(Branch(Line(), "", some) for some in shared.values())])


def device_tree(run: TracedRun, tally: Tally) -> list[Branch]:
    return owner_tree(run, {owner: amount for owner, amount in tally.items() if amount.bytes})


def host_tree(run: TracedRun, tally: Tally) -> list[Branch]:
    """The driver's host memory, at the lines that made the objects that it is for."""
    return owner_tree(run, {owner: amount for owner, amount in tally.items() if amount.host_bytes})


def last_lines(tree: list[Branch]) -> list[Branch]:
    """The largest first."""
    nested = ([b] if b.is_last else last_lines(b.branches) for b in tree)
    return _largest_first([branch for some in nested for branch in some])


class _Grower:
    def __init__(self, tree: CallTree, by_stack: dict[int, Tally]) -> None:
        self._tree = tree
        self._owners = by_stack
        self._nodes = {stack: tree.nodes(stack) for stack in by_stack}
        self._weights = {s: _size(some) for s, some in by_stack.items()}

    def roots(self) -> list[Branch]:
        return self._grown_from(self._groups(list(self._owners), 0), 0)

    def _grown_from(self, groups: list[list[int]], depth: int) -> list[Branch]:
        return _largest_first([b for group in groups for b in self._grown(group, depth)])

    def _groups(self, stacks: list[int], depth: int) -> list[list[int]]:
        groups: dict[Node | None, list[int]] = defaultdict(list)
        for stack in stacks:
            nodes = self._nodes[stack]
            groups[nodes[depth] if depth < len(nodes) else None].append(stack)
        return list(groups.values())

    def _grown(self, stacks: list[int], depth: int) -> Iterator[Branch]:
        """The branch of stacks that are alike up to a depth, or those that take its place."""
        heaviest = max(stacks, key=self._weights.__getitem__)
        nodes, own_depth = self._nodes[heaviest], self._tree.depth_of(heaviest)
        owners: Tally = {}
        for stack in stacks:
            owners |= self._owners[stack]
        for at in range(depth, len(nodes)):
            if self._tree.is_frame_loop(nodes[at]) or len(stacks) == 1:
                break
            if len(groups := self._groups(stacks, at + 1)) > 1:
                line = self._tree.line_at(heaviest, min(max(own_depth, depth), at))
                branch = Branch(line, "", owners, self._grown_from(groups, at + 1))
                yield from branch.branches if self._is_idle(branch) else [branch]
                return
        line = self._tree.line_at(heaviest, min(max(own_depth, depth), len(nodes) - 1))
        yield Branch(line, "", owners, _parts(line, owners))

    def _is_idle(self, branch: Branch) -> bool:
        """A helper says nothing that its one large caller does not say better."""
        first, frame = branch.branches[0], branch.line.frame
        is_helper = first.line.key == branch.line.key or (
            frame and frame.name in self._tree.helpers
        )
        return bool(is_helper) and first.size > branch.size * _NEARLY_ALL


def _parts(line: Line, owners: Tally) -> list[Branch]:
    """Of one line, where the stack says no more."""
    if len(owners) == 1:
        return []
    counts: Counter[Look] = Counter()
    for owner, amount in owners.items():
        counts[owner.look] += amount.count
    parts = split(counts, PURPOSE if any(look.name for look in counts) else TRAITS)
    if len(parts) == 1:
        return []
    numbers = {look: number for number, part in enumerate(parts) for look in part}
    branches = [Branch(line, "", {}) for _ in parts]
    for owner, amount in owners.items():
        branches[numbers[owner.look]].owners[owner] = amount
    for branch, part in zip(branches, parts, strict=True):
        uses = by_use(branch.owners)
        branch.look = looks_text(part) or (next(iter(uses)) if len(uses) == 1 else "others")
    return _largest_first(branches)


def _largest_first(branches: list[Branch]) -> list[Branch]:
    return sorted(branches, key=lambda branch: -branch.size)


def _size(owners: Tally) -> int:
    return sum(amount.bytes + amount.host_bytes for amount in owners.values())
