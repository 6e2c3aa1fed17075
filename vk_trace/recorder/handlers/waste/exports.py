"""Handlers for the descriptors of exported memory, which keep it after its free."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.waste.exports import Export


@final
class Exports:
    def __init__(self, context: Context) -> None:
        self._context: Final = context
        self._exports: Final = context.state.exports

    def on_file(self, record: records.FileRecord) -> None:
        caller, export = self._context.caller(record.origin), self._exports.get(record.file)
        if record.step == records.FILE_EXPORTED:
            memory = caller.root.find("VkDeviceMemory", record.memory)
            if isinstance(memory, Memory):
                export = self._exports.setdefault(record.file, Export(memory, caller.stack))
                export.descriptors += 1
        elif export and record.step == records.FILE_CLOSED:
            export.descriptors -= 1
            if not export.descriptors:
                self._add_row(export)
        elif export and isinstance(caller.call.creating, Memory):
            export.memories.append(caller.call.creating)

    def forget_the_closed(self) -> None:
        for file, export in list(self._exports.items()):
            if not (export.descriptors or export.is_in_use):
                del self._exports[file]

    def end(self, device: int) -> None:
        """The layer looks at the device's descriptors no more."""
        for file, export in list(self._exports.items()):
            if export.memories[0].device.number == device:
                if export.descriptors:
                    self._add_row(export)
                del self._exports[file]

    def _add_row(self, export: Export) -> None:
        first = export.memories[0]
        if not export.is_in_use:
            since = max([memory.end_seq for memory in export.memories])
            until = self._context.clock.seq + 1
            self._context.rows.pins.add(
                id=first.id, since=since, until=until, stack_id=export.stack
            )
