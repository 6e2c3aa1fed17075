"""Which bytes of its vertex and index buffers a draw fetches."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built import records
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.use.programs import Attribute, Program

Fetch = tuple[Resource, int, int, int]  # a buffer, an access, a start and an end


@final
class Source(Saved):
    def __init__(self, buffer: Resource, start: int, end: int) -> None:
        self.buffer = buffer
        self.start = start
        self.end = end

    def certain(self, start: int, end: int) -> Fetch:
        return self.buffer, records.READS, self.start + start, min(self.start + end, self.end)

    def possible(self) -> Fetch:
        return self.buffer, records.MAY_READ, self.start, self.end


@final
class Column(Saved):
    """The attributes that a shader reads from one vertex buffer."""

    def __init__(self, source: Source, stride: int, rate: int) -> None:
        self.source = source
        self.stride = stride
        self.rate = rate
        self.attributes: list[Attribute] = []

    def fetches(self, first: int, count: int) -> list[Fetch]:
        source, stride, read = self.source, self.stride, self.attributes
        if first < 0 or stride < 0:
            return [source.possible()]
        start, widths = first * stride, [attribute.end - attribute.start for attribute in read]
        # Padding that aligns the next vertex counts with it. A wider gap may hold other data.
        if self.rate != records.PER_SOME_INSTANCES and stride - sum(widths) < min(widths):
            low, high = min([a.start for a in read]), max([a.end for a in read])
            return [source.certain(start + low, start + (count - 1) * stride + high)]
        return [source.possible(), *[source.certain(start + a.start, start + a.end) for a in read]]


@final
class Vertices(Saved):
    def __init__(self) -> None:
        self.sources: dict[int, Source] = {}  # by binding, or INDICES
        self.strides: dict[int, int] = {}  # the dynamic ones, and the size of an index
        self.attributes: list[Attribute] = []  # the dynamic ones

    def columns(self, program: Program) -> list[Column]:
        found: dict[int, Column] = {}
        attributes = program.attributes or self.attributes
        if not attributes and any(shader.inputs for shader in program.shaders):
            vertices = [source for at, source in self.sources.items() if at != records.INDICES]
            return [Column(each, records.UNKNOWN_STRIDE, records.PER_VERTEX) for each in vertices]
        for attribute in attributes:
            binding, stride = attribute.binding, attribute.stride
            if binding in self.sources and program.reads_input(attribute.location):
                stride = self.strides.get(binding, stride) if stride < 0 else stride
                column = Column(self.sources[binding], stride, attribute.rate)
                found.setdefault(binding, column).attributes.append(attribute)
        return list(found.values())
