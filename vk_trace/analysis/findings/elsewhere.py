"""The process or its heaps keep growing, and what the layer sees does not account for it."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import size_text
from vk_trace.growth.shape import Point, Shape, Step, shape_of
from vk_trace.store.lookups import ALIVE_AT

_LEAST_BYTES = 16 << 20  # less can be slack in the app's allocator
_FLAT_SHARE = 0.05  # of a rise, the most that Vulkan may account for and still be called flat
_EXPLAINED_SHARE = 0.25
_LOADS = 2  # the largest steps, which prove nothing: a library or a level is loaded once
_FRAMES_IN_FLIGHT = 2  # a driver may compile a pipeline only when work first uses it

# What no callback tells: the driver's and the recorder's notes on each thing that is alive, and
# an embedded recorder's buffers and caches, which events fill up to a limit.
_OBJECT_BYTES, _HOST_ALLOCATION_BYTES = 4 << 10, 256
_EVENT_BYTES, _RECORDER_BYTES = 128, 24 << 20

_RSS = "SELECT frame, rss FROM frames WHERE rss ORDER BY seq"
# Lavapipe gives the whole machine's memory as its heap's usage. The app's part is in the RSS.
_HEAP_USAGE = """
    SELECT frame, heap_usage FROM frames WHERE heap_usage NOT NULL AND (
        SELECT driver_name FROM budgets JOIN devices ON id = device_id
        WHERE budgets.seq < frames.seq ORDER BY budgets.seq DESC
    ) NOT LIKE 'llvmpipe%' ORDER BY seq"""
_IS_SOFTWARE = """
    SELECT 1 FROM devices WHERE driver_name LIKE 'llvmpipe%' OR driver_name LIKE 'SwiftShader%'"""
_FRAMES_WITH_MORE_PIPELINES_THAN_EVER = """
    WITH pipelines AS (SELECT * FROM objects WHERE type IN ('VkPipeline', 'VkShaderEXT')),
    changes AS (
        SELECT created_seq AS seq, created_frame AS frame, copies AS change FROM pipelines UNION ALL
        SELECT destroyed_seq, destroyed_frame, -copies FROM pipelines WHERE destroyed_seq
    ),
    counts AS (SELECT seq, frame, sum(change) OVER (ORDER BY seq) AS alive FROM changes),
    highs AS (SELECT frame, max(alive) OVER (ORDER BY seq) AS high FROM counts)
    SELECT min(frame) FROM highs GROUP BY high"""


class _Totals(NamedTuple):
    device: int
    resources: int
    host: int
    host_allocations: int
    objects: int
    events: int


class _Climb(NamedTuple):
    """Of a sampled figure, after warm-up."""

    shape: Shape
    steady: Shape  # without what compiling took
    vulkan: _Totals  # gained meanwhile

    @property
    def gain(self) -> float:
        return self.shape.end - self.shape.settled

    def beyond(self, explained: int) -> float:
        """What it gains again and again, and so many bytes do not account for."""
        gains = sorted(gain for _, gain in self.steady.late_steps)
        return sum(gains[:-_LOADS]) - explained


def find(run: TracedRun) -> Iterator[Finding]:
    """Only one, since the RSS and a heap may count the same bytes."""
    found = [*_in_the_process(run), *_in_the_heaps(run)]
    yield from sorted(found, key=lambda finding: finding.rank)[:1]


def _in_the_process(run: TracedRun) -> Iterator[Finding]:
    if not (climb := _climb(run, run.rows(_RSS))):
        return
    vulkan = climb.vulkan
    # A block becomes resident as resources are placed in it.
    seen = max(vulkan.device, vulkan.resources) + vulkan.host
    unseen = vulkan.objects * _OBJECT_BYTES + vulkan.host_allocations * _HOST_ALLOCATION_BYTES
    if run.info["recorder"] == "embedded":
        unseen += min(vulkan.events * _EVENT_BYTES, _RECORDER_BYTES)
    left = climb.beyond(seen + unseen)
    if seen >= climb.gain * _EXPLAINED_SHARE or left < _LEAST_BYTES:
        return
    # Memory that was allocated early becomes resident only as it is touched.
    is_software = run.number(_IS_SOFTWARE)
    room = run.metrics.get("device.peak_bytes" if is_software else "device.peak_mapped_bytes", 0)
    finding = _finding(run, "The process's RSS", climb, seen, is_sure=left > room)
    finding.advice = "Use a heap profiler, such as heaptrack."
    if left <= room:
        finding.details.append(f"Or the app is filling its {size_text(room)} of device memory.")
    elif is_software:
        finding.details.append("The RSS includes this software driver, and the code that it makes.")
    yield finding


def _in_the_heaps(run: TracedRun) -> Iterator[Finding]:
    if not (climb := _climb(run, run.rows(_HEAP_USAGE))):
        return
    seen = climb.vulkan.device
    if seen < climb.gain * _EXPLAINED_SHARE and climb.beyond(seen) >= _LEAST_BYTES:
        finding = _finding(run, "The driver's heap usage", climb, seen, is_sure=True)
        finding.advice = "Look for pools or swapchains that grow, or another API that uses the GPU."
        yield finding


def _finding(run: TracedRun, name: str, climb: _Climb, seen: int, *, is_sure: bool) -> Finding:
    shape = climb.shape
    is_flat = seen < climb.gain * _FLAT_SHARE and not any(rise.rate for rise in run.rises)
    verdict = "Vulkan is flat; the growth" if is_flat else "Most of the growth"
    return Finding(
        "elsewhere",
        note_unless(is_sure),
        f"{verdict} {'is' if is_sure else 'may be'} elsewhere. {name} rises from "
        f"{size_text(shape.start)} to {size_text(shape.end)}, {size_text(shape.rate)} a frame.",
        count=len(shape.steps),
        bytes=round(climb.steady.gain - seen) if is_sure else 0,
        when=run.during(shape.warm_up, shape.last_frame),
    )


def _climb(run: TracedRun, samples: list[Point]) -> _Climb | None:
    shape = shape_of(samples)
    if not shape or not shape.rate or shape.end - shape.settled < _LEAST_BYTES:
        return None
    level, points = shape.start, [(0, shape.start)]
    for frame, gain in _without_compiling(run, shape.steps, [frame for frame, _ in samples]):
        points.append((frame, level := level + gain))
    steady = Shape(points, shape.frame_count)
    if not steady.rate:
        return None
    before, after = _totals(run, shape.warm_up - 1), _totals(run, shape.last_frame)
    gained = (max(late - early, 0) for early, late in zip(before, after, strict=True))
    return _Climb(shape, steady, _Totals(*gained))


def _without_compiling(run: TracedRun, steps: list[Step], sampled: list[int]) -> list[Step]:
    """Most of a pipeline's memory passes no callback. Pipelines that pile up are `growth`."""
    compiling = {
        bisect_left(sampled, frame + lag)
        for (frame,) in run.rows(_FRAMES_WITH_MORE_PIPELINES_THAN_EVER)
        for lag in range(_FRAMES_IN_FLIGHT + 1)
    }
    return [step for step in steps if bisect_left(sampled, step[0]) not in compiling]


def _totals(run: TracedRun, frame: int) -> _Totals:
    device, resources, host, objects, seq = run.rows(
        "SELECT device_bytes, coalesce(resource_bytes, 0), host_bytes, objects, seq FROM frames "
        "WHERE frame = ?",
        frame,
    )[0]
    host_allocations = run.number(f"SELECT sum(copies) FROM host_allocations WHERE {ALIVE_AT}", seq)
    return _Totals(device, resources, host, host_allocations, objects, seq)
