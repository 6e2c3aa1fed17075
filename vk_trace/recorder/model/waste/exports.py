"""Memory that a descriptor stands for."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Memory


@final
class Export(Saved):
    def __init__(self, memory: Memory, stack: int) -> None:
        self.memories = [memory]  # the exported one, then its imports
        self.stack = stack
        self.descriptors = 0  # open ones, of the app's

    @property
    def is_in_use(self) -> bool:
        return not all(memory.end_seq for memory in self.memories)
