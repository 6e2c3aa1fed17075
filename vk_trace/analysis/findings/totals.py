"""Findings for totals that rise where no single cause does: a level, the blocks, or the process."""

from __future__ import annotations

from collections.abc import Iterator

from vk_trace.analysis.findings.finding import Finding, Line, note_unless
from vk_trace.analysis.phrases import frames_text
from vk_trace.analysis.traced_run import TracedRun, sum_by_line
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.rises import total_shape
from vk_trace.growth.shape import PAUSE, Shape

# Each total's name, and the least rise that is worth a word.
_TOTALS = {
    "resource_bytes": ("Memory under buffers and images", 1 << 20),
    "device_bytes": ("Device memory", 1 << 20),
    "objects": ("The number of objects", 32),
    "host_bytes": ("The driver's host memory", 1 << 20),
}
_FAR_ABOVE = 1.25
_OUTSIDE = {"rss": "The process's RSS", "heap_usage": "The driver's heap usage"}
_OUTSIDE_BYTES = 16 << 20  # less can be the allocator's or the recorder's own warm-up
_FLAT_SHARE = 0.05  # of such a rise, the most that Vulkan may account for and still be called flat
_EXPLAINED_SHARE = 0.25


def unexplained_rise(run: TracedRun, found: list[Finding]) -> Iterator[Finding]:
    """So that a curve which ends far above where it settled never gets an all-clear."""
    kinds = {finding.kind for finding in found if finding.is_serious}
    blocks = next((pile for pile in run.piles if pile.is_blocks and pile.rate), None)
    if blocks and "fragmentation" not in kinds and not _rate(run, "resource_bytes"):
        finding = _rise(run, "resource_bytes", blocks.shape, "Memory in blocks", "and keeps rising")
        finding.severity, finding.advice = "warning", ""
        yield finding
        return
    for column, (name, least) in _TOTALS.items():
        shape = total_shape(run.trace.connection, column)
        if not shape or not shape.late_steps:
            continue
        explained = sum(p.gain for p in run.piles if p.measure == column and p.rate)
        if column == "device_bytes" and ("fragmentation" in kinds or _rate(run, "resource_bytes")):
            continue
        rest = shape.end - shape.settled - explained
        if rest >= max(least, shape.settled * (_FAR_ABOVE - 1), explained / 4, 2 * shape.ripple):
            is_level = shape.last_frame - _clear_steps(shape)[-1][0] > shape.frame_count / 10
            yield _rise(
                run,
                column,
                shape,
                name,
                "and then stays level" if is_level else "near the run's end",
            )
            return


def _clear_steps(shape: Shape) -> list[tuple[int, float]]:
    """Those after warm-up, and the rise that led into them. A ripple's last crest is no step."""
    first = len(shape.steps) - len(shape.late_steps)
    while first and shape.steps[first][0] - shape.steps[first - 1][0] <= shape.frame_count * PAUSE:
        first -= 1
    steps = shape.steps[first:]
    return steps[:-1] if len(steps) > 1 and steps[-1][1] <= 4 * shape.ripple else steps


def _rate(run: TracedRun, measure: str) -> float:
    return sum(pile.rate for pile in run.piles if pile.measure == measure)


def _rise(run: TracedRun, column: str, shape: Shape, name: str, outlook: str) -> Finding:
    def amount(value: float) -> str:
        return f"{round(value):,}" if column == "objects" else size_text(value)

    in_blocks = column == "device_bytes" and any(pile.is_blocks for pile in run.piles)
    measures = (column, "resource_bytes") if in_blocks else (column,)
    gains = {
        pile.stacks[0]: pile.gain
        for pile in run.piles
        if pile.measure in measures and not (pile.rate or pile.is_blocks)
        if pile.shape.end - pile.shape.settled > 2 * pile.shape.ripple
    }
    lines = run.tree.blame(gains, gains) if gains else {}
    parts = sum_by_line((lines[stack], gain) for stack, gain in gains.items())
    steps = _clear_steps(shape)
    start = shape.end - sum(gain for frame, gain in shape.steps if frame >= steps[0][0])
    gain = round(shape.end - start)
    return Finding(
        "growth",
        "note",
        f"{name} rises from {amount(start)} to {amount(shape.end)} in "
        f"{counted(len(steps), 'step')} {frames_text(steps[0][0], steps[-1][0])}, {outlook}.",
        parts[0][0] if parts else Line(),
        count=gain if column == "objects" else len(steps),
        bytes=0 if column == "objects" else gain,
        details=[f"+{amount(n)} at {line}" for line, n in parts if len(parts) > 1 and line.frame],
        advice="Loading a level looks like this. If nothing was loaded, trace for longer.",
        when=run.during(steps[0][0], steps[-1][0]),
    )


def growth_elsewhere(run: TracedRun) -> Iterator[Finding]:
    """The process or its heaps keep growing, and what the layer sees does not account for it."""
    for column, name in _OUTSIDE.items():
        shape = total_shape(run.trace.connection, column)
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
        is_flat = seen < gain * _FLAT_SHARE and not any(pile.rate for pile in run.piles)
        verdict = "Vulkan is flat; the growth is" if is_flat else "Most of the growth is"
        # Memory that was allocated early becomes resident only as it is used.
        doubts = ["Or the app is filling device memory that it already has."] * (
            shape.gain <= after[0]
        )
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
