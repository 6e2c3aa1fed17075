"""Gathers an entry point's accesses, and sums them up as a `Shader`."""

from typing import Final, final

from vk_trace.recorder.model.spirv import layout
from vk_trace.recorder.model.spirv.layout import Span
from vk_trace.recorder.model.spirv.shader import ADDRESS, Guard, Shader, Slot, Touch
from vk_trace.recorder.model.spirv.sums import Sum, Term

_MOST_TOUCHES: Final = 256  # of a slot, since each launch pays for them

# Accesses that differ only by a constant: is_write, the element, the offset's terms, the guards.
_Series = tuple[bool, int, tuple[Term, ...], tuple[Term, ...], tuple[Guard, ...]]


@final
class Usage:
    """Of one slot."""

    def __init__(self, set: int, binding: int) -> None:
        self.slot = Slot(set, binding)
        self.is_writable = False
        self._spans: dict[_Series, list[Span]] = {}

    def possibly(self, is_write: bool) -> None:
        if is_write:
            self.slot.may_write = True
        else:
            self.slot.may_read, self.slot.is_exact = True, False

    def surely(
        self, is_write: bool, element: Sum, start: Sum, spans: list[Span], guards: tuple[Guard, ...]
    ) -> None:
        self.slot.may_write |= is_write
        self.slot.may_read |= not is_write
        series = (is_write, element.constant, element.terms, start.terms, guards)
        moved = [(start.constant + first, start.constant + end) for first, end in spans]
        self._spans.setdefault(series, []).extend(moved)

    def finish(self) -> Slot:
        slot = self.slot
        for (is_write, index, index_terms, terms, guards), spans in self._spans.items():
            for start, end in layout.merged(spans):
                element, offset = Sum(index, index_terms), Sum(start, terms)
                touch = Touch(is_write, element, offset, end - start, guards)
                has_room = len(slot.touches) < _MOST_TOUCHES
                if has_room:
                    slot.touches.append(touch)
                if not is_write and not (has_room and touch.covers_all_invocations()):
                    slot.is_exact = False
        return slot


@final
class Usages:
    def __init__(self) -> None:
        self.inputs: set[int] = set()
        self.has_mixed_addresses = False  # a variable held another address than was thought
        self.reads_elsewhere = False
        self._slots: dict[tuple[int, int], Usage] = {}
        self._lost: set[tuple[bool, bool]] = set()

    def of(self, set: int, binding: int) -> Usage:
        if (set, binding) not in self._slots:
            self._slots[set, binding] = Usage(set, binding)
        return self._slots[set, binding]

    def lose(self, is_address: bool, is_write: bool) -> None:
        """An access through a pointer of unknown origin, which may be any slot of its kind."""
        self._lost.add((is_address, is_write))

    def finish(self) -> Shader:
        usages = [self._slots[key] for key in sorted(self._slots)]
        if self.has_mixed_addresses:
            addresses = [usage.slot for usage in usages if usage.slot.set == ADDRESS]
            if any(slot.may_read for slot in addresses):
                self.lose(is_address=True, is_write=False)
            if any(slot.may_write for slot in addresses):
                self.lose(is_address=True, is_write=True)
        shader = Shader()
        shader.inputs, shader.reads_elsewhere = self.inputs, self.reads_elsewhere
        for is_address, is_write in self._lost:
            shader.writes_elsewhere |= is_write
            shader.reads_elsewhere |= not is_write
            for usage in usages:
                is_of_that_kind = (usage.slot.set == ADDRESS) == is_address
                if is_of_that_kind and (usage.is_writable or not is_write):
                    usage.possibly(is_write)
        shader.slots = [usage.finish() for usage in usages]
        return shader
