"""Follows pointers: steps along them, and loads and stores through them."""

from typing import Final, final

from vk_trace.recorder.model.spirv import layout, op, sums, values
from vk_trace.recorder.model.spirv.layout import Type
from vk_trace.recorder.model.spirv.module import Module
from vk_trace.recorder.model.spirv.shader import ADDRESS, Guard
from vk_trace.recorder.model.spirv.sums import ZERO, Sum
from vk_trace.recorder.model.spirv.usage import Usages
from vk_trace.recorder.model.spirv.values import Address, Pointer, Reference, Value, Variable

_DEEPEST: Final = 8  # of the composites whose parts are followed
_HANDLES: Final = frozenset([op.IMAGE, op.SAMPLER, op.SAMPLED_IMAGE, op.ACCELERATION_STRUCTURE])


@final
class Memory:
    def __init__(self, module: Module, usages: Usages) -> None:
        self.is_sure = True  # that the first invocation gets here, if it passes the guards
        self.guards: tuple[Guard, ...] = ()  # with none, all invocations do
        self._module = module
        self._usages = usages

    def step(self, base: Value, index: Value) -> Value:
        """One index of an access chain."""
        if isinstance(base, Reference):
            last = values.fixed(index) if len(base.path) < _DEEPEST else -1
            return Reference(base.variable, [*base.path[:_DEEPEST], last])
        if not isinstance(base, Pointer):
            return None
        type, number = base.type, index if isinstance(index, Sum) else None
        if type.opcode == op.STRUCT and 0 <= (member := values.fixed(index)) < type.length:
            offset = Sum(type.offsets[member]) if type.offsets[member] >= 0 else None
            offset = sums.add(base.offset, offset)
            return Pointer(base.usage, type.parts[member], base.element, offset)
        if type.opcode == op.STRUCT or not type.parts:
            return Pointer(base.usage, layout.OPAQUE, base.element, None)
        if base.is_above_elements:
            is_flat = not type.parts[0].is_array
            return Pointer(base.usage, type.parts[0], number if is_flat else None, ZERO)
        return Pointer(base.usage, type.parts[0], base.element, _moved(base, number, type.stride))

    def step_aside(self, base: Value, index: Value, stride: int) -> Value:
        """To a neighbour of what it points at."""
        if not isinstance(base, Pointer):
            return None
        offset = _moved(base, index if isinstance(index, Sum) else None, stride)
        is_block = base.type.opcode == op.STRUCT and base.usage and base.usage.slot.set != ADDRESS
        return Pointer(base.usage, base.type, None if is_block else base.element, offset)

    def convert(self, value: Value, type: Type) -> Value:
        """Between an address's forms: two words, an integer and a pointer."""
        if isinstance(value, list):
            value = _pair(value)
        elif isinstance(value, Pointer) and value.usage and value.usage.slot.set == ADDRESS:
            value = Address(value.usage.slot.binding, value.offset)
        if not isinstance(value, Address) or type.size != 8:
            return values.unknown(value)
        if type.opcode != op.POINTER:
            return value
        usage = self._usages.of(ADDRESS, value.pushed_at)
        usage.is_writable = True
        return Pointer(usage, self._module.type(type.pointee), ZERO, value.offset)

    def load(self, pointer: Value, pointer_type: Type, type: Type) -> Value:
        if isinstance(pointer, Reference):
            value = values.part(pointer.variable.value, pointer.path)
            if self.is_sure:
                return value
            pointer.variable.has_lent_address |= isinstance(value, Pointer | Address)
            return values.blurred(value)
        if isinstance(pointer, Pointer) and pointer.usage is None:
            return self._pushed(pointer, 0)
        if type.opcode in _HANDLES or pointer_type.storage == op.UNIFORM_CONSTANT:
            return pointer
        self.access(pointer, pointer_type, False, True)
        return values.unknown(pointer.offset) if isinstance(pointer, Pointer) else None

    def store(self, pointer: Value, pointer_type: Type, value: Value) -> None:
        if not isinstance(pointer, Reference):
            self.access(pointer, pointer_type, True, True)
        elif pointer.path:
            self.assign(pointer.variable, values.unknown(pointer.variable.value, value))
        else:
            self.assign(pointer.variable, value)

    def assign(self, variable: Variable, value: Value) -> None:
        """Only a store by all invocations replaces what was there."""
        is_alike = values.have_one_origin(variable.value, value)
        if variable.has_lent_address and not is_alike:
            self._usages.has_mixed_addresses = True
        if self.is_sure and not (self.guards and variable.is_set):
            variable.value = value
        elif is_alike or not variable.is_set:
            variable.value = values.blurred(value)
        elif self.guards:
            variable.value = values.VARYING
        else:
            variable.value = values.unknown(variable.value, value)
        variable.is_set = True

    def access(self, target: Value, type: Type, is_write: bool, is_sure: bool) -> None:
        """Reads or writes through a pointer or an image, of that type."""
        if not isinstance(target, Pointer):
            self._access_unknown(type, is_write)
            return
        usage, offset, spans = target.usage, target.offset, target.type.spans
        if usage is None:
            return
        if not (is_sure and self.is_sure) or target.element is None or target.is_above_elements:
            usage.possibly(is_write)
            return
        if target.type.opcode not in _HANDLES and (offset is None or not target.type.is_whole):
            usage.possibly(is_write)  # the bytes that are not known
        if offset is None or not spans:
            offset, spans = ZERO, [(0, 0)]
        self._module.spend(len(spans))
        usage.surely(is_write, target.element, offset, spans, self.guards)

    def expose(self, value: Value, type: Type) -> None:
        """To an unknown instruction."""
        if isinstance(value, Reference):
            if type.storage != op.INPUT:
                self.assign(value.variable, None)
        elif isinstance(value, Pointer) and value.usage is not None:
            value.usage.possibly(False)
            if value.usage.is_writable and not type.is_read_only:
                value.usage.possibly(True)
        else:
            self._access_unknown(type, False)
            if not type.is_read_only:
                self._access_unknown(type, True)

    def expose_all(self) -> None:
        for is_address in (False, True):
            self._usages.lose(is_address, False)
            self._usages.lose(is_address, True)

    def _access_unknown(self, type: Type, is_write: bool) -> None:
        if type.storage == op.SHADER_RECORD:
            self._usages.reads_elsewhere = True
        elif type.storage == op.PHYSICAL or type.storage in op.DESCRIBED or type.opcode in _HANDLES:
            self._usages.lose(type.storage == op.PHYSICAL, is_write)

    def _pushed(self, pointer: Value, depth: int) -> Value:
        if not isinstance(pointer, Pointer) or (at := values.fixed(pointer.offset)) < 0:
            return None
        type = pointer.type
        if type.opcode == op.INT and type.size == 4:
            return Sum(0, ((sums.NO_COUNTER, at, 1),))
        if type.opcode in (op.INT, op.POINTER):
            return self.convert(Address(at, ZERO), type)
        if not 0 < type.length <= values.MOST_PARTS or type.opcode == op.MATRIX or depth > _DEEPEST:
            return None
        self._module.spend(4 * type.length)
        return [self._pushed(self.step(pointer, Sum(i)), depth + 1) for i in range(type.length)]


def _moved(base: Pointer, index: Sum | None, stride: int) -> Sum | None:
    return sums.add(base.offset, sums.multiply(index, Sum(stride))) if stride else None


def _pair(words: list[Value]) -> Address | None:
    """Two push constants in a row."""
    terms = [word.terms for word in words if isinstance(word, Sum) and not word.constant]
    if len(words) != 2 or len(terms) != 2 or not terms[0]:
        return None
    at = terms[0][0][1]
    expected = [((sums.NO_COUNTER, at, 1),), ((sums.NO_COUNTER, at + 4, 1),)]
    return Address(at, ZERO) if terms == expected else None
