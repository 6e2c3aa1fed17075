"""What is known of an id's value, and the arithmetic on that.

A value is a `Sum`, one of the classes here, or a composite's list of values. Where it is unknown,
it is VARYING if it is seen to differ between invocations, and otherwise None.
"""

from typing import Final, final

from vk_trace.recorder.model.spirv import layout, op, sums
from vk_trace.recorder.model.spirv.layout import Type
from vk_trace.recorder.model.spirv.shader import Guard
from vk_trace.recorder.model.spirv.sums import Sum
from vk_trace.recorder.model.spirv.usage import Usage

Value = object

VARYING: Final = object()
MOST_GUARDS: Final = 8
MOST_PARTS: Final = 64
_ONE: Final = Sum(1)


@final
class Condition:
    """What it is for the first invocation, if that passes the guards. With none, for all."""

    def __init__(self, truth: bool, guards: tuple[Guard, ...] = ()) -> None:
        self.truth = truth
        self.guards = guards


@final
class Pointer:
    """Into a slot, or with no usage into the push constants. An image is the pointer to it."""

    def __init__(
        self, usage: Usage | None, type: Type, element: Sum | None, offset: Sum | None
    ) -> None:
        self.usage = usage
        self.type = type
        self.element = element
        self.offset = offset
        self.is_above_elements = False  # its array is one of descriptors


@final
class Address:
    """A 64-bit push constant, plus an offset."""

    def __init__(self, pushed_at: int, offset: Sum | None) -> None:
        self.pushed_at = pushed_at
        self.offset = offset


@final
class Variable:
    def __init__(self, value: Value = None, is_set: bool = False) -> None:
        self.value = value
        self.is_set = is_set
        self.has_lent_address = False  # to a load that a later store may yet come before


@final
class Reference:
    """Points into a variable. An index of -1 is unknown."""

    def __init__(self, variable: Variable, path: list[int]) -> None:
        self.variable = variable
        self.path = path


def varies(value: Value) -> bool:
    if isinstance(value, list):
        return any(not isinstance(one, list) and varies(one) for one in value)
    if isinstance(value, Condition):
        return any(number.varies for number, _ in value.guards)
    return value.varies if isinstance(value, Sum) else value is VARYING


def unknown(a: Value, b: Value = None) -> Value:
    """What comes of them, by an operation that is not followed."""
    return VARYING if varies(a) or varies(b) else None


def blurred(value: Value) -> Value:
    """What stays true of it when the order of things is unknown: the slot that it points into."""
    if isinstance(value, Pointer) and value.usage is not None:
        return Pointer(value.usage, layout.OPAQUE, None, None)
    return Address(value.pushed_at, None) if isinstance(value, Address) else unknown(value)


def have_one_origin(a: Value, b: Value) -> bool:
    if isinstance(a, Pointer) and isinstance(b, Pointer):
        return a.usage is b.usage
    return isinstance(a, Address) and isinstance(b, Address) and a.pushed_at == b.pushed_at


def fixed(value: Value) -> int:
    return value.constant if isinstance(value, Sum) and not value.terms else -1


def part(value: Value, path: list[int]) -> Value:
    for index in path:
        if not (isinstance(value, list) and 0 <= index < len(value)):
            return unknown(value)
        value = value[index]
    return value


def operate(opcode: int, a: Value, b: Value) -> Value:
    """On scalars."""
    found: Value = None
    if opcode in op.ORDERINGS:
        is_swapped, is_negated = op.ORDERINGS[opcode]
        found = _less(b, a) if is_swapped else _less(a, b)
        found = _negated(found) if is_negated else found
    elif opcode in (op.EQUAL, op.UNEQUAL):
        found = _less(a, _ONE) if fixed(b) == 0 else _less(b, _ONE) if fixed(a) == 0 else None
        found = _negated(found) if opcode == op.UNEQUAL else found
        if opcode == op.UNEQUAL and found and found.guards and not varies(found):
            found = _less(b, a) if fixed(b) == 0 else _less(a, b)  # follow the branch that is taken
    elif opcode == op.NOT:
        found = _negated(a)
    elif opcode in (op.AND, op.OR):
        found = _joined(a, b, opcode == op.OR)
    elif opcode == op.ADD and isinstance(a, Address) and isinstance(b, Sum):
        found = Address(a.pushed_at, sums.add(a.offset, b))
    elif opcode == op.ADD and isinstance(a, Sum) and isinstance(b, Address):
        found = operate(opcode, b, a)
    elif isinstance(a, Sum) and isinstance(b, Sum):
        if opcode == op.ADD:
            found = sums.add(a, b)
        elif opcode == op.MULTIPLY:
            found = sums.multiply(a, b)
        elif opcode == op.SHIFT_LEFT and 0 <= fixed(b) < 31:
            found = sums.multiply(a, Sum(1 << b.constant))
    return unknown(a, b) if found is None else found


def _less(a: Value, b: Value) -> Condition | None:
    """Known for constants, push constants and a bounds guard. An unknown bound is taken to be 1."""
    if min(fixed(a), fixed(b)) >= 0:
        return Condition(fixed(a) < fixed(b))
    if isinstance(a, Sum) and a.varies and not varies(b):
        return Condition(True, ((a, b if isinstance(b, Sum) else sums.ASSUMED),))
    if isinstance(b, Sum) and b.varies and not varies(a):
        bound = sums.add(a, _ONE) if isinstance(a, Sum) else None
        return Condition(False, ((b, bound or sums.ASSUMED),))
    if isinstance(a, Sum) and isinstance(b, Sum) and not (a.varies or b.varies):
        return Condition(True, ((a, b),))  # the push constants will tell
    return None


def _negated(value: Value) -> Condition | None:
    return Condition(not value.truth, value.guards) if isinstance(value, Condition) else None


def _joined(a: Value, b: Value, deciding: bool) -> Condition | None:
    for one in (a, b):
        if isinstance(one, Condition) and one.truth == deciding:
            return one
    if isinstance(a, Condition) and isinstance(b, Condition):
        guards = a.guards + b.guards
        return Condition(not deciding, guards) if len(guards) <= MOST_GUARDS else None
    return None
