"""Which bytes of its vertex and index buffers a draw fetches."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built import records
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.spirv.shader import Launch
from vk_trace.recorder.model.use.programs import Attribute, Program

Fetch = tuple[Object, int, int, int]  # a buffer, an access, a start and an end


@final
class Source(Saved):
    def __init__(self, buffer: Object, start: int, end: int) -> None:
        self.buffer = buffer
        self.start = start
        self.end = end

    def certain(self, start: int, end: int) -> Fetch:
        return self.buffer, records.READS, self.start + start, min(self.start + end, self.end)

    def possible(self) -> Fetch:
        return self.buffer, records.MAY_READ, self.start, self.end


@final
class Vertices(Saved):
    def __init__(self) -> None:
        self.sources: dict[int, Source] = {}  # by binding, or INDICES
        self.strides: dict[int, int] = {}  # the dynamic ones, and the size of an index
        self.attributes: list[Attribute] = []  # the dynamic ones

    def indices(self, first: int, count: int) -> list[Fetch]:
        """`first` is -1 if it is not known."""
        source, size = self.sources.get(records.INDICES), self.strides.get(records.INDICES, 0)
        if not source:
            return []
        if first < 0:
            return [source.possible()]
        return [source.certain(first * size, (first + count) * size)]

    def attributes_of(self, program: Program, launch: Launch) -> list[Fetch]:
        by_binding: dict[int, list[Attribute]] = {}
        for attribute in program.attributes or self.attributes:
            if attribute.binding in self.sources and program.reads_input(attribute.location):
                by_binding.setdefault(attribute.binding, []).append(attribute)
        return [fetch for read in by_binding.values() for fetch in self._fetches(read, launch)]

    def _fetches(self, read: list[Attribute], launch: Launch) -> list[Fetch]:
        one = read[0]
        source = self.sources[one.binding]
        stride = self.strides.get(one.binding, -1) if one.stride < 0 else one.stride
        is_per_vertex = one.rate == records.PER_VERTEX
        first = launch.first_vertex if is_per_vertex else launch.first_instance
        count = launch.vertices if is_per_vertex else launch.instances
        if first < 0 or stride < 0:
            return [source.possible()]
        # Padding that aligns the next vertex counts with it. A wider gap may hold other data.
        widths = [attribute.end - attribute.start for attribute in read]
        start = first * stride
        if one.rate != records.PER_SOME_INSTANCES and stride - sum(widths) < min(widths):
            last = start + (count - 1) * stride
            low, high = min([a.start for a in read]), max([a.end for a in read])
            return [source.certain(start + low, last + high)]
        return [source.possible(), *[source.certain(start + a.start, start + a.end) for a in read]]
