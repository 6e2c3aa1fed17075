"""What is known of an entry point, and which bytes that means for one draw or dispatch."""

from typing import Final, final

from librt.strings import read_u32_le

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.spirv import sums
from vk_trace.recorder.model.spirv.sums import Sum

ADDRESS: Final = -1  # in place of a set
_UNKNOWN: Final = -1

Guard = tuple[Sum, Sum]  # an invocation passes if the first is less than the second


@final
class Launch(Saved):
    """One draw or dispatch that is not empty. A dispatch's `first_vertex` is its base group in x.

    A first is -1 where it is unknown.
    """

    def __init__(
        self,
        push: bytes = b"",
        groups: int = 1,
        first_vertex: int = 0,
        vertices: int = 1,
        first_instance: int = 0,
        instances: int = 1,
    ) -> None:
        self.push = push
        self.groups = groups
        self.first_vertex = first_vertex
        self.vertices = vertices
        self.first_instance = first_instance
        self.instances = instances


@final
class Touch(Saved):
    """A read or write that is sure to happen."""

    def __init__(
        self, is_write: bool, element: Sum, offset: Sum, size: int, guards: tuple[Guard, ...]
    ) -> None:
        self.is_write = is_write
        self.is_fixed = not (element.terms or offset.terms or guards)
        # Whether its bytes are the first of an array that may be empty.
        self.is_assumed = offset.varies and any(bound is sums.ASSUMED for _, bound in guards)
        self._element = element
        self._offset = offset
        self._size = size
        self._guards = guards  # with any, only the first invocation is followed

    def at(self, launch: Launch) -> tuple[int, int, int] | None:
        """The descriptor's element, a start and an end: both 0 if the bytes are unknown.

        None if the launch does not tell the element, or if a guard may let no invocation by.
        """
        for number, bound in self._guards:
            if not 0 <= _first(number, launch, is_guard=True) < _first(bound, launch):
                return None
        element, start = _first(self._element, launch), _first(self._offset, launch)
        if element == _UNKNOWN:
            return None
        if start == _UNKNOWN:
            return element, 0, 0
        size = self._spread(launch)[0] if self._offset.varies else self._size
        return element, start, start + size

    def covers_all_invocations(self) -> bool:
        return not self._element.varies and (not self._offset.varies or self._spread(Launch())[1])

    def _spread(self, launch: Launch) -> tuple[int, bool]:
        """The bytes that the invocations touch before the first gap, and whether those are all."""
        if self._guards or self._element.varies:
            return self._size, False
        strides: dict[int, int] = {}
        for counter, push, factor in self._offset.terms:
            if counter != sums.NO_COUNTER:
                strides[counter] = strides.get(counter, 0) + factor * _pushed(push, launch)
        size = self._size
        if sum(counter > 0 for counter in strides) > 1:  # they do not count independently
            return size, False
        for stride, counter in sorted([(stride, counter) for counter, stride in strides.items()]):
            count = _count(counter, launch)
            if not 0 <= stride <= size or count < 1:
                return size, False
            size += stride * (count - 1)
        return size, all(push == sums.NO_PUSH for n, push, _ in self._offset.terms if n)


@final
class Slot(Saved):
    """A binding. With the set ADDRESS, the device address at that offset in the push constants."""

    def __init__(self, set: int, binding: int) -> None:
        self.set = set
        self.binding = binding
        self.count = 1  # of elements; huge if the shader leaves it open
        self.may_read = False
        self.may_write = False
        self.touches: list[Touch] = []
        self.is_exact = True  # the touches are all that it reads, if `at` tells the bytes of each


@final
class Shader(Saved):
    def __init__(self) -> None:
        self.slots: list[Slot] = []  # those that it statically uses
        self.inputs: set[int] = set()  # a vertex shader's locations
        self.reads_elsewhere = False  # perhaps, through a pointer that is from no known slot
        self.writes_elsewhere = False


def _first(number: Sum, launch: Launch, is_guard: bool = False) -> int:
    """Its value in the first invocation. A guard takes an unknown base group for 0."""
    total = number.constant
    for counter, push, factor in number.terms:
        start, pushed = _start(counter, launch), _pushed(push, launch)
        if is_guard and start < 0 and counter not in (sums.VERTEX, sums.INSTANCE):
            start = 0
        if min(start, pushed) < 0:
            return _UNKNOWN
        total += start * pushed * factor
    return total if total < sums.LIMIT else _UNKNOWN


def _pushed(offset: int, launch: Launch) -> int:
    if offset == sums.NO_PUSH:
        return 1
    value = int(read_u32_le(launch.push, offset)) if offset + 4 <= len(launch.push) else _UNKNOWN
    return value if value < sums.LIMIT else _UNKNOWN


def _start(counter: int, launch: Launch) -> int:
    if counter == sums.NO_COUNTER:
        return 1
    if counter in (sums.GROUP, sums.VERTEX):
        return launch.first_vertex
    if counter == sums.INSTANCE:
        return launch.first_instance
    return 0 if counter > 0 or (counter == sums.UNSIZED and not launch.first_vertex) else _UNKNOWN


def _count(counter: int, launch: Launch) -> int:
    if counter == sums.GROUP:
        return launch.groups
    if counter == sums.VERTEX:
        return launch.vertices
    return launch.instances if counter == sums.INSTANCE else max(counter, _UNKNOWN)
