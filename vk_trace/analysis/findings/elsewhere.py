"""The process or its heaps keep growing, and what the layer sees does not account for it."""

from collections.abc import Iterator

from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import size_text
from vk_trace.growth.rises import total_shape

_OUTSIDE = {"rss": "The process's RSS", "heap_usage": "The driver's heap usage"}
_OUTSIDE_BYTES = 16 << 20  # less can be the allocator's or the recorder's own warm-up
_FLAT_SHARE = 0.05  # of such a rise, the most that Vulkan may account for and still be called flat
_EXPLAINED_SHARE = 0.25


def find(run: TracedRun) -> Iterator[Finding]:
    for column, name in _OUTSIDE.items():
        shape = total_shape(run.db, column)
        if not shape or not shape.rate or shape.end - shape.settled < _OUTSIDE_BYTES:
            continue
        before, after = run.rows(
            "SELECT device_bytes, coalesce(resource_bytes, 0), host_bytes FROM frames "
            "WHERE frame IN (?, ?) ORDER BY seq",
            shape.warm_up - 1,
            shape.last_frame,
        )
        # A block becomes resident as resources are placed in it.
        device, resources, host = (late - early for early, late in zip(before, after, strict=True))
        gain, seen = shape.end - shape.settled, max(device, resources) + host
        if seen >= gain * _EXPLAINED_SHARE:
            continue
        is_flat = seen < gain * _FLAT_SHARE and not any(rise.rate for rise in run.rises)
        verdict = "Vulkan is flat; the growth is" if is_flat else "Most of the growth is"
        # Memory that was allocated early becomes resident only as it is used.
        may_be_filling = shape.gain <= after[0]
        doubts = ["Or the app is filling device memory that it already has."] * may_be_filling
        if column == "rss" and not is_flat and run.info["recorder"] == "embedded":
            doubts.append("The RSS includes the recorder, which grows with the objects.")
        yield Finding(
            "elsewhere",
            note_unless(not doubts),
            f"{verdict} elsewhere. {name} rises from {size_text(shape.start)} to "
            f"{size_text(shape.end)}, {size_text(shape.rate)} a frame.",
            count=len(shape.steps),
            bytes=round(shape.gain),
            details=doubts,
            advice="Use a heap profiler, such as heaptrack.",
            when=run.during(shape.warm_up, shape.last_frame),
        )
        return
