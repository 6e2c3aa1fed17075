"""All that the model of use knows of one device."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.spirv.shader import Shader
from vk_trace.recorder.model.use.addresses import Addresses
from vk_trace.recorder.model.use.aliases import Aliases
from vk_trace.recorder.model.use.command_buffers import CommandBuffer
from vk_trace.recorder.model.use.descriptors import DescriptorSet, SetLayout
from vk_trace.recorder.model.use.in_flight import DeviceWrites, Reads
from vk_trace.recorder.model.use.programs import Program
from vk_trace.recorder.model.use.queues import Queues, Signal
from vk_trace.recorder.model.use.uses import LastUses


@final
class DeviceUse(Saved):
    def __init__(self) -> None:
        self.queues = Queues()
        self.last_uses = LastUses()
        self.addresses = Addresses()
        self.aliases = Aliases()
        self.reads = Reads()
        self.writes = DeviceWrites()
        self.code: dict[int, bytes] = {}  # by thread: the SPIR-V that is arriving

        # By the ids of live objects.
        self.command_buffers: dict[int, CommandBuffer] = {}
        self.set_layouts: dict[int, SetLayout] = {}
        self.pipeline_layouts: dict[int, list[SetLayout]] = {}
        self.sets: dict[int, DescriptorSet] = {}
        self.modules: dict[int, dict[tuple[bytes, int], Shader]] = {}
        self.programs: dict[int, Program] = {}
        self.attachments: dict[int, list[int]] = {}  # of a render pass: each one's access
        self.parts: dict[int, list[Object | None]] = {}  # of a view or a framebuffer
        self.signals: dict[int, Signal] = {}

    def signal_of(self, item: Object) -> Signal:
        if item.id not in self.signals:
            self.signals[item.id] = Signal()
        return self.signals[item.id]

    def viewed_by(self, item: Object) -> Object:
        """The resource of a view, or else the object itself."""
        parts = self.parts.get(item.id)
        return parts[0] if parts and isinstance(parts[0], Resource) else item

    def forget(self, id: int) -> None:
        self.last_uses.forget(id)
        self.aliases.forget(id)
        self.reads.forget(id)
        self.writes.forget(id)
        self.command_buffers.pop(id, None)
        self.set_layouts.pop(id, None)
        self.pipeline_layouts.pop(id, None)
        self.sets.pop(id, None)
        self.modules.pop(id, None)
        self.programs.pop(id, None)
        self.attachments.pop(id, None)
        self.parts.pop(id, None)
        self.signals.pop(id, None)
