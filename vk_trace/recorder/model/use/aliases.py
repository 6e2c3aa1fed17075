"""Whose contents the bytes of each allocation hold, and who has lost theirs to another resource."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Binding, Resource
from vk_trace.recorder.model.use.ranges import Ranges
from vk_trace.recorder.model.use.uses import Use


@final
class Loss(Saved):
    def __init__(self, write: Use, writer: Resource, unfollowed: int) -> None:
        self.write = write
        self.writer = writer
        self.unfollowed = unfollowed  # the count as of then


@final
class Aliases(Saved):
    """Offsets are the allocation's. An image is one whole, since its texels may lie anywhere."""

    def __init__(self) -> None:
        self.unfollowed = 0  # writes so far that may have gone to anything that a shader can write
        self._writes: dict[int, Ranges[Use]] = {}  # the last, by the memory's id
        self._losses: dict[int, Ranges[Loss]] = {}  # by the resource's id
        self._sharers: set[int] = set()  # buffers that are seen to pass data through their bytes

    def forget(self, id: int) -> None:
        self._writes.pop(id, None)
        self._losses.pop(id, None)
        self._sharers.discard(id)

    def discard(self, binding: Binding) -> None:
        self._losses.pop(binding.resource.id, None)
        if writes := self._writes.get(binding.memory.id):
            for start, end, write in writes.within(binding.offset, binding.offset + binding.size):
                if write.resource is binding.resource:
                    writes.clear(start, end)

    def write(self, binding: Binding, start: int, end: int, use: Use, is_certain: bool) -> None:
        writer = binding.resource
        if losses := self._losses.get(writer.id):
            losses.clear(start, end)
        if not is_certain and writer.type == "VkBuffer":
            return
        if binding.memory.id not in self._writes:
            self._writes[binding.memory.id] = Ranges()
        writes = self._writes[binding.memory.id]
        for low, high, earlier in writes.within(start, end) if is_certain else []:
            victim = earlier.resource
            if victim and victim is not writer and victim.is_alive and _is_before(earlier, use):
                loss = Loss(use, writer, self.unfollowed)
                self._losses.setdefault(victim.id, Ranges()).put(low, high, loss)
        writes.put(start, end, use)

    def read(
        self, binding: Binding, start: int, end: int, use: Use
    ) -> tuple[int, int, Loss] | None:
        """Bytes of these that were its own until another resource overwrote them."""
        reader, losses = binding.resource, self._losses.get(binding.resource.id)
        lost = losses.within(start, end) if losses else []
        for low, high, loss in lost:
            may_be_mended = loss.unfollowed != self.unfollowed and reader.is_shader_writable
            if not (may_be_mended or self._is_meant(binding, loss, use)):
                return (low, high, loss) if _is_before(loss.write, use) else None
        writes = self._writes.get(binding.memory.id)
        if writes and not lost and reader.description.is_linear:
            for _, _, write in writes.within(start, end):
                writer = write.resource
                if writer and writer is not reader and writer.description.is_linear:
                    self._sharers.update([item.id for item in (reader, writer) if item.is_alive])
        return None

    def _is_meant(self, binding: Binding, loss: Loss, use: Use) -> bool:
        """The specification lets some aliases see each other's data."""
        reader, writer = binding.resource, loss.writer
        ours, theirs = reader.description, writer.description
        if ours.may_alias and theirs.may_alias and ours.is_like(theirs):
            return not writer.binding or writer.binding.offset == binding.offset
        if _is_window_on(reader, writer, binding.memory.size):
            return True
        return (ours.is_linear and theirs.is_linear) and (
            reader.type != writer.type
            or _is_window_on(writer, reader, binding.memory.size)
            or (reader.id in self._sharers and writer.id in self._sharers)
            or (loss.write.batch is use.batch and loss.write.command is use.command)  # in place
        )


def _is_window_on(buffer: Resource, other: Resource, allocation_size: int) -> bool:
    return buffer.type == "VkBuffer" and other.size < allocation_size <= buffer.size


def _is_before(first: Use, second: Use) -> bool:
    """Work that waits for a later signal may run out of the order in which it was submitted."""
    return first.batch is second.batch or not (first.batch.was_gated or second.batch.was_gated)
