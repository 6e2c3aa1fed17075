"""What descriptor sets hold."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.objects import Object


@final
class SetLayout(Saved):
    def __init__(self) -> None:
        self.counts: dict[int, int] = {}  # by binding
        self.loose: set[int] = set()  # the bindings of which shaders need not use everything
        self.dynamic: list[int] = []  # those that take dynamic offsets, in order

    def place(self, binding: int, element: int) -> tuple[int, int]:
        """An element past a binding's end is in the next."""
        if element < self.counts.get(binding, 0):
            return binding, element
        for later in sorted([number for number in self.counts if number >= binding]):
            if element < self.counts[later]:
                return later, element
            element -= self.counts[later]
        return -1, 0


@final
class Descriptor(Saved):
    """A view, or part of a buffer. The size is 0 where the part is not known."""

    def __init__(self, item: Object, offset: int, size: int) -> None:
        self.item = item
        self.offset = offset
        self.size = size


@final
class DescriptorSet(Saved):
    def __init__(self, layout: SetLayout) -> None:
        self.layout = layout
        self.bindings: dict[int, dict[int, Descriptor]] = {}  # and then by element

    def get(self, binding: int, element: int) -> Descriptor | None:
        binding, element = self.layout.place(binding, element)
        return self.bindings[binding].get(element) if binding in self.bindings else None

    def put(self, binding: int, element: int, descriptor: Descriptor | None) -> None:
        binding, element = self.layout.place(binding, element)
        if descriptor:
            self.bindings.setdefault(binding, {})[element] = descriptor
        elif binding in self.bindings:
            self.bindings[binding].pop(element, None)

    def start_from(self, other: DescriptorSet) -> None:
        self.bindings = {binding: held.copy() for binding, held in other.bindings.items()}


@final
class BoundSet(Saved):
    def __init__(self, descriptors: DescriptorSet, is_pushed: bool) -> None:
        self.descriptors = descriptors
        self.is_pushed = is_pushed
        self._offsets: dict[int, list[int]] = {}  # by binding

    def take_offsets(self, offsets: list[int]) -> None:
        """Removes its own from the front."""
        layout = self.descriptors.layout
        for binding in layout.dynamic:
            self._offsets[binding] = offsets[: layout.counts[binding]]
            del offsets[: layout.counts[binding]]

    def is_like(self, other: BoundSet, binding: int) -> bool:
        is_same_set = self.descriptors is other.descriptors
        return is_same_set and self._offsets.get(binding) == other._offsets.get(binding)

    def offset(self, binding: int, element: int) -> int | None:
        """The dynamic one, if it is known."""
        offsets = self._offsets.get(binding)
        if offsets is None:
            return 0
        return offsets[element] if element < len(offsets) else None
