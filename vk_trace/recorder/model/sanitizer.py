"""What `sanitize` remembers of one device."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Binding, Memory
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.uses import Use


@final
class View(Saved):
    """What one map gave the app."""

    def __init__(self, number: int, origin: Origin, memory: Memory, start: int, end: int) -> None:
        self.number = number
        self.origin = origin
        self.memory = memory
        self.start = start
        self.end = end
        self.idle_period = 0  # as of the map
        self.bindings: list[Binding] = []  # then, if they were few
        self.ended_by: Origin | None = None
        self.runs = 0  # of command buffers, by then


@final
class Sanitizer(Saved):
    def __init__(self, use: DeviceUse) -> None:
        self.use = use
        self.views: dict[int, View] = {}  # by the layer's numbers
        self.last_views: dict[int, View] = {}  # by the ids of live memory

        # What the layer keeps from the driver: see `struct hold`.
        self.last_held = 0
        self.held: dict[int, list[Use]] = {}
        self.held_by_thread: dict[int, int] = {}  # of its last destroy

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
