"""The host allocators that the layer wraps or injects."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import AllocatorRecord, OriginFields


@final
class Allocator(Saved):
    """One VkAllocationCallbacks, or the layer's own."""

    def __init__(self, record: AllocatorRecord) -> None:
        self.root_number = OriginFields(record.origin).root
        self.user_data = record.user_data
        self.functions = [record.allocation, record.reallocation, record.free]
        self.notifiers = [record.internal_allocation, record.internal_free]
        self.allocation_stack = record.allocation_stack
        self.reallocation_stack = record.reallocation_stack
        self.is_apps = any(self.functions + self.notifiers)

    def same_as(self, other: Allocator) -> bool:
        return self is other or (
            self.functions == other.functions
            and self.notifiers == other.notifiers
            and self.user_data == other.user_data
        )
