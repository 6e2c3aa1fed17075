"""Whose contents the bytes of each allocation hold, and who has lost theirs to another resource."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Binding, Resource
from vk_trace.recorder.model.use.ranges import Ranges
from vk_trace.recorder.model.use.uses import Use


@final
class Loss(Saved):
    def __init__(self, write: Use, writer: Resource, is_certain: bool, unfollowed: int) -> None:
        self.write = write
        self.writer = writer
        self.is_certain = is_certain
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
        if binding.memory.id not in self._writes:
            self._writes[binding.memory.id] = Ranges()
        writes = self._writes[binding.memory.id]
        for low, high, earlier in writes.within(start, end) if binding.memory.had_aliases else []:
            victim = earlier.resource
            if victim and victim is not writer and victim.is_alive:
                is_sure = is_certain and _is_before(earlier, use)
                loss = Loss(use, writer, is_sure, self.unfollowed)
                self._losses.setdefault(victim.id, Ranges()).put(low, high, loss)
        if is_certain or writer.type == "VkImage":
            writes.put(start, end, use)

    def lost(self, binding: Binding, start: int, end: int, use: Use) -> list[tuple[int, int, Loss]]:
        """Those of these bytes that were its own until another resource overwrote them."""
        losses = self._losses.get(binding.resource.id)
        found = []
        for low, high, loss in losses.within(start, end) if losses else []:
            writes = self._writes.get(binding.memory.id)
            since = [run[2] for run in writes.within(low, high)] if writes else []
            if not any(self._is_meant(binding, write, use) for write in [loss.write, *since]):
                found.append((low, high, loss))
        return found

    def is_sure_of(self, loss: Loss, reader: Resource, use: Use) -> bool:
        may_be_mended = loss.unfollowed != self.unfollowed and reader.is_shader_writable
        return loss.is_certain and _is_before(loss.write, use) and not may_be_mended

    def note_sharing(self, binding: Binding, start: int, end: int) -> None:
        """It reads these bytes, and has lost none of them."""
        reader, writes = binding.resource, self._writes.get(binding.memory.id)
        for _, _, write in (
            writes.within(start, end) if writes and binding.memory.had_aliases else []
        ):
            writer = write.resource
            if writer and writer is not reader and writer.is_alive and writer.type == reader.type:
                self._sharers.update((reader.id, writer.id))

    def _is_meant(self, binding: Binding, write: Use, use: Use) -> bool:
        """The specification lets some aliases see each other's data."""
        reader, writer = binding.resource, write.resource
        if writer is None or writer is reader:
            return True
        ours, theirs = reader.description, writer.description
        if ours.may_alias and theirs.may_alias and ours.is_like(theirs):
            return not writer.binding or writer.binding.offset == binding.offset
        if _is_window_on(reader, writer, binding.memory.size):
            return True
        return (ours.is_linear and theirs.is_linear) and (
            reader.type != writer.type
            or _is_window_on(writer, reader, binding.memory.size)
            or (reader.id in self._sharers and writer.id in self._sharers)
            or (write.batch is use.batch and write.step == use.step)  # in place
        )


def _is_window_on(buffer: Resource, other: Resource, allocation_size: int) -> bool:
    return buffer.type == "VkBuffer" and other.size < allocation_size <= buffer.size


def _is_before(first: Use, second: Use) -> bool:
    """Work that waits for a later signal may run out of the order in which it was submitted."""
    return first.batch is second.batch or not (first.batch.was_gated or second.batch.was_gated)
