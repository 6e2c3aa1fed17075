"""Joins what leaks or grows into causes: one mistake may touch many types and many stacks."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from vk_trace.analysis.blame.lines import Line, sum_by_line
from vk_trace.analysis.inventory.alive import Amount
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.rises import RESOURCE_TYPES, Rise

ACCESSORIES = {
    "VkBufferView", "VkImageView", "VkDeviceMemory", "VkFramebuffer", "VkDescriptorSet",
    "VkSampler",
}  # fmt: skip
REPEATED = 3  # steps; fewer may coincide by chance
_MOST_COMPARED = 20  # keeps the joining linear


@dataclass(frozen=True)
class Rhythm:
    """When something was added."""

    first: int
    last: int
    steps: int

    def is_like(self, other: Rhythm, frame_count: int) -> bool:
        slack = frame_count / 10
        fewer, more = sorted((self.steps, other.steps))
        is_together = abs(self.first - other.first) <= slack >= abs(self.last - other.last)
        return is_together and fewer >= more * 0.8


@dataclass(frozen=True)
class Left:
    """The objects of one type from one stack that were not destroyed."""

    type: str
    stack: int
    amount: Amount
    names: tuple[str, ...]
    rhythm: Rhythm


@dataclass(eq=False)
class Cause:
    rises: list[Rise] = field(default_factory=list)
    left: list[Left] = field(default_factory=list)
    lines: dict[int, Line] = field(default_factory=dict)  # by stack
    weights: dict[int, tuple[float, float]] = field(default_factory=dict)  # bytes and count

    @property
    def types(self) -> set[str]:
        return {rise.type for rise in self.rises} | {left.type for left in self.left}

    @property
    def weight(self) -> tuple[float, float]:
        return sum(w[0] for w in self.weights.values()), sum(w[1] for w in self.weights.values())

    @property
    def line(self) -> Line:
        return self.lines[max(self.weights, key=self.weights.__getitem__)]

    @property
    def heaviest_first(self) -> list[int]:
        return sorted(self.weights, key=self.weights.__getitem__, reverse=True)

    @property
    def rhythm(self) -> Rhythm:
        rhythms = [left.rhythm for left in self.left] or [
            Rhythm(steps[0][0], steps[-1][0], len(steps))
            for steps in (rise.shape.steps for rise in self.rises)
        ]
        return max(rhythms, key=lambda rhythm: rhythm.steps)

    @property
    def is_scattered(self) -> bool:
        return any(rise.is_scattered for rise in self.rises)

    @property
    def left_by_type(self) -> tuple[Counter[str], Counter[str]]:
        """Counts, and bytes."""
        counts: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        for some in self.left:
            counts[some.type] += some.amount.count
            sizes[some.type] += some.amount.bytes
        return counts, sizes

    @property
    def left_amount(self) -> Amount:
        return sum((some.amount for some in self.left), Amount())

    @property
    def left_names(self) -> list[str]:
        return list(dict.fromkeys(name for some in self.left for name in some.names))

    def gains(self, measure: str) -> Counter[str]:
        gains: Counter[str] = Counter()
        for rise in self.rises:
            if rise.measure == measure:
                gains[rise.type] += round(rise.gain)
        return gains

    def absorb(self, other: Cause) -> None:
        self.rises += other.rises
        self.left += other.left
        self.lines |= other.lines
        self.weights |= other.weights


def find_causes(
    run: TracedRun,
    rises: list[Rise],
    left: list[Left],
    is_for_good: bool = True,
    together: Iterable[list[int]] = (),
) -> list[Cause]:
    """What is left, but not for good, may yet be destroyed, and is judged as what grows is.
    Each list of stacks in `together` is known to have one cause."""
    weights = _weights(rises, left)
    if not weights:
        return []
    lines = run.tree.blame(weights, weights.keys() - {some.stack for some in left if is_for_good})

    # A line is one cause, and so is a rise, which may have many lines.
    leaders: dict[Hashable, Hashable] = {}  # from a line to one that it was joined with

    def leader_of(stack: int) -> Hashable:
        key = lines[stack].key
        while key in leaders:
            key = leaders[key]
        return key

    for stacks in (*together, *(rise.stacks for rise in rises)):
        first, *others = dict.fromkeys(map(leader_of, stacks))
        leaders |= dict.fromkeys(others, first)
    causes: dict[Hashable, Cause] = defaultdict(Cause)
    for stack, weight in weights.items():
        cause = causes[leader_of(stack)]
        cause.lines[stack], cause.weights[stack] = lines[stack], weight
    for rise in rises:
        causes[leader_of(rise.stacks[0])].rises.append(rise)
    for some in left:
        causes[leader_of(some.stack)].left.append(some)
    return _joined(run, list(causes.values()))


def _weights(rises: list[Rise], left: list[Left]) -> dict[int, tuple[float, float]]:
    sizes: dict[int, float] = defaultdict(float)
    counts: dict[int, float] = defaultdict(float)
    for rise in rises:
        amounts = counts if rise.measure == "objects" else sizes
        for stack in rise.stacks:
            gain = 0 if rise.measure == "host_bytes" else rise.gain / len(rise.stacks)
            amounts[stack] = max(amounts[stack], gain)
    for some in left:
        sizes[some.stack] = max(sizes[some.stack], some.amount.bytes)
        counts[some.stack] = max(counts[some.stack], some.amount.count)
    return {stack: (sizes[stack], counts[stack]) for stack in sorted({*sizes, *counts})}


@dataclass(frozen=True)
class _Traits:
    function: str
    scope: str  # the outermost function that is not the frame loop; empty in the loop itself
    is_library: bool
    types: set[str]
    rhythm: Rhythm
    is_stripped: bool = False


def _joined(run: TracedRun, causes: list[Cause]) -> list[Cause]:
    """Joins lines whose objects grow together, for one purpose."""
    joined: list[Cause] = []
    neighbours: dict[Hashable, list[tuple[_Traits, Cause]]] = defaultdict(list)
    for cause in sorted(causes, key=lambda cause: cause.weight, reverse=True):
        traits = _traits(run, cause)
        places = [("in", traits.function), ("under", traits.is_library or traits.scope)]
        nearby = (pair for place in places for pair in neighbours[place][:_MOST_COMPARED])
        leader = next((c for other, c in nearby if _belong_together(run, traits, other)), None)
        if leader and cause.line.frame:
            leader.absorb(cause)
        else:
            joined.append(cause)
            for place in places:
                neighbours[place].append((traits, cause))
    return joined


def _traits(run: TracedRun, cause: Cause) -> _Traits:
    line, stacks = cause.line, run.tree.stacks
    if not line.frame:
        return _Traits("", "", False, cause.types, cause.rhythm)
    if not (line.frame.function or stacks.is_library(line.frame)):
        # Without symbols, the best sign of one function is one call of it.
        caller = next(iter(line.callers), line.frame)
        return _Traits(
            f"under {caller.name}", line.frame.module, False, cause.types, cause.rhythm, True
        )
    outwards = (frame.name for frame in (line.frame, *line.callers))
    outside_loop = [name for name in outwards if name not in stacks.loop_functions]
    scope = "" if line.frame.name in stacks.loop_functions else outside_loop[-1]
    is_library = stacks.is_library(line.frame)
    return _Traits(line.frame.name, scope, is_library, cause.types, cause.rhythm)


def _belong_together(run: TracedRun, one: _Traits, other: _Traits) -> bool:
    if not one.rhythm.is_like(other.rhythm, run.frame_count):
        return False
    is_one_resource = one.types | other.types <= RESOURCE_TYPES and one.types != other.types
    if one.function == other.function:
        return is_one_resource or bool(one.scope and not one.is_stripped)
    if one.rhythm.steps < REPEATED:
        return False
    if one.is_library and other.is_library:  # the user has no line to open in either
        return True
    # All that happens in every frame coincides, so then one must be the other's view or the like.
    is_constant = one.rhythm.steps > (one.rhythm.last - one.rhythm.first) * 0.9
    is_accessory = one.types <= ACCESSORIES and other.types & {"VkBuffer", "VkImage"}
    is_related = is_accessory if is_constant or one.is_stripped else one.types != other.types
    return bool(one.scope and one.scope == other.scope and is_related)


def parts_of(cause: Cause) -> list[str]:
    """The cause's other lines, or else the callers of its one line, if it has several."""
    weights = _weights([], cause.left) or cause.weights  # a rise's are only estimates
    column = 0 if all(size for size, _ in weights.values()) else 1
    lines, word = {stack: cause.lines[stack] for stack in weights}, "at"
    if len({line.key for line in lines.values()}) == 1:
        lines, word = {s: Line(next(iter(o.callers), None)) for s, o in lines.items()}, "from"
    parts = sum_by_line((lines[stack], weight[column]) for stack, weight in weights.items())
    if len(parts) == 1:
        return []
    return [
        f"{size_text(amount) if column == 0 else counted(round(amount), 'object')} {word} {line}"
        for line, amount in parts
        if amount and line.frame
    ]
