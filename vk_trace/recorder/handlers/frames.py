"""Handlers for submits, presents and marks, and for the calls that `fail` strikes."""

from typing import Final, final

from vk_trace.basics.text import from_app
from vk_trace.built.records import FrameRecord, InjectedRecord, MarkRecord
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import Present, Submit
from vk_trace.recorder.model.objects import Device


@final
class Frames:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_frame(self, record: FrameRecord) -> None:
        context, clock, state = self._context, self._context.clock, self._context.state
        caller, totals, gauges = context.caller(record.origin), state.totals, state.gauges
        device, presents = caller.root, "Present" in caller.command.name
        assert isinstance(device, Device)
        context.judge.judge(Present(caller) if presents else Submit(caller))
        seq = clock.tick()
        context.rows.queue_calls.add(seq=seq, time_ns=clock.time, origin=caller.id)
        if presents:
            if not totals.presents:  # the submits so far were not frames after all
                context.rows.frames.cells.clear()
            totals.presents += 1
        else:
            totals.submits += 1
            device.submits += 1
        clock.frame = totals.presents or (0 if state.has_swapchain else totals.submits)
        if totals.presents and not presents:
            return
        state.moments.frames.append(seq)
        heaps = device.layout.heaps if record.has_budgets else []
        context.rows.frames.add(
            seq=seq,
            frame=totals.frames - 1,
            time_ns=clock.time,
            by_present=int(presents),
            device_bytes=gauges.device.live,
            host_bytes=gauges.host.live,
            objects=gauges.objects.live,
            rss=record.rss,
            heap_budget=sum(heap.budget for heap in heaps),
            heap_usage=sum(heap.usage for heap in heaps),
            resource_bytes=gauges.resources.live,
        )

    def on_mark(self, record: MarkRecord) -> None:
        self.mark(record.tail, self._context.clock.time)

    def mark(self, name: bytes, time: int) -> None:
        state, seq = self._context.state, self._context.clock.seq
        state.totals.marks += 1
        state.moments.turns.append(seq)
        self._context.rows.marks.add(
            number=state.totals.marks, name=from_app(name).strip() or "mark", seq=seq, time_ns=time
        )

    def on_injected(self, record: InjectedRecord) -> None:
        caller, clock = self._context.caller(record.origin), self._context.clock
        self._context.rows.faults.add(
            number=record.number, seq=clock.seq + 1, time_ns=clock.time, origin=caller.id
        )
