"""Handlers for vkAllocateMemory, and for an allocation's priority and commitment."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.creation import Creation
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.events import (
    Allocate,
    Allocated,
    Chain,
    Commitment,
    Committed,
    Priority,
)
from vk_trace.recorder.model.layout import PROTECTED
from vk_trace.recorder.model.memory import Chained, Memory
from vk_trace.recorder.model.unstored import UNSEEN, ObjectEnd

_NO_OPTIONS: Final = bytes(records.AllocateOptionsFields.SIZE)


@final
class Allocation:
    def __init__(self, context: Context, creation: Creation) -> None:
        self._context: Final = context
        self._creation: Final = creation

    def on_allocate(self, record: records.AllocateRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        caller.call.creating = None
        memory = context.being_created(caller)
        assert isinstance(memory, Memory)
        memory.size, memory.type_index = record.size, record.memory_type
        layout = memory.device.layout
        if memory.type_index < len(layout.types):
            kind = layout.types[memory.type_index]
            memory.memory_type, memory.flags, memory.heap = kind, kind.flags, layout.heap_of(kind)
        options = record.options
        if options != _NO_OPTIONS:
            self._read_chain(caller, memory, options)
            context.judge.judge(Chain(caller, memory))
        request = Allocate(caller, memory)
        context.judge.judge(request)
        caller.call.pending.append(request)

    def _read_chain(self, caller: Caller, memory: Memory, raw: bytes) -> None:
        context, options = self._context, records.AllocateOptionsFields(raw)
        chain = memory.chain = Chained()
        chain.dedicated = [
            context.resource(caller, "VkImage", options.image),
            context.resource(caller, "VkBuffer", options.buffer),
        ]
        chain.dedicated_nv = [
            context.resource(caller, "VkImage", options.image_nv),
            context.resource(caller, "VkBuffer", options.buffer_nv),
        ]
        chain.imports, chain.import_types = options.imports, options.import_types
        chain.export_types, chain.flags = options.export_types, options.flags
        if options.has_priority:
            chain.priority = options.priority
        memory.dedicated_to = next(filter(None, chain.dedicated + chain.dedicated_nv), None)
        memory.dedicated_nv = any(chain.dedicated_nv) and not any(chain.dedicated)

    def allocated(self, caller: Caller, memory: Memory, handle: int) -> None:
        totals = self._context.state.totals
        if caller.call.follows_refusal:
            memory.needs_own_row, caller.call.follows_refusal = True, False
        self._creation.bring_to_life(caller, memory, handle)
        self._context.judge.judge(Allocated(caller, memory))
        totals.allocations += 1
        totals.allocated_bytes += memory.size
        account(memory, 1)

    def refused(self, memory: Memory, result: int) -> None:
        """It ends as it begins, so that the trace has the call."""
        context, clock = self._context, self._context.clock
        memory.result, memory.seq, memory.time = result, clock.tick(), clock.time
        memory.is_unstored = memory.needs_own_row = True
        context.unstored.object_ends.append(ObjectEnd(memory, memory.seq, memory.time, UNSEEN))
        context.state.totals.failed_allocations += result < 0

    def on_priority(self, record: records.PriorityRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        if memory := context.memory(caller, record.memory):
            change = Priority(caller, memory)
            change.priority = record.priority
            context.at_once(change)

    def on_commitment(self, record: records.CommitmentRecord) -> None:
        caller = self._context.caller(record.origin)
        if memory := self._context.memory(caller, record.memory):
            self._context.request(caller, Commitment(caller, memory))

    def committed(self, request: Commitment, size: int) -> None:
        request.size = size
        self._context.judge.judge(Committed(request.origin, request.memory, 0, size))
        request.memory.committed = size


def account(memory: Memory, sign: int) -> None:
    """Counts it in, or with -1 out."""
    size, device, gauges = sign * memory.size, memory.device, memory.origin.gauges
    gauges.device.add(size, memory.seq)
    gauges.device_count.add(sign, memory.seq)
    device.allocation_count += sign
    if memory.flags & PROTECTED:
        device.protected_count += sign
    if heap := memory.heap:
        gauges.series(heap.series).add(size, memory.seq)
        if not memory.chain.imports:
            heap.used += size
