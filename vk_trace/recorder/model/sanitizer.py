"""What `sanitize` remembers of one device."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Binding, Memory, Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.shaders import Slot
from vk_trace.recorder.model.use.command_buffers import (
    CommandBuffer,
    DescriptorSet,
    Pipeline,
    SetLayout,
)
from vk_trace.recorder.model.use.queues import Batch, Queues, Signal


@final
class Use(Saved):
    """The last batch on one queue that uses an object, and for memory the resource in it."""

    def __init__(self, batch: Batch, resource: Resource | None) -> None:
        self.batch = batch
        self.resource = resource


@final
class View(Saved):
    """What one map gave the app."""

    def __init__(self, origin: Origin, memory: Memory, start: int, end: int, period: int) -> None:
        self.origin = origin
        self.memory = memory
        self.start = start
        self.end = end
        self.idle_period = period  # as of the map
        self.bindings: list[Binding] = []  # then, if they were few
        self.ended_by: Origin | None = None


@final
class Sanitizer(Saved):
    def __init__(self) -> None:
        self.queues = Queues()
        self.views: dict[int, View] = {}  # by the layer's numbers
        self.code: dict[int, bytes] = {}  # by thread: the SPIR-V that is arriving

        # By the ids of live objects.
        self.command_buffers: dict[int, CommandBuffer] = {}
        self.layouts: dict[int, SetLayout] = {}
        self.sets: dict[int, DescriptorSet] = {}
        self.modules: dict[int, dict[bytes, list[Slot]]] = {}
        self.pipelines: dict[int, Pipeline] = {}
        self.parts: dict[int, list[Object]] = {}  # of a view or a framebuffer
        self.signals: dict[int, Signal] = {}
        self.uses: dict[int, dict[int, Use]] = {}  # and then by queue

        # What the layer keeps from the driver: see `struct hold`.
        self.last_held = 0
        self.held: dict[int, list[Use]] = {}
        self.held_by_thread: dict[int, int] = {}  # of its last destroy

    def signal_of(self, item: Object) -> Signal:
        if item.id not in self.signals:
            self.signals[item.id] = Signal()
        return self.signals[item.id]

    def unfinished_uses(self, item: Object) -> list[Use]:
        return [use for use in self.uses.get(item.id, {}).values() if not use.batch.is_done]

    def forget(self, id: int) -> None:
        self.command_buffers.pop(id, None)
        self.layouts.pop(id, None)
        self.sets.pop(id, None)
        self.modules.pop(id, None)
        self.pipelines.pop(id, None)
        self.parts.pop(id, None)
        self.signals.pop(id, None)
        self.uses.pop(id, None)

    def hold(self, thread: int, uses: list[Use]) -> None:
        self.last_held += 1
        self.held[self.last_held], self.held_by_thread[thread] = uses, self.last_held

    def answer(self, thread: int) -> tuple[int, int]:
        """The fields of a `struct hold`."""
        for number in list(self.held):
            if not all(use.batch.is_done for use in self.held[number]):
                break
            del self.held[number]
        return self.held_by_thread.get(thread, 0), next(iter(self.held), self.last_held + 1)
