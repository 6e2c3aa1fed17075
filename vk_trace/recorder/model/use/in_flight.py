"""The host-visible bytes that unfinished work reads, and what the device may write."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.use.command_buffers import FirstVertex
from vk_trace.recorder.model.use.queues import NO_EXCUSE, Batch, Queues
from vk_trace.recorder.model.use.ranges import Ranges
from vk_trace.recorder.model.use.uses import Use

Mapped = tuple[int, int, int]  # a `struct mapped_range`


@final
class Sample(Saved):
    """Of the part of a read that one mapping covers."""

    def __init__(self, view: int, start: int, end: int, runs: int, is_exposed: bool) -> None:
        self.view = view
        self.start = start
        self.end = end
        self.runs = runs  # of command buffers, before it was taken
        self.is_exposed = is_exposed  # to unfollowed work that was unfinished then
        self.digest = 0
        self.excuse = NO_EXCUSE  # as of the digest


@final
class Read(Saved):
    """Offsets are the allocation's. `base` is where its resource has offset 0."""

    def __init__(self, use: Use, memory: Memory, base: int, start: int, end: int) -> None:
        self.use = use
        self.memory = memory
        self.base = base
        self.start = start
        self.end = end
        self.sample: Sample | None = None
        self.is_assumed = False  # the bytes are read unless a count is 0
        self.is_over = False
        self.first_vertices: list[FirstVertex] = []  # of the draws whose indices start here
        self.next_reader: Origin | None = None  # the later command that took its place


@final
class Reads(Saved):
    def __init__(self) -> None:
        self.due: list[Read] = []  # for a digest
        self.asked: dict[Mapped, list[Read]] = {}  # those that the layer is taking one of
        self.has_more = False  # than it could be asked for at once
        self.sampled: dict[
            int, int
        ] = {}  # the excuses of unfinished batches with samples, by number
        self.budget = 0
        self._by_start: dict[int, dict[int, Read]] = {}  # by the memory's id first
        self._by_batch: dict[int, list[Read]] = {}  # by its number
        self._changes = 0

    def add(self, new: Read) -> None:
        """It takes the place of one that starts at the same byte, so what every frame reads
        costs one digest a frame."""
        batch, reads = new.use.batch, self._by_start.setdefault(new.memory.id, {})
        if batch.is_done:
            return
        if old := reads.get(new.start):
            is_covered = old.use.batch is batch and old.end >= new.end
            if is_covered or old.use.batch.number > batch.number:
                return
            old.next_reader = new.use.command
            new.first_vertices = old.first_vertices[:] if old.use.batch is batch else []
            self._end(old)
        reads[new.start] = new
        self._by_batch.setdefault(batch.number, []).append(new)
        self.due.append(new)

    def await_index(self, vertex: FirstVertex, batch: Batch) -> None:
        if binding := vertex.indices.binding:
            read = self._by_start.get(binding.memory.id, {}).get(binding.offset + vertex.at)
            if read and read.use.batch is batch:
                read.first_vertices.append(vertex)

    def of(self, memory_id: int) -> list[Read]:
        return list(self._by_start.get(memory_id, {}).values())

    def map(self, memory_id: int) -> None:
        if self.budget > 0:
            self.due += self.of(memory_id)

    def follow(self, queues: Queues) -> None:
        """A digest is due as the work is done, and where its excuse begins or ends."""
        if self._changes == queues.changes:
            return
        self._changes = queues.changes
        for number, reads in list(self._by_batch.items()):
            batch = reads[0].use.batch
            if batch.is_done:
                del self._by_batch[number]
                self.sampled.pop(number, None)
                for read in [read for read in reads if not read.is_over]:
                    self._by_start.get(read.memory.id, {}).pop(read.start, None)
                    self._end(read)
            elif number in self.sampled and self.sampled[number] != queues.excuse(batch):
                self.sampled[number] = queues.excuse(batch)
                self.due += [read for read in reads if not read.is_over]

    def forget(self, id: int) -> None:
        self._by_start.pop(id, None)

    def _end(self, read: Read) -> None:
        read.is_over = True
        if read.sample and not read.use.batch.ended_unseen:
            self.due.append(read)


@final
class DeviceWrites(Saved):
    """The last batch on each queue that may have written each host-visible byte."""

    def __init__(self) -> None:
        self._by_queue: dict[int, dict[int, Ranges[Batch]]] = {}  # by the memory's id first
        self.unfollowed: dict[int, Batch] = {}  # by queue

    def add(self, memory: Memory, start: int, end: int, batch: Batch) -> None:
        by_queue = self._by_queue.setdefault(memory.id, {})
        if batch.queue not in by_queue:
            by_queue[batch.queue] = Ranges()
        by_queue[batch.queue].put(start, end, batch)

    def within(self, memory: Memory, start: int, end: int) -> list[Batch]:
        by_queue = self._by_queue.get(memory.id, {})
        return [run[2] for ranges in by_queue.values() for run in ranges.within(start, end)]

    def forget(self, id: int) -> None:
        self._by_queue.pop(id, None)
