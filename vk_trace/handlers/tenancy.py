"""Which resources lie in which memory, and how much of it they occupy."""

from __future__ import annotations

from vk_trace.model.coverage import Coverage
from vk_trace.model.objects import Binding
from vk_trace.model.rows import fit, signed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.calls import Origin
    from vk_trace.model.events import Bind
    from vk_trace.model.objects import Memory, Resource
    from vk_trace.model.state import State


class Tenancy:
    def __init__(self, state: State) -> None:
        self._state = state
        self._occupied = state.gauges["resources"]

    def bind(self, bind: Bind) -> None:
        resource = bind.resource
        if bind.plane in resource.bindings:
            self._leave(resource.bindings[bind.plane])
        binding = resource.bindings[bind.plane] = Binding(
            resource, bind.memory, bind.offset, bind.size
        )
        self.begin(binding, bind.seq, bind.time, bind.origin)

    def begin(self, binding: Binding, seq: int, time: int, origin: Origin) -> None:
        resource, memory = binding.resource, binding.memory
        binding.seq, binding.time, binding.origin_id = seq, time, origin.id
        memory.bindings[binding] = None
        if resource.is_readback:
            memory.readback_buffers += 1
        if resource.heap_index < 0 and memory.heap:
            resource.heap_index = memory.heap.index
            self._state.changed_resources[resource.id] = resource
        if not memory.end[0]:
            memory.coverage = memory.coverage or Coverage()
            self._occupied.add(memory.coverage.add(*_span(binding)), seq)
        self._store(binding, 0, 0, 0)

    def replace(self, binding: Binding, origin: Origin) -> None:
        """Ends a sparse binding while its resource lives on."""
        if binding.memory.coverage:  # else it ended when the memory was freed
            self._store(binding, self._state.tick(), origin.clock.time, origin.id)
        self._leave(binding)

    def unbind(self, resource: Resource) -> None:
        while resource.bindings:
            self._leave(resource.bindings.popitem()[1])
        while resource.lanes:
            for binding in resource.lanes.popitem()[1]:
                self._leave(binding)

    def vacate(self, memory: Memory) -> None:
        """It is being freed, perhaps with resources still in it."""
        if memory.coverage:
            self._occupied.live -= memory.coverage.covered
            memory.coverage = None

    def _leave(self, binding: Binding) -> None:
        memory = binding.memory
        del memory.bindings[binding]
        if binding.resource.is_readback:
            memory.readback_buffers -= 1
        if memory.coverage:
            self._occupied.live -= memory.coverage.remove(*_span(binding))

    def _store(self, binding: Binding, end_seq: int, end_time: int, end_origin: int) -> None:
        resource = binding.resource
        self._state.rows.bindings += (
            binding.seq, binding.time, binding.origin_id, resource.id, binding.memory.id,
            fit(binding.offset), fit(binding.size), signed(resource.usage),
            end_seq, end_time, end_origin,
        )  # fmt: skip


def _span(binding: Binding) -> tuple[int, int]:
    return binding.offset, min(binding.offset + binding.size, binding.memory.size)
