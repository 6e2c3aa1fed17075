"""The call tree, from the Vulkan command outwards, and the line in it that matters.

A function that creates for many callers is plumbing. The line to look at is the first one, going
outwards, that the well-behaved callers do not share.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from functools import cache

from vk_trace.analysis.finding import Line
from vk_trace.analysis.plumbing import has_general_name, without_templates
from vk_trace.analysis.stacks import Stacks
from vk_trace.symbols.sites import Frame
from vk_trace.trace import Trace

_MANY_CALLERS = 4
_MANY_OBJECTS = 8


@dataclass(eq=False)
class _Node:
    """One line, reached from the command through one chain of lines."""

    frame: Frame
    callers: dict[Hashable, _Node] = field(default_factory=dict)
    made: int = 0
    gives_back: bool = False  # before the teardown


def line_key(frame: Frame | None) -> Hashable:
    """Equal for frames that read alike."""
    if frame is None:
        return None
    if frame.line:  # whichever instance of a template it is
        return frame.file, frame.line
    return frame.module, without_templates(frame.name)


class CallTree:
    def __init__(self, trace: Trace) -> None:
        self.stacks = Stacks(trace)
        made = {
            stack: (count, gives_back)
            for stack, count, gives_back in trace.connection.execute(
                "SELECT stack_id, count(*), min(destroyed_seq) <= (SELECT max(seq) FROM frames) "
                "FROM objects GROUP BY 1"
            )
        }
        key_of = cache(line_key)
        roots: dict[Hashable, _Node] = {}
        self._paths: dict[int, list[tuple[Frame, _Node]]] = {}
        self._lines_in: dict[tuple[str, Hashable], set[_Node]] = defaultdict(set)
        for stack in self.stacks.ids:
            count, gives_back = made.get(stack, (0, False))
            path = self._paths[stack] = []
            level = roots
            for frame in self.stacks.candidates(stack):
                key = key_of(frame)
                node = level.get(key) or level.setdefault(key, _Node(frame))
                node.made += count
                node.gives_back |= bool(gives_back)
                path.append((frame, node))
                level = node.callers
            if count and len(path) > 1:
                self._lines_in[path[0][0].name, line_key(path[1][0])].add(path[1][1])

    def innermost(self, stack: int | None) -> Line:
        """The call itself, wherever it is."""
        frames = self.stacks.shown(stack)
        return Line(frames[0] if frames else None, frames)

    def line_of(self, stack: int | None) -> Line:
        """For a stack that is not compared with others: the first line that is not plumbing."""
        nodes = [node for _, node in self._paths.get(stack or 0, ())]
        depth = 0
        while depth + 1 < len(nodes) and self._is_plumbing(nodes, depth):
            depth += 1
        return self._line(stack, depth)

    def _is_plumbing(self, nodes: list[_Node], depth: int) -> bool:
        node, caller = nodes[depth : depth + 2]
        if has_general_name(node.frame.function):
            return True
        is_shared = len(node.callers) > (2 if depth else 1)
        is_loop = node.frame.name in self.stacks.loop_functions
        return not is_loop and (is_shared or has_general_name(caller.frame.function))

    def _line(self, stack: int | None, depth: int) -> Line:
        path = self._paths.get(stack or 0)
        return Line(path[depth][0] if path else None, self.stacks.shown(stack))

    def blame(self, culprits: Collection[int], growing: Collection[int] = ()) -> dict[int, Line]:
        """The line of each stack that misbehaves. All others are taken to behave, except that one
        which keeps what it makes is no counter-example to those that are only `growing`."""
        guilty = {node for stack in culprits for _, node in self._paths.get(stack, ())}
        judge = _Judge(guilty, self._lines_in, self.stacks.loop_functions)
        return {
            stack: self._line(
                stack, judge.depth([n for _, n in self._paths.get(stack, ())], stack in growing)
            )
            for stack in culprits
        }


class _Judge:
    def __init__(
        self,
        guilty: set[_Node],
        lines_in: dict[tuple[str, Hashable], set[_Node]],
        loop_functions: set[str],
    ) -> None:
        self._guilty = guilty
        self._lines_in = lines_in
        self._loop_functions = loop_functions
        self._callers: dict[_Node, tuple[int, bool, int, int]] = {}

    def depth(self, path: list[_Node], is_growth: bool) -> int:
        depth = 0
        for at, node in enumerate(path[:-1]):
            is_general = has_general_name(node.frame.function)
            if node.frame.name in self._loop_functions and not is_general:
                break
            innocent, gives_back, kept, guilty_functions = self._callers_of(node)
            is_next = at == depth
            # One other caller that keeps a few objects is the same mistake, made once at the start.
            is_telling = not is_growth or gives_back or innocent > 1
            if innocent and (is_telling or (is_next and (is_general or kept > _MANY_OBJECTS))):
                depth = at + 1
            elif guilty_functions > 1 and not (is_general and is_next):
                break  # all of its callers misbehave
            elif is_general and is_next:
                is_partial = at == 0 and self._is_partial(node, path[1])
                if guilty_functions >= _MANY_CALLERS or (guilty_functions > 1 and is_partial):
                    break
                depth = at + 1
        return depth

    def _callers_of(self, node: _Node) -> tuple[int, bool, int, int]:
        """How many behave, whether they give back, what they made, and how many functions don't."""
        if node not in self._callers:
            innocent = [caller for caller in node.callers.values() if caller not in self._guilty]
            self._callers[node] = (
                len(innocent),
                any(caller.gives_back for caller in innocent),
                sum(caller.made for caller in innocent),
                len({c.frame.name for c in node.callers.values() if c in self._guilty}),
            )
        return self._callers[node]

    def _is_partial(self, node: _Node, caller: _Node) -> bool:
        """Whether the function's other products behave, as when only a texture's view is lost."""
        others = self._lines_in.get((node.frame.name, line_key(caller.frame)), ())
        return any(o not in self._guilty and o.made >= caller.made / 2 for o in others)
