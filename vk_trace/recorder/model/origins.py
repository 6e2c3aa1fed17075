"""When and where something was done."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built import records
from vk_trace.recorder.model.commands import Command
from vk_trace.recorder.model.gauges import Gauges


@final
class Clock(Saved):
    def __init__(self, seq: int = 0, time: int = 0, frame: int = 0) -> None:
        self.seq = seq  # of the last event
        self.time = time
        self.frame = frame

    def tick(self) -> int:
        self.seq += 1
        return self.seq


class Origin(Saved):
    """One thread, in one command of one instance or device, called from one stack."""

    def __init__(self, id: int, key: bytes, layer: str, clock: Clock, gauges: Gauges) -> None:
        fields = records.OriginFields(key)
        self.id = id
        self.key = key  # its `struct origin`
        self.thread = fields.thread
        self.stack = fields.stack
        self.root_number = fields.root
        self.command = Command(fields.command)
        self.is_loader = bool(fields.flags & records.ORIGIN_LOADER)
        self.is_interposed = bool(fields.flags & records.ORIGIN_INTERPOSED)
        self.is_half_seen = self.is_loader and not self.is_interposed  # the rest is above the layer
        self.is_driver_thread = bool(fields.flags & records.ORIGIN_DRIVER_THREAD)
        self.layer = layer  # the layer above ours whose own call this is, if any
        self.clock = clock
        self.gauges = gauges  # its thread's
        self.created = gauges.of_type(self.command.creates)

    def frozen(self) -> Origin:
        """A copy whose clock has stopped, for a finding that will only be certain later."""
        clock = Clock(self.clock.seq, self.clock.time, self.clock.frame)
        return Origin(self.id, self.key, self.layer, clock, self.gauges)
