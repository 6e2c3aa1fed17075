"""The timeline in Perfetto's format."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from typing import Any, BinaryIO

from perfetto.protos.perfetto.trace.perfetto_trace_pb2 import CounterDescriptor, TrackEvent
from perfetto.trace_builder.proto_builder import TraceProtoBuilder

from vk_trace.analysis.timeline import Timeline
from vk_trace.basics.text import size_text

POINTS_PER_SERIES = 200_000
_PACKETS_PER_WRITE = 2000
_COUNT, _BYTES = CounterDescriptor.UNIT_COUNT, CounterDescriptor.UNIT_SIZE_BYTES
_COUNTS = ("objects", "device.count")


class _Export:
    """A file of the format is a sequence of packets, so it can be written in parts."""

    def __init__(self, timeline: Timeline, file: BinaryIO) -> None:
        self._file = file
        self._builder = TraceProtoBuilder()
        self._packets = 0
        self._tracks = self._root = 1
        process = self._packet().track_descriptor
        process.uuid = self._root
        process.process.pid = timeline.info["pid"] or 0
        process.process.process_name = timeline.info["command"] or ""

    def _packet(self) -> Any:
        self._packets += 1
        if not self._packets % _PACKETS_PER_WRITE:
            self.flush()
        return self._builder.add_packet()

    def flush(self) -> None:
        self._file.write(self._builder.serialize())
        self._builder = TraceProtoBuilder()

    def track(self, name: str, unit: int | None = None) -> int:
        self._tracks += 1
        track = self._packet().track_descriptor
        track.uuid, track.parent_uuid, track.name = self._tracks, self._root, name
        if unit is not None:
            track.counter.unit = unit
        return self._tracks

    def event(self, track: int, time: int, kind: int, name: str = "", **details: object) -> Any:
        packet = self._packet()
        packet.timestamp, packet.trusted_packet_sequence_id = time, 1
        event = packet.track_event
        event.track_uuid, event.type = track, kind
        if name:
            event.name = name
        for key, value in details.items():
            if isinstance(value, int):
                event.debug_annotations.add(name=key, int_value=value)
            elif value is not None:
                event.debug_annotations.add(name=key, string_value=str(value))
        return event


def write_perfetto(timeline: Timeline, file: BinaryIO, progress: Callable[[float], None]) -> None:
    export = _Export(timeline, file)
    for name, points in timeline.series:
        track = export.track(name, _COUNT if name in _COUNTS else _BYTES)
        for time, value in points:
            export.event(track, time, TrackEvent.TYPE_COUNTER).counter_value = int(value)
    _add_lifetimes(export, timeline, progress)

    track = export.track("violations")
    for v in timeline.violations:
        details = {"message": v.message, "blame": v.blame, "count": v.count, "at": v.location}
        export.event(track, v.time_ns, TrackEvent.TYPE_INSTANT, v.rule, **details)
    track = export.track("marks")
    for name, time in timeline.marks:
        export.event(track, time, TrackEvent.TYPE_INSTANT, name)
    track = export.track("frames")
    for frame, time in timeline.frames:
        export.event(track, time, TrackEvent.TYPE_INSTANT, f"frame {frame}")
    export.flush()


def _add_lifetimes(export: _Export, timeline: Timeline, progress: Callable[[float], None]) -> None:
    """Slices on one track must nest, so those that overlap go on further tracks of that name."""
    end_of_run = timeline.info["duration_ns"]
    lanes: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by heap: when free, and track
    for id, name, size, heap, copies, start, end, location in timeline.allocations:
        is_free = lanes[heap] and lanes[heap][0][0] < start
        track = (
            heapq.heappop(lanes[heap])[1] if is_free else export.track(f"heap {heap} allocations")
        )
        heapq.heappush(lanes[heap], (end, track))
        label = (name or size_text(size)) + f" and {copies - 1:,} like it" * (copies > 1)
        export.event(
            track, start, TrackEvent.TYPE_SLICE_BEGIN, label, id=id, size=size, at=location
        )
        export.event(track, end, TrackEvent.TYPE_SLICE_END)
        progress(start / (end_of_run or 1))
