"""The call tree, from the Vulkan command outwards, and the line in it that matters.

A function that creates for many callers is a helper. The line to look at is the first one, going
outwards, that the well-behaved callers do not share. What a function is called is no evidence.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property

from vk_trace.analysis.blame.frame_names import is_in_header
from vk_trace.analysis.blame.lines import Line, line_key, sum_by_line
from vk_trace.analysis.blame.stacks import Stacks
from vk_trace.store import lookups
from vk_trace.store.sites import Frame
from vk_trace.trace import Trace

_MANY_CALLERS = 4
_MANY_OBJECTS = 8
_FAR_APART = 4  # times

_Orders = dict[int, tuple[int, int]]  # by usage: the least and the greatest size


@dataclass(eq=False)
class Node:
    """One line, reached from the command through one chain of lines."""

    frame: Frame
    callers: dict[Hashable, Node] = field(default_factory=dict)


class _Products:
    """What was made through each node."""

    def __init__(self) -> None:
        self.made: Counter[Node] = Counter()
        self.giving_back: set[Node] = set()  # before the teardown
        self.lines_in: dict[tuple[str, Hashable], set[Node]] = defaultdict(set)


class CallTree:
    def __init__(self, trace: Trace) -> None:
        self.stacks = Stacks(trace)
        self._db = trace.connection
        self._depths: dict[int | None, int] = {}
        key_of = cache(line_key)
        roots: dict[Hashable, Node] = {}
        self._paths: dict[int, list[tuple[Frame, Node]]] = {}
        for stack in self.stacks.ids:
            path = self._paths[stack] = []
            level = roots
            for frame in self.stacks.candidates(stack):
                key = key_of(frame)
                node = level.get(key) or level.setdefault(key, Node(frame))
                path.append((frame, node))
                level = node.callers

    @cached_property
    def products(self) -> _Products:
        """It takes a pass over all objects, which most questions do without."""
        products = _Products()
        for stack, (count, gives_back) in lookups.made_by_stack(self._db).items():
            path = self._paths.get(stack, [])
            for _, node in path:
                products.made[node] += count
                if gives_back:
                    products.giving_back.add(node)
            if len(path) > 1:
                products.lines_in[path[0][0].name, line_key(path[1][0])].add(path[1][1])
        return products

    @cached_property
    def helpers(self) -> set[str]:
        """The functions that make what their callers ask for, and do not choose it."""
        return self._wrappers() | self._order_takers()

    @cached_property
    def _makers(self) -> set[str]:
        innermost = {path[0][0].name for path in self._paths.values() if path}
        return (innermost & self.helpers) - self.stacks.loop_functions

    @cached_property
    def _single_calls(self) -> set[str]:
        """The functions that lead to Vulkan from one line only."""
        lines: dict[str, set[Hashable]] = defaultdict(set)
        for frame in {frame for path in self._paths.values() for frame, _ in path}:
            lines[frame.name].add(line_key(frame))
        return {function for function, keys in lines.items() if len(keys) == 1}

    def _wrappers(self) -> set[str]:
        frames = {frame for path in self._paths.values() for frame, _ in path}
        return {frame.name for frame in frames if is_in_header(frame)} & self._single_calls

    def _order_takers(self) -> set[str]:
        """Those whose callers get different things, and those inside that pass the order on: all
        up to the first parting, and then those that make a single call."""
        orders: dict[Node, _Orders] = defaultdict(dict)
        for stack, usage, least, most in lookups.orders_by_stack(self._db):
            for node in self.nodes(stack):
                low, high = orders[node].get(usage, (least, most))
                orders[node][usage] = min(low, least), max(high, most)
        is_parting = cache(lambda node: _differ([orders[c] for c in node.callers.values()]))
        found: set[str] = set()
        for stack in self._paths:
            functions, is_first = [], True
            for node in self.nodes(stack):
                if is_first or node.frame.name in self._single_calls:
                    functions.append(node.frame.name)
                if len(node.callers) > 1:
                    is_first = False
                    if is_parting(node):
                        found.update(functions, [node.frame.name])
        return found

    def nodes(self, stack: int | None) -> list[Node]:
        return [node for _, node in self._paths.get(stack or 0, ())]

    def line_at(self, stack: int | None, depth: int) -> Line:
        """A call that runs every command says less than any inside it."""
        path, dispatchers = self._paths.get(stack or 0), self.stacks.dispatchers
        if path and dispatchers:
            outer = (at for at in range(1, depth + 1) if path[at][0] in dispatchers)
            depth = next(outer, depth + 1) - 1
        return Line(path[depth][0] if path else None, self.stacks.shown(stack))

    def innermost(self, stack: int | None) -> Line:
        """The call itself, wherever it is."""
        frames = self.stacks.shown(stack)
        return Line(frames[0] if frames else None, frames)

    def depth_of(self, stack: int | None) -> int:
        """For a stack that is not compared with others: the first node outside helpers."""
        if stack not in self._depths:
            nodes = self.nodes(stack)
            # What a helper that calls Vulkan itself has called, such as an allocator, is inside it.
            inside = (at for at, node in enumerate(nodes) if node.frame.name in self._makers)
            depth = max(inside, default=0)
            while depth + 1 < len(nodes) and self._is_in_helper(nodes[depth], depth):
                depth += 1
            self._depths[stack] = depth
        return self._depths[stack]

    def line_of(self, stack: int | None) -> Line:
        return self.line_at(stack, self.depth_of(stack))

    def by_line(self, amounts: Iterable[tuple[int | None, float]]) -> list[tuple[Line, float]]:
        """Sums stacks' amounts by their lines. The largest comes first."""
        by_stack: dict[int | None, float] = defaultdict(int)
        for stack, amount in amounts:
            by_stack[stack or 0] += amount
        return sum_by_line((self.line_of(stack), amount) for stack, amount in by_stack.items())

    def is_frame_loop(self, node: Node) -> bool:
        """All that a frame does is under such a function, so its callers tell nothing more."""
        return node.frame.name in self.stacks.loop_functions

    def _is_in_helper(self, node: Node, depth: int) -> bool:
        is_shared = len(node.callers) > (2 if depth else 1)
        return not self.is_frame_loop(node) and (is_shared or node.frame.name in self.helpers)

    def blame(self, culprits: Collection[int], growing: Collection[int] = ()) -> dict[int, Line]:
        """The line of each stack that misbehaves. All others are taken to behave, except that one
        which keeps what it makes is no counter-example to those that are only `growing`."""
        judge = _Judge(self, {node for stack in culprits for node in self.nodes(stack)})
        return {s: self.line_at(s, judge.depth(self.nodes(s), s in growing)) for s in culprits}


