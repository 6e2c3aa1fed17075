"""What a draw or dispatch runs: a pipeline, or some shader objects."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built import records
from vk_trace.built.registry import TEXEL_BLOCKS
from vk_trace.recorder.model.spirv.shader import Shader, Slot


@final
class Attribute(Saved):
    def __init__(self, record: records.AttributeRecord) -> None:
        self.location = record.location
        self.binding = record.binding
        self.start = record.offset
        self.end = record.offset + TEXEL_BLOCKS.get(record.format, (1, 1, 1))[0]
        self.stride = record.stride
        self.rate = record.rate


@final
class Program(Saved):
    def __init__(self) -> None:
        self.shaders: list[Shader] = []
        self.slots: list[Slot] = []  # those that may write first, since a shader may read that back
        self.is_whole = True  # all of its shaders could be read
        self.attributes: list[Attribute] = []  # none if they are dynamic

    def add(self, shader: Shader) -> None:
        self.shaders.append(shader)
        self.slots = sorted(self.slots + shader.slots, key=lambda slot: not slot.may_write)

    def include(self, part: Program) -> None:
        for shader in part.shaders:
            self.add(shader)
        self.attributes += part.attributes
        self.is_whole &= part.is_whole

    def reads_input(self, location: int) -> bool:
        return any(location in shader.inputs for shader in self.shaders)
