"""The values that an entry point starts with: constants, built-ins, and its variables."""

from typing import final

from vk_trace.recorder.model.spirv import layout, op, sums, values
from vk_trace.recorder.model.spirv.layout import Type
from vk_trace.recorder.model.spirv.module import Instruction, Module
from vk_trace.recorder.model.spirv.sums import ZERO, Sum, counted
from vk_trace.recorder.model.spirv.usage import Usages
from vk_trace.recorder.model.spirv.values import Condition, Pointer, Reference, Value, Variable


@final
class Origins:
    def __init__(self, module: Module, function: int, stage: int, usages: Usages) -> None:
        self._module = module
        self._function = function
        self._stage = stage
        self._usages = usages

    def value(self, it: Instruction) -> Value:
        """Asking for a variable's is what uses it statically."""
        if it.opcode in (op.VARIABLE, op.UNTYPED_VARIABLE):
            return self._variable(it)
        if it.opcode == op.CONSTANT_COMPOSITE and it.size <= values.MOST_PARTS:
            return [self._number(id) for id in it.words(3)]
        if it.opcode in (op.TRUE, op.FALSE):
            return Condition(it.opcode == op.TRUE)
        return self._number(it.word(2))

    def _number(self, id: int) -> Sum | None:
        value = self._module.constant(id)
        is_narrow = self._module.type_of(id).size < 4
        return Sum(value) if 0 <= value < (128 if is_narrow else sums.LIMIT) else None

    def _variable(self, it: Instruction) -> Value:
        module, id, storage = self._module, it.word(2), it.word(3)
        type = module.type(module.type_of(id).pointee)
        if storage == op.PUSH_CONSTANT:
            return Pointer(None, type, ZERO, ZERO)
        if storage == op.PRIVATE:
            return Reference(Variable(None, it.size > 4), [])
        if storage == op.INPUT:
            location = module.mark(id, op.LOCATION)
            if self._stage == op.VERTEX_STAGE and location >= 0:
                self._usages.inputs.update(range(location, location + type.locations))
            return Reference(Variable(self._input(module.mark(id, op.BUILT_IN))), [])
        if min(module.mark(id, op.SET), module.mark(id, op.BINDING)) < 0:
            return None
        return self._descriptor(id, storage, type)

    def _descriptor(self, id: int, storage: int, type: Type) -> Pointer:
        module = self._module
        usage = self._usages.of(module.mark(id, op.SET), module.mark(id, op.BINDING))
        one, count = type, 1
        while one.is_array:
            module.spend(1)
            one, count = one.parts[0], min(count * one.length, layout.MANY)
        is_untyped = type is layout.OPAQUE
        usage.slot.count = max(usage.slot.count, layout.MANY if is_untyped else count)
        is_uniform = storage == op.UNIFORM and not one.is_buffer_block
        if not (is_uniform or one.is_read_only or module.mark(id, op.NON_WRITABLE) >= 0):
            usage.is_writable = True
        if one.opcode == op.ACCELERATION_STRUCTURE:  # it points to others
            self._usages.reads_elsewhere = True
        pointer = Pointer(usage, type, None if is_untyped else ZERO, ZERO)
        pointer.is_above_elements = type.is_array
        return pointer

    def _input(self, built_in: int) -> Value:
        if built_in in (op.VERTEX_INDEX, op.INSTANCE_INDEX):
            return counted(sums.VERTEX if built_in == op.VERTEX_INDEX else sums.INSTANCE)
        if built_in in op.UNIFORM_BUILT_INS:
            return None
        if built_in not in (op.GROUP_ID, op.LOCAL_ID, op.GLOBAL_ID, op.LOCAL_INDEX):
            return values.VARYING
        untold = counted(sums.UNTOLD)
        x, y, z = self._local_size()
        if built_in == op.LOCAL_INDEX:
            return counted(x * y * z if min(x, y, z) > 0 else sums.UNSIZED)
        group = counted(sums.GROUP) if self._stage == op.COMPUTE_STAGE else untold
        local = counted(x if x > 0 else sums.UNSIZED)
        if built_in != op.GLOBAL_ID:
            return [group if built_in == op.GROUP_ID else local, untold, untold]
        if x <= 0:
            return [local if self._stage == op.COMPUTE_STAGE else untold, untold, untold]
        return [sums.add(sums.multiply(group, Sum(x)), local), untold, untold]

    def _local_size(self) -> list[int]:
        """In x, y and z; -1 where it is unknown."""
        module = self._module
        it = module.globals.get(module.group_size) or module.local_sizes.get(self._function)
        if it is None or it.size != 6:
            return [-1, -1, -1]
        return it.words(3) if it.opcode == op.MODE else [module.constant(id) for id in it.words(3)]
