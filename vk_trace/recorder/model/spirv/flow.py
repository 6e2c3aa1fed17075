"""Walks an entry point, into every call: along the path that is sure, and over all the rest.

The sure path is the first invocation's. Where a branch cannot be told, it jumps to the branch's
merge block, provided that nothing in between leads elsewhere. Of a loop it has the first turn.
"""

from typing import Final, final

from vk_trace.recorder.model.spirv import op, values
from vk_trace.recorder.model.spirv.evaluator import Evaluator
from vk_trace.recorder.model.spirv.memory import Memory
from vk_trace.recorder.model.spirv.module import Block, Function, Instruction, Module, Unreadable
from vk_trace.recorder.model.spirv.shader import Guard
from vk_trace.recorder.model.spirv.values import Condition, Value, Variable

# In place of a label
_NOWHERE: Final = 0
_RETURN: Final = -1

_DEEPEST_PATH: Final = 32  # in calls and constructs; what lies deeper is only possible
_DEEPEST_CALL: Final = 64


@final
class Walk:
    def __init__(self, module: Module, evaluator: Evaluator, memory: Memory) -> None:
        self._module = module
        self._evaluator = evaluator
        self._memory = memory
        self._function = Function()
        self._returned = Variable()
        self._depth = 0
        self._may_have_ended = False  # for all invocations at once
        self._came_from = _NOWHERE  # the sure path's last block, if it led straight here
        self._came_under: tuple[Guard, ...] = ()  # if it had parted from the other invocations

    def call(self, id: int, arguments: list[Value]) -> Value:
        function, memory = self._module.functions.get(id), self._memory
        if (
            not function
            or len(function.parameters) != len(arguments)
            or self._depth > _DEEPEST_CALL
        ):
            raise Unreadable
        for index, parameter in enumerate(function.parameters):
            self._evaluator.put(parameter, arguments[index])
        caller = (self._function, self._returned, memory.is_sure, memory.guards)
        returned = Variable()
        self._function, self._returned = function, returned
        if memory.is_sure:
            self._follow(function.start, {_RETURN})
        else:
            self._flood([function.start], {_RETURN}, False)
        self._function, self._returned, memory.is_sure, memory.guards = caller
        memory.is_sure &= not self._may_have_ended
        return returned.value

    def _follow(self, label: int, ends: set[int]) -> tuple[int, set[int]]:
        """Returns the end that is surely reached, if one is, and all that may be."""
        memory = self._memory
        reached: set[int] = set()
        self._depth += 1
        while label != _NOWHERE and label not in ends:
            if self._may_have_ended or self._depth > _DEEPEST_PATH:
                reached |= self._flood([label], ends, False)
                label = _NOWHERE
                break
            block, guards = self._block(label), memory.guards
            if not block.merge:
                label, exits = self._pass(label, ends)
                reached |= exits
                continue
            label, exits = self._enter(label, ends | {block.merge})
            reached |= exits - {block.merge}
            if len(memory.guards) > len(guards):
                self._came_under = memory.guards
            if exits == {block.merge}:
                self._came_from = self._came_from if label == block.merge else _NOWHERE
                label, memory.guards = block.merge, guards
            elif label != block.merge and block.merge in exits:
                reached |= self._flood([block.merge], ends, False)
        self._depth -= 1
        return label, reached if label == _NOWHERE else reached | {label}

    def _enter(self, header: int, ends: set[int]) -> tuple[int, set[int]]:
        """A selection or a loop."""
        inner = ends | {header}
        label, exits = self._pass(header, inner)
        label, more = self._follow(label, inner)
        if header in exits or header in more:  # later turns undo what is known of the first
            return _NOWHERE, self._flood([header], ends, False)
        return label, exits | more

    def _pass(self, label: int, ends: set[int]) -> tuple[int, set[int]]:
        """Runs a sure block, and floods what the sure path leaves aside."""
        block, memory = self._block(label), self._memory
        memory.is_sure = True
        targets = self._run(block, False)
        taken = targets[0] if len(targets) == 1 else _NOWHERE
        condition = self._condition(block)
        has_room = len(memory.guards) < values.MOST_GUARDS
        if block.last.opcode == op.BRANCH_IF and isinstance(condition, Condition) and has_room:
            taken = targets[0 if condition.truth else 1]
            memory.guards += condition.guards
        exits = self._flood([t for t in targets if t != taken], ends, values.varies(condition))
        self._came_from, self._came_under = label, ()
        return taken, exits

    def _flood(self, labels: list[int], ends: set[int], is_varying: bool) -> set[int]:
        """Runs each block that may be reached, once. Returns the ends among them."""
        self._memory.is_sure = False
        self._depth += 1
        seen: set[int] = set()
        waiting = [(label, is_varying) for label in labels]
        while waiting:
            label, is_varying = waiting.pop()
            if label not in seen and label not in ends:
                block = self._block(label)
                targets = self._run(block, is_varying)
                waiting += [(target, values.varies(self._condition(block))) for target in targets]
            seen.add(label)
        self._depth -= 1
        return seen & ends

    def _run(self, block: Block, is_varying: bool) -> list[int]:
        """Returns where it leads. `is_varying`: a test that differs by invocation led here."""
        evaluator, last = self._evaluator, block.last
        self._module.spend(block.steps + self._depth)
        phis = [(it.word(2), self._phi(it)) for it in block.body if it.opcode == op.PHI]
        for id, value in phis:
            evaluator.put(id, value)
        for it in block.body:
            if it.opcode == op.CALL:
                arguments = [evaluator.get(id) for id in it.words(4)]
                evaluator.put(it.word(2), self.call(it.word(3), arguments))
            elif it.opcode == op.DEMOTE:
                self._end(is_varying)
            elif it.opcode != op.PHI:
                evaluator.run(it)
        if last.opcode == op.BRANCH:
            return [last.word(1)]
        if last.opcode == op.BRANCH_IF:
            return [last.word(2), last.word(3)]
        if last.opcode == op.SWITCH:
            width = 2 if self._module.type_of(last.word(1)).size == 8 else 1
            return [last.word(2), *last.words(3 + width, 1 + width)]
        if last.opcode == op.RETURN_VALUE:
            self._memory.assign(self._returned, evaluator.get(last.word(1)))
        if last.opcode in (op.RETURN, op.RETURN_VALUE):
            return [_RETURN]
        if last.opcode != op.UNREACHABLE:
            evaluator.run(last)
            self._end(is_varying and last.opcode in op.DISCARDS)
        return []

    def _end(self, spares_some: bool) -> None:
        if not spares_some:
            self._may_have_ended, self._memory.is_sure = True, False

    def _phi(self, it: Instruction) -> Value:
        choices, parents = it.words(3, 2), it.words(4, 2)
        unknown = self._evaluator.unknown(choices)
        if not self._memory.is_sure or self._came_from not in parents:
            return unknown
        value = self._evaluator.get(choices[parents.index(self._came_from)])
        if not self._came_under:
            return value
        # The other invocations have joined the first again, each with a value of its own.
        if isinstance(value, Condition) and len(value.guards) <= values.MOST_GUARDS:
            return Condition(value.truth, self._came_under + value.guards)
        return values.VARYING

    def _condition(self, block: Block) -> Value:
        is_test = block.last.opcode in (op.BRANCH_IF, op.SWITCH)
        return self._evaluator.get(block.last.word(1)) if is_test else None

    def _block(self, label: int) -> Block:
        if label not in self._function.blocks:
            raise Unreadable
        return self._function.blocks[label]
