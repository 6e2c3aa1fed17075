"""What a command buffer will do when it runs."""

from __future__ import annotations

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import MAY_READ, MAY_WRITE, ONE_ASPECT, READS, WRITES
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.spirv.shader import Launch
from vk_trace.recorder.model.use.descriptors import BoundSet, DescriptorSet
from vk_trace.recorder.model.use.programs import Program
from vk_trace.recorder.model.use.vertices import Column, Vertices

EVERYTHING: Final = 1 << 61  # past the end of any resource

ANY_READ: Final = READS | MAY_READ
ANY_WRITE: Final = WRITES | MAY_WRITE

# These join `enum access`.
ASSUMED: Final = ONE_ASPECT << 1  # certain, unless a count or a condition that is not seen skips it
MAY_BE_GONE: Final = ONE_ASPECT << 2  # the object itself is only possibly needed


class Step(Saved):
    def __init__(self, command: Origin) -> None:
        self.command = command


@final
class Access(Step):
    """The range is a buffer's, and is empty where its bytes are not known. With no item, `start` is
    a device address."""

    def __init__(
        self, command: Origin, item: Object | None, access: int, start: int, end: int
    ) -> None:
        self.command = command
        self.item = item
        self.access = access  # of `enum access`
        self.start = start
        self.end = end
        self.drawn_at = 0  # for a descriptor: the seq as its draw was recorded
        self.upload: Destination | None = None  # of a copy from a buffer, or a blit within an image


@final
class Destination(Saved):
    def __init__(self, target: Object, place: int) -> None:
        self.target = target
        self.place = place  # a buffer's offset, or a digest of an image's regions


@final
class FirstVertex(Step):
    """Of an indexed draw. Where it lies is known once the first index has been seen."""

    def __init__(self, command: Origin, indices: Resource, at: int, index_size: int) -> None:
        self.command = command
        self.indices = indices
        self.at = at
        self.index_size = index_size
        self.vertex_offset = 0
        self.columns: list[Column] = []


@final
class Unfollowed(Step):
    """Work that may touch whatever a shader can."""


@final
class PassEnd(Step):
    """Its attachments are in use up to here."""


@final
class Draw(Step):
    """Or a dispatch. Its descriptors count as they are at the submit, since some may be updated
    after the bind."""

    def __init__(self, command: Origin, program: Program, sets: Sets, launch: Launch) -> None:
        self.command = command
        self.seq = command.clock.seq
        self.doubt = 0  # ASSUMED, if it may not run
        self.program = program
        self.sets = sets
        self.launch = launch


@final
class Sets(Saved):
    """Those of a bind point, by slot. Draws share it, so it never changes."""

    def __init__(self, bound: dict[int, BoundSet]) -> None:
        self.bound = bound


@final
class BindPoint(Saved):
    def __init__(self) -> None:
        self.program: Program | None = None
        self.sets = Sets({})
        self.constants = b""
        self._shaders: dict[int, Program] = {}  # shader objects, by stage

    def bind_pipeline(self, pipeline: Program | None) -> None:
        self.program, self._shaders = pipeline, {}

    def bind_shader(self, stage: int, shader: Program) -> None:
        self._shaders[stage] = shader
        self.program = Program()
        for part in self._shaders.values():
            self.program.include(part)

    def bind_set(self, slot: int, bound: BoundSet | None) -> None:
        others = {key: other for key, other in self.sets.bound.items() if key != slot}
        self.sets = Sets({**others, slot: bound} if bound else others)

    def push(self, offset: int, values: bytes) -> None:
        before = self.constants[:offset].ljust(offset, b"\0")
        self.constants = before + values + self.constants[offset + len(values) :]


@final
class CommandBuffer(Saved):
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.expects_host_writes = False  # it has a barrier from them
        self.waits_for_host = False  # by an event

        # While it is recorded.
        self.doubt = 0  # ASSUMED, under conditional rendering
        self.vertices = Vertices()
        self.offsets: list[int] = []  # dynamic ones, for the sets that are being bound
        self.pushed: DescriptorSet | None = None  # what is being pushed to
        self._bind_points: dict[int, BindPoint] = {}

    def at(self, bind_point: int) -> BindPoint:
        if bind_point not in self._bind_points:
            self._bind_points[bind_point] = BindPoint()
        return self._bind_points[bind_point]

    def execute(self, secondary: CommandBuffer) -> None:
        self.steps += (
            [_in_doubt(step) for step in secondary.steps] if self.doubt else secondary.steps
        )
        self.expects_host_writes |= secondary.expects_host_writes
        self.waits_for_host |= secondary.waits_for_host


def _in_doubt(step: Step) -> Step:
    """A copy, since another primary may run it with no condition."""
    if isinstance(step, Draw):
        draw = Draw(step.command, step.program, step.sets, step.launch)
        draw.seq, draw.doubt = step.seq, ASSUMED
        return draw
    if isinstance(step, Access):
        access = Access(step.command, step.item, step.access | ASSUMED, step.start, step.end)
        access.upload = step.upload
        return access
    return step
