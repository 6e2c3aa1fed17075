"""The call tree, from the Vulkan command outwards, and the line in it that matters.

A function that creates for many callers is a helper. The line to look at is the first one, going
outwards, that the well-behaved callers do not share.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property

from vk_trace.analysis.blame.frame_names import has_general_name
from vk_trace.analysis.blame.lines import Line, line_key, sum_by_line
from vk_trace.analysis.blame.stacks import Stacks
from vk_trace.store import lookups
from vk_trace.store.sites import Frame
from vk_trace.trace import Trace

_MANY_CALLERS = 4
_MANY_OBJECTS = 8


@dataclass(eq=False)
class _Node:
    """One line, reached from the command through one chain of lines."""

    frame: Frame
    callers: dict[Hashable, _Node] = field(default_factory=dict)


class _Products:
    """What was made through each node."""

    def __init__(self) -> None:
        self.made: Counter[_Node] = Counter()
        self.giving_back: set[_Node] = set()  # before the teardown
        self.lines_in: dict[tuple[str, Hashable], set[_Node]] = defaultdict(set)


class CallTree:
    def __init__(self, trace: Trace) -> None:
        self.stacks = Stacks(trace)
        self._db = trace.connection
        self._lines: dict[int | None, Line] = {}
        key_of = cache(line_key)
        roots: dict[Hashable, _Node] = {}
        self._paths: dict[int, list[tuple[Frame, _Node]]] = {}
        for stack in self.stacks.ids:
            path = self._paths[stack] = []
            level = roots
            for frame in self.stacks.candidates(stack):
                key = key_of(frame)
                node = level.get(key) or level.setdefault(key, _Node(frame))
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

    def innermost(self, stack: int | None) -> Line:
        """The call itself, wherever it is."""
        frames = self.stacks.shown(stack)
        return Line(frames[0] if frames else None, frames)

    def line_of(self, stack: int | None) -> Line:
        """For a stack that is not compared with others: the first line outside helpers."""
        if stack not in self._lines:
            nodes, depth = self._nodes(stack), 0
            while depth + 1 < len(nodes) and self._is_in_helper(nodes, depth):
                depth += 1
            self._lines[stack] = self._line(stack, depth)
        return self._lines[stack]

    def by_line(self, amounts: Iterable[tuple[int | None, float]]) -> list[tuple[Line, float]]:
        """Sums stacks' amounts by their lines. The largest comes first."""
        by_stack: dict[int | None, float] = defaultdict(int)
        for stack, amount in amounts:
            by_stack[stack or 0] += amount
        return sum_by_line((self.line_of(stack), amount) for stack, amount in by_stack.items())

    def _is_in_helper(self, nodes: list[_Node], depth: int) -> bool:
        node, caller = nodes[depth : depth + 2]
        if has_general_name(node.frame.function):
            return True
        is_shared = len(node.callers) > (2 if depth else 1)
        is_loop = node.frame.name in self.stacks.loop_functions
        return not is_loop and (is_shared or has_general_name(caller.frame.function))

    def _nodes(self, stack: int | None) -> list[_Node]:
        return [node for _, node in self._paths.get(stack or 0, ())]

    def _line(self, stack: int | None, depth: int) -> Line:
        path = self._paths.get(stack or 0)
        return Line(path[depth][0] if path else None, self.stacks.shown(stack))

    def blame(self, culprits: Collection[int], growing: Collection[int] = ()) -> dict[int, Line]:
        """The line of each stack that misbehaves. All others are taken to behave, except that one
        which keeps what it makes is no counter-example to those that are only `growing`."""
        guilty = {node for stack in culprits for node in self._nodes(stack)}
        judge = _Judge(self, guilty)
        return {s: self._line(s, judge.depth(self._nodes(s), s in growing)) for s in culprits}


class _Judge:
    def __init__(self, tree: CallTree, guilty: set[_Node]) -> None:
        self._guilty = guilty
        self._tree = tree
        self._callers: dict[_Node, tuple[list[_Node], int]] = {}

    def depth(self, path: list[_Node], is_growth: bool) -> int:
        depth = 0
        for at, node in enumerate(path[:-1]):
            is_general = has_general_name(node.frame.function)
            if node.frame.name in self._tree.stacks.loop_functions and not is_general:
                break
            innocent, guilty_functions = self._callers_of(node)
            is_next = at == depth
            is_telling = not is_growth or len(innocent) > 1 or (is_next and is_general)
            if innocent and (is_telling or self._is_another_case(innocent[0], is_next)):
                depth = at + 1
            elif guilty_functions > 1 and not (is_general and is_next):
                break  # all of its callers misbehave
            elif is_general and is_next:
                is_partial = at == 0 and self._is_partial(node, path[1])
                if guilty_functions >= _MANY_CALLERS or (guilty_functions > 1 and is_partial):
                    break
                depth = at + 1
        return depth

    def _callers_of(self, node: _Node) -> tuple[list[_Node], int]:
        """Those that behave, and how many functions don't."""
        if node not in self._callers:
            self._callers[node] = (
                [caller for caller in node.callers.values() if caller not in self._guilty],
                len({c.frame.name for c in node.callers.values() if c in self._guilty}),
            )
        return self._callers[node]

    def _is_another_case(self, caller: _Node, is_next: bool) -> bool:
        """One other caller that keeps a few objects is the same mistake, made once at the start."""
        products = self._tree.products
        return caller in products.giving_back or (is_next and products.made[caller] > _MANY_OBJECTS)

    def _is_partial(self, node: _Node, caller: _Node) -> bool:
        """Whether the function's other products behave, as when only a texture's view is lost."""
        products = self._tree.products
        others = products.lines_in.get((node.frame.name, line_key(caller.frame)), ())
        half = products.made[caller] / 2
        return any(o not in self._guilty and products.made[o] >= half for o in others)
