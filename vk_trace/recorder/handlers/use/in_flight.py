"""Handlers that choose which mapped bytes the layer takes digests of, and compare those."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.references import id_of
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.layout import HOST_CACHED
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.sanitizer import Sanitizer, View
from vk_trace.recorder.model.use.command_buffers import FirstVertex
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.events import ChangedInFlight
from vk_trace.recorder.model.use.in_flight import Read, Sample
from vk_trace.recorder.model.use.queues import GATED, MAYBE_EMPTY, NO_EXCUSE, Batch
from vk_trace.recorder.model.use.uses import Use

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
        queues, reads = sanitizer.use.queues, sanitizer.use.reads
        if not reads.has_more:
            if "Submit" in caller.command.name:
                reads.budget = _BUDGET
            reads.follow(queues)
            self._note_mapping(caller, sanitizer, record)
        reads.asked, reads.has_more = {}, False
        while reads.due and len(reads.asked) < records.MAX_RANGES:
            read = reads.due.pop()
            view = sanitizer.last_views.get(read.memory.id)
            if not view or view.ended_by:
                continue
            if not (read.sample and read.sample.view == view.number):
                read.sample = self._new_sample(sanitizer.use, read, view, record.is_software)
            sample = read.sample
            if not sample or sample.start != read.start or read.use.batch.was_gated:
                read.first_vertices = []  # its first index may be another by the next look
            if sample:
                mapped = read.memory.handle, sample.start, sample.end
                reads.asked.setdefault(mapped, []).append(read)
                reads.has_more |= bool(read.first_vertices)
        reads.has_more |= bool(reads.due)

    def _note_mapping(self, caller: Caller, known: Sanitizer, record: records.CheckRecord) -> None:
        """Of a map or an unmap: the reads under it are due."""
        reads, id = known.use.reads, id_of(caller, "VkDeviceMemory", record.memory)
        view, others = known.last_views.get(id), reads.by_memory.get(id)
        if not (view and others and others.by_start):
            return
        if not caller.command.name.startswith("vkMap"):
            under = others.within(view.start, view.end) if others.has_samples else []
            reads.due += [read for read in under if read.sample]
            others.has_samples = False
        elif reads.budget > 0:
            reads.due += others.within(view.start, view.end)
        else:
            self._context.leave_unchecked(unchecked.TOO_SLOW, caller)

    def _new_sample(
        self, known: DeviceUse, read: Read, view: View, is_software: int
    ) -> Sample | None:
        memory, reads = read.memory, known.reads
        start, end = max(read.start, view.start), min(read.end, view.end)
        if read.is_over or start >= end:
            return None
        if _may_yet_show(known, memory, known.writes.within(memory, start, end)):
            self._context.leave_unchecked(unchecked.DEVICE_WRITES, read.use.command)
            return None
        is_cached = is_software or memory.flags & HOST_CACHED
        cost, most = (1, _BUDGET) if is_cached else (_UNCACHED_COST, _MOST_UNCACHED)
        size = min(end - start, most, reads.budget // cost)
        if size < end - start:
            self._context.leave_unchecked(unchecked.TOO_SLOW, read.use.command)
        if size <= 0:
            return None
        reads.budget -= max(size * cost, _LEAST_COST)
        reads.by_memory[memory.id].has_samples = True
        reads.sampled.setdefault(read.use.batch.number, known.queues.excuse(read.use.batch))
        is_exposed = _may_yet_show(known, memory, list(known.writes.unfollowed.values()))
        return Sample(view.number, start, start + size, known.queues.runs, is_exposed)

    def on_digests(self, record: records.DigestsRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.use(caller)
        tail = record.tail
        for at, reads in enumerate(known.reads.asked.values()):
            contents = records.ContentsFields(tail, at * records.ContentsFields.SIZE)
            digest = contents.digest
            for read in reads:
                sample = read.sample
                assert sample
                if sample.digest and digest and digest != sample.digest:
                    self._changed(caller, known, read, sample)
                sample.digest, sample.excuse = digest, known.queues.excuse(read.use.batch)
                for vertex in read.first_vertices if digest and not read.is_over else []:
                    _add_vertex(known, read, vertex, contents.first_word)
                read.first_vertices = []

    def _changed(self, caller: Caller, known: DeviceUse, read: Read, sample: Sample) -> None:
        use = read.use
        if _may_be_the_devices(known, read, sample):
            self._context.leave_unchecked(unchecked.DEVICE_WRITES, use.command)
        elif sample.excuse == GATED and (use.batch.expects_host_writes or use.batch.waits_unseen):
            self._context.leave_unchecked(unchecked.GATED, use.command)
        else:
            # The write itself is not seen. An unmap follows it closely, and so does what reads it.
            is_unmap = caller.command.name.startswith("vkUnmap")
            near = caller if is_unmap else read.next_reader or use.command
            start, end = sample.start - read.base, sample.end - read.base
            event = ChangedInFlight(near, caller, use, start, end)
            event.excuse = sample.excuse or (MAYBE_EMPTY if use.is_assumed else NO_EXCUSE)
            event.earlier, event.used_by = use.batch.origin, use.command
            self._context.judge.judge(event)


def _add_vertex(known: DeviceUse, indices: Read, vertex: FirstVertex, first_word: int) -> None:
    restart = (1 << 8 * vertex.index_size) - 1
    index = first_word & restart
    for column in vertex.columns if index != restart else []:
        for buffer, access, start, end in column.fetches(index + vertex.vertex_offset, 1):
            binding, end = buffer.binding, min(end, buffer.description.length)
            if binding and access == records.READS and start < end:
                use, base = Use(indices.use.batch, vertex.command, buffer), binding.offset
                use.is_assumed = indices.use.is_assumed
                known.reads.add(Read(use, binding.memory, base, base + start, base + end))


def _may_yet_show(known: DeviceUse, memory: Memory, writers: list[Batch]) -> bool:
    """Non-coherent memory may show the device's writes at any later time."""
    return any(memory.is_non_coherent or not known.queues.is_settled(batch) for batch in writers)


def _may_be_the_devices(known: DeviceUse, read: Read, sample: Sample) -> bool:
    memory, start, end = read.memory, sample.start, sample.end
    if any(batch.last_run > sample.runs for batch in known.writes.within(memory, start, end)):
        return True
    unfollowed = known.writes.unfollowed.values()
    if not (sample.is_exposed or any(batch.last_run > sample.runs for batch in unfollowed)):
        return False
    resources = [read.use.resource, *memory.resources_at(start, end)]
    return any(resource and resource.is_shader_writable for resource in resources)
