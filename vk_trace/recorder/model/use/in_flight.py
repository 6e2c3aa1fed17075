"""The host-visible bytes that unfinished work reads, and what the device may write."""

from bisect import bisect_left, insort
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
        self.is_over = False
        self.first_vertices: list[FirstVertex] = []  # of the draws whose indices start here
        self.next_reader: Origin | None = None  # the later command that took its place


@final
class MemoryReads(Saved):
    """The unfinished reads of one allocation, by their starts."""

    def __init__(self) -> None:
        self.by_start: dict[int, Read] = {}
        self.has_samples = False  # of its present mapping
        self._starts: list[int] = []  # in order
        self._longest = 0

    def add(self, read: Read) -> None:
        self.by_start[read.start] = read
        insort(self._starts, read.start)
        self._longest = max(self._longest, read.end - read.start)

    def remove(self, read: Read) -> None:
        del self.by_start[read.start], self._starts[bisect_left(self._starts, read.start)]

    def within(self, start: int, end: int) -> list[Read]:
        first = bisect_left(self._starts, start - self._longest)
        near = [self.by_start[at] for at in self._starts[first : bisect_left(self._starts, end)]]
        return [read for read in near if read.end > start]


@final
class Reads(Saved):
    def __init__(self) -> None:
        self.due: list[Read] = []  # for a digest
        self.asked: dict[Mapped, list[Read]] = {}  # those that the layer is taking one of
        self.has_more = False  # than it could be asked for at once
        self.sampled: dict[int, int] = {}  # by the number of each batch with samples: its excuse
        self.budget = 0
        self.by_memory: dict[int, MemoryReads] = {}  # by the memory's id
        self._by_batch: dict[int, dict[tuple[int, int], Read]] = {}  # then by that id and the start
        self._changes = 0

    def add(self, new: Read) -> None:
        """It takes the place of one that starts at the same byte, so what every frame reads
        costs one digest a frame."""
        batch, others = new.use.batch, self.by_memory.get(new.memory.id)
        if others is None:
            others = self.by_memory[new.memory.id] = MemoryReads()
        old = others.by_start.get(new.start)
        if batch.is_done or (old and (old.use.batch.number, old.end) >= (batch.number, new.end)):
            return
        if old:
            old.next_reader = new.use.command
            new.first_vertices = old.first_vertices[:] if old.use.batch is batch else []
            self._end(old)
        others.add(new)
        self._by_batch.setdefault(batch.number, {})[new.memory.id, new.start] = new
        self.due.append(new)
        if old and old.end > new.end and new.end not in others.by_start:
            self.add(Read(old.use, old.memory, old.base, new.end, old.end))

    def await_index(self, vertex: FirstVertex, batch: Batch) -> None:
        binding, reads = vertex.indices.binding, self._by_batch.get(batch.number, {})
        if binding and (read := reads.get((binding.memory.id, binding.offset + vertex.at))):
            read.first_vertices.append(vertex)

    def follow(self, queues: Queues) -> None:
        """A digest is due as the work is done, and where its excuse begins or ends."""
        if self._changes == queues.changes:
            return
        self._changes = queues.changes
        for number, reads in list(self._by_batch.items()):
            batch = next(iter(reads.values())).use.batch
            if batch.is_done:
                for read in list(reads.values()):
                    self._end(read)
            elif number in self.sampled and self.sampled[number] != queues.excuse(batch):
                self.sampled[number] = queues.excuse(batch)
                self.due += reads.values()

    def forget(self, id: int) -> None:
        self.by_memory.pop(id, None)

    def _end(self, read: Read) -> None:
        batch = read.use.batch
        read.is_over = True
        if others := self.by_memory.get(read.memory.id):
            others.remove(read)
        del self._by_batch[batch.number][read.memory.id, read.start]
        if not self._by_batch[batch.number]:
            del self._by_batch[batch.number]
            self.sampled.pop(batch.number, None)
        if read.sample and not batch.ended_unseen:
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