def _differ(callers: list[_Orders]) -> bool:
    """In usage, or in sizes that chance does not explain."""
    asking = [orders for orders in callers if orders]
    if len({frozenset(orders) for orders in asking}) != 1:
        return bool(asking)
    for usage in asking[0]:
        least, most = zip(*(orders[usage] for orders in asking), strict=True)
        if max(least) > min(most) or max(most) > _FAR_APART * min(most):
            return True
    return False


class _Judge:
    def __init__(self, tree: CallTree, guilty: set[Node]) -> None:
        self._guilty = guilty
        self._tree = tree
        self._callers: dict[Node, tuple[list[Node], int]] = {}

    def depth(self, path: list[Node], is_growth: bool) -> int:
        depth = 0
        for at, node in enumerate(path[:-1]):
            if self._tree.is_frame_loop(node):
                break
            innocent, guilty_functions = self._callers_of(node)
            is_next = at == depth
            is_helper = is_next and node.frame.name in self._tree.helpers
            is_telling = not is_growth or len(innocent) > 1 or is_helper
            if innocent and (is_telling or self._is_another_case(innocent[0], is_next)):
                depth = at + 1
            elif is_helper:
                is_partial = at == 0 and self._is_partial(node, path[1])
                if guilty_functions >= _MANY_CALLERS or (guilty_functions > 1 and is_partial):
                    break
                depth = at + 1
            elif guilty_functions > 1:
                break  # all of its callers misbehave
        return depth

    def _callers_of(self, node: Node) -> tuple[list[Node], int]:
        """Those that behave, and how many functions don't."""
        if node not in self._callers:
            self._callers[node] = (
                [caller for caller in node.callers.values() if caller not in self._guilty],
                len({c.frame.name for c in node.callers.values() if c in self._guilty}),
            )
        return self._callers[node]

    def _is_another_case(self, caller: Node, is_next: bool) -> bool:
        """One other caller that keeps a few objects is the same mistake, made once at the start."""
        products = self._tree.products
        return caller in products.giving_back or (is_next and products.made[caller] > _MANY_OBJECTS)

    def _is_partial(self, node: Node, caller: Node) -> bool:
        """Whether the function's other products behave, as when only a texture's view is lost."""
        products = self._tree.products
        others = products.lines_in.get((node.frame.name, line_key(caller.frame)), ())
        half = products.made[caller] / 2
        return any(o not in self._guilty and products.made[o] >= half for o in others)
