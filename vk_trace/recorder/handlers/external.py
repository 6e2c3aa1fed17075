"""Handlers for the file descriptors and host pointers that memory is shared by."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import External
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.objects import Device


@final
class Externals:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_external(self, record: records.ExternalRecord) -> None:
        caller = self._context.caller(record.origin)
        assert isinstance(caller.root, Device)
        event = External(caller, caller.root, record.step, record.handle_type, record.value)
        if record.step == records.EXTERNAL_EXPORT_FD:
            event.memory = self._context.memory(caller, record.memory)
        elif isinstance(caller.call.creating, Memory):
            event.memory = caller.call.creating
        self._context.judge.judge(event)

    def on_pointer_types(self, record: records.PointerTypesRecord) -> None:
        device = self._context.caller(record.origin).root
        assert isinstance(device, Device)
        device.pointer_types = {(record.handle_type, record.pointer): record.type_bits}
