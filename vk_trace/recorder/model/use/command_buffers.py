"""What a command buffer will use when it runs."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.shaders import Slot


@final
class SetLayout(Saved):
    def __init__(self) -> None:
        self.counts: dict[int, int] = {}  # by binding
        self.loose: set[int] = set()  # the bindings of which shaders need not use everything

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
class DescriptorSet(Saved):
    def __init__(self, id: int, layout: SetLayout) -> None:
        self.id = id
        self.layout = layout
        self.bindings: dict[int, dict[int, Object]] = {}  # and then by element

    def get(self, binding: int, element: int) -> Object | None:
        binding, element = self.layout.place(binding, element)
        return self.bindings[binding].get(element) if binding in self.bindings else None

    def put(self, binding: int, element: int, item: Object | None) -> None:
        binding, element = self.layout.place(binding, element)
        if item and binding not in self.layout.loose:
            self.bindings.setdefault(binding, {})[element] = item
        elif binding in self.bindings:
            self.bindings[binding].pop(element, None)


@final
class Pipeline(Saved):
    def __init__(self) -> None:
        self.slots: set[Slot] = set()  # those that its shaders use


@final
class BindPoint(Saved):
    def __init__(self) -> None:
        self.pipeline: Pipeline | None = None
        self.sets: dict[int, DescriptorSet] = {}
        self.has_changed = False  # since the last draw


@final
class CommandBuffer(Saved):
    def __init__(self) -> None:
        self.named: dict[int, Object] = {}  # by id
        self.filled: dict[int, Object] = {}  # the buffers among them that are copied into
        self.reads: dict[Slot, DescriptorSet] = {}  # with the set's id for its number
        self._bind_points: dict[int, BindPoint] = {}

    def change(self, bind_point: int) -> BindPoint:
        if bind_point not in self._bind_points:
            self._bind_points[bind_point] = BindPoint()
        point = self._bind_points[bind_point]
        point.has_changed = True
        return point

    def draw(self, bind_point: int) -> None:
        point = self._bind_points.get(bind_point)
        if point and point.pipeline and point.has_changed:
            point.has_changed = False
            for slot, binding, count in point.pipeline.slots:
                if bound := point.sets.get(slot):
                    self.reads[bound.id, binding, count] = bound

    def execute(self, secondary: CommandBuffer) -> None:
        self.named.update(secondary.named)
        self.filled.update(secondary.filled)
        self.reads.update(secondary.reads)

    def objects(self) -> list[Object]:
        """Descriptors count as they are at the submit, since some may be updated after the bind."""
        found = list(self.named.values())
        for key, descriptors in self.reads.items():
            elements = descriptors.bindings.get(key[1], {})
            found += [item for element, item in elements.items() if element < key[2]]
        return found
