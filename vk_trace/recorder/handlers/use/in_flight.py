"""Handlers that choose which mapped bytes the layer takes digests of, and compare those."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.references import id_of
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.layout import HOST_CACHED
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.sanitizer import View
from vk_trace.recorder.model.use.command_buffers import FirstVertex
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.events import ChangedInFlight
from vk_trace.recorder.model.use.queues import GATED, GUARDED, NO_EXCUSE, Batch
from vk_trace.recorder.model.use.uses import Use
from vk_trace.recorder.model.use.watches import Sample, Watch

# What new samples may cost from one submit to the next, in bytes of cached memory.
_BUDGET: Final = 64 << 20
_LEAST_COST: Final = 1024
_UNCACHED_COST: Final = 1024  # for each byte
_MOST_UNCACHED: Final = 256  # bytes of one range


@final
class InFlight:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_check(self, record: records.CheckRecord) -> None:
        caller = self._context.caller(record.origin)
        sanitizer = self._context.sanitizer(caller)
        queues, watches = sanitizer.use.queues, sanitizer.use.watches
        if not watches.has_more:
            if "Submit" in caller.command.name:
                watches.budget = _BUDGET
            watches.follow(queues)
            ending = watches.of(id_of(caller, "VkDeviceMemory", record.ending))
            watches.due += [watch for watch in ending if watch.sample]
        watches.asked, watches.has_more = {}, False
        while watches.due and len(watches.asked) < records.MAX_RANGES:
            watch = watches.due.pop()
            view = sanitizer.last_views.get(watch.memory.id)
            if not view or view.ended_by:
                continue
            if not (watch.sample and watch.sample.view == view.number):
                watch.sample = self._new_sample(sanitizer.use, watch, view, record.is_software)
            sample = watch.sample
            if not sample or sample.start != watch.start or watch.use.batch.was_gated:
                watch.first_vertices = []  # its first index may be another by the next look
            if sample:
                mapped = watch.memory.handle, sample.start, sample.end
                watches.asked.setdefault(mapped, []).append(watch)
                watches.has_more |= bool(watch.first_vertices)
        watches.has_more |= bool(watches.due)

    def _new_sample(
        self, known: DeviceUse, watch: Watch, view: View, is_software: int
    ) -> Sample | None:
        memory, watches = watch.memory, known.watches
        start, end = max(watch.start, view.start), min(watch.end, view.end)
        if watch.is_over or start >= end:
            return None
        if _may_yet_show(known, memory, known.writes.within(memory, start, end)):
            self._context.leave_unchecked(unchecked.DEVICE_WRITES, watch.use.command)
            return None
        is_cached = is_software or memory.flags & HOST_CACHED
        cost, most = (1, _BUDGET) if is_cached else (_UNCACHED_COST, _MOST_UNCACHED)
        size = min(end - start, most, watches.budget // cost)
        if size < end - start:
            self._context.leave_unchecked(unchecked.TOO_SLOW, watch.use.command)
        if size <= 0:
            return None
        watches.budget -= max(size * cost, _LEAST_COST)
        watches.sampled.setdefault(watch.use.batch.number, known.queues.excuse(watch.use.batch))
        is_exposed = _may_yet_show(known, memory, list(known.writes.unfollowed.values()))
        return Sample(view.number, start, start + size, known.queues.runs, is_exposed)

    def on_digests(self, record: records.DigestsRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.use(caller)
        tail = record.tail
        for at, watches in enumerate(known.watches.asked.values()):
            contents = records.ContentsFields(tail, at * records.ContentsFields.SIZE)
            digest = contents.digest
            for watch in watches:
                sample = watch.sample
                assert sample
                if sample.digest and digest and digest != sample.digest:
                    self._changed(caller, known, watch, sample)
                sample.digest, sample.excuse = digest, known.queues.excuse(watch.use.batch)
                for vertex in watch.first_vertices if digest and not watch.is_over else []:
                    _watch_vertex(known, watch.use.batch, vertex, contents.first_word)
                watch.first_vertices = []

    def _changed(self, caller: Caller, known: DeviceUse, watch: Watch, sample: Sample) -> None:
        use = watch.use
        if _may_be_the_devices(known, watch, sample):
            self._context.leave_unchecked(unchecked.DEVICE_WRITES, use.command)
        elif sample.excuse == GATED and (use.batch.expects_host_writes or use.batch.waits_unseen):
            self._context.leave_unchecked(unchecked.GATED, use.command)
        else:
            # The write itself is not seen. An unmap follows it closely, and so does what reads it.
            is_unmap = caller.command.name.startswith("vkUnmap")
            near = caller if is_unmap else watch.next_reader or use.command
            start, end = sample.start - watch.base, sample.end - watch.base
            event = ChangedInFlight(near, caller, use, start, end)
            event.excuse = sample.excuse or (GUARDED if watch.is_assumed else NO_EXCUSE)
            event.earlier, event.used_by = use.batch.origin, use.command
            self._context.judge.judge(event)


def _watch_vertex(known: DeviceUse, batch: Batch, vertex: FirstVertex, first_word: int) -> None:
    restart = (1 << 8 * vertex.index_size) - 1
    index = first_word & restart
    for column in vertex.columns if index != restart and not batch.is_done else []:
        for buffer, access, start, end in column.fetches(index + vertex.vertex_offset, 1):
            binding, end = buffer.binding, min(end, buffer.description.length)
            if binding and access == records.READS and start < end:
                use, base = Use(batch, vertex.command, buffer), binding.offset
                known.watches.add(Watch(use, binding.memory, base, base + start, base + end))


def _may_yet_show(known: DeviceUse, memory: Memory, writers: list[Batch]) -> bool:
    """Non-coherent memory may show the device's writes at any later time."""
    return any(memory.is_non_coherent or not known.queues.is_settled(batch) for batch in writers)


def _may_be_the_devices(known: DeviceUse, watch: Watch, sample: Sample) -> bool:
    memory, start, end = watch.memory, sample.start, sample.end
    if any(batch.last_run > sample.runs for batch in known.writes.within(memory, start, end)):
        return True
    unfollowed = known.writes.unfollowed.values()
    if not (sample.is_exposed or any(batch.last_run > sample.runs for batch in unfollowed)):
        return False
    resources = [watch.use.resource, *memory.resources_at(start, end)]
    return any(resource and resource.is_shader_writable for resource in resources)
