"""Gives each instruction within a block its meaning."""

from typing import Final, final

from vk_trace.recorder.model.spirv import op, values
from vk_trace.recorder.model.spirv.layout import Type
from vk_trace.recorder.model.spirv.memory import Memory
from vk_trace.recorder.model.spirv.module import Instruction, Module
from vk_trace.recorder.model.spirv.origins import Origins
from vk_trace.recorder.model.spirv.sums import Sum
from vk_trace.recorder.model.spirv.values import Reference, Value, Variable

_WIDEST_VECTOR: Final = 4


@final
class Evaluator:
    def __init__(self, module: Module, origins: Origins, memory: Memory) -> None:
        self._module = module
        self._origins = origins
        self._memory = memory
        self._values: dict[int, Value] = {}

    def get(self, id: int) -> Value:
        value = self._values.get(id)
        if value is None and id in self._module.globals and id not in self._values:
            value = self._values[id] = self._origins.value(self._module.globals[id])
        return value

    def put(self, id: int, value: Value) -> None:
        self._values[id] = value

    def unknown(self, ids: list[int]) -> Value:
        found: Value = None
        for id in ids:
            found = values.unknown(found, self.get(id))
        return found

    def run(self, it: Instruction) -> None:
        value = self._evaluate(it)
        if result := self._module.result(it):
            self._values[result] = value

    def _evaluate(self, it: Instruction) -> Value:
        opcode, memory, module = it.opcode, self._memory, self._module
        if opcode == op.LOAD:
            return self._load(it.word(3), module.type(it.word(1)))
        if opcode in (op.STORE, op.COPY_MEMORY):
            source, type = it.word(2), module.type_of(it.word(1))
            is_copy = opcode == op.COPY_MEMORY
            value = self._load(source, module.type(type.pointee)) if is_copy else self.get(source)
            memory.store(self.get(it.word(1)), type, value)
            return None
        if opcode in op.CHAINS or opcode in op.STEPPING_CHAINS:
            return self._chain(it)
        if opcode == op.VARIABLE:
            is_set = it.size > 4
            return Reference(Variable(self.get(it.word(4)) if is_set else None, is_set), [])
        if opcode in op.ALIASES:
            return self.get(it.word(3))
        if opcode in op.PURE:
            return self._compute(it, module.type(it.word(1)))
        if opcode in op.ACCESSES:
            index, reads, writes = op.ACCESSES[opcode]
            target, type = self.get(it.word(index)), module.type_of(it.word(index))
            if reads != op.NEVER:
                memory.access(target, type, False, reads == op.SURELY)
            if writes != op.NEVER:
                memory.access(target, type, True, writes == op.SURELY)
            return values.unknown(self.get(it.word(index + 1)))
        return self._guess(it)

    def _load(self, id: int, type: Type) -> Value:
        return self._memory.load(self.get(id), self._module.type_of(id), type)

    def _chain(self, it: Instruction) -> Value:
        pointer, first = self.get(it.word(3)), 4
        if it.opcode in op.STEPPING_CHAINS:
            stride = self._module.type_of(it.word(3)).stride
            pointer, first = self._memory.step_aside(pointer, self.get(it.word(4)), stride), 5
        for index in range(first, it.size):
            pointer = self._memory.step(pointer, self.get(it.word(index)))
        return pointer

    def _compute(self, it: Instruction, type: Type) -> Value:
        opcode = it.opcode
        if opcode == op.CONSTRUCT:
            is_flat = it.size - 3 == type.length <= values.MOST_PARTS
            return [self.get(id) for id in it.words(3)] if is_flat else self.unknown(it.words(3))
        a = self.get(it.word(3))
        if opcode == op.EXTRACT:
            return values.part(a, it.words(4))
        if opcode in op.CONVERSIONS:
            return self._convert(a, self._module.type_of(it.word(3)), type)
        if opcode in (op.ANY, op.ALL):
            found = values.part(a, [0])
            for index in range(1, min(self._module.type_of(it.word(3)).length, values.MOST_PARTS)):
                joining = op.OR if opcode == op.ANY else op.AND
                found = values.operate(joining, found, values.part(a, [index]))
            return found
        b = self.get(it.word(4)) if it.size > 4 and opcode not in op.WITH_LITERAL else None
        if opcode == op.SHUFFLE and it.size - 5 <= _WIDEST_VECTOR:
            in_a = self._module.type_of(it.word(3)).length
            paths = [[0, i] if i < in_a else [1, i - in_a] for i in it.words(5)]
            return [values.part([a, b], path) for path in paths]
        if opcode == op.SELECT:
            return self.unknown(it.words(3))
        if opcode not in op.FOLLOWED or _is_narrow(type) or type.length > _WIDEST_VECTOR:
            return values.unknown(a, b)
        if not type.length:
            return values.operate(opcode, a, b)
        indices = range(type.length)
        return [values.operate(opcode, values.part(a, [i]), values.part(b, [i])) for i in indices]

    def _convert(self, value: Value, source: Type, type: Type) -> Value:
        is_integer = _scalar(type).opcode == op.INT and not _is_narrow(type)
        if is_integer and source.length == type.length and isinstance(value, Sum | list):
            may_cut_addresses = isinstance(value, list) and _scalar(source).size == 8
            return values.unknown(value) if may_cut_addresses else value
        return self._memory.convert(value, type)

    def _guess(self, it: Instruction) -> Value:
        """It may do anything with what it is given."""
        module = self._module
        ids = it.words(5 if it.opcode == op.EXTENDED else 3 if module.result(it) else 1)
        for id in ids:
            self._memory.expose(self.get(id), module.type_of(id))
            if id in module.functions:  # it may call that
                self._memory.expose_all()
        return self.unknown(ids)


def _scalar(type: Type) -> Type:
    return type.parts[0] if type.opcode == op.VECTOR else type


def _is_narrow(type: Type) -> bool:
    """Such integers wrap too soon."""
    return 0 < _scalar(type).size < 4
