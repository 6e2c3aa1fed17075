"""Findings for totals that rise where no single cause does: a level, or the blocks."""

from collections.abc import Iterator

from vk_trace.analysis.blame.lines import Line, sum_by_line
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.phrases import frames_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.rises import total_shape
from vk_trace.growth.shape import PAUSE, Shape
from vk_trace.store.lookups import ALIVE_AT, OF_THE_APP

# Each total's name, and the least rise that is worth a word.
_TOTALS = {
    "resource_bytes": ("Memory under buffers and images", 1 << 20),
    "device_bytes": ("Device memory", 1 << 20),
    "objects": ("The number of objects", 32),
    "host_bytes": ("The driver's host memory", 1 << 20),
}
_FAR_ABOVE = 1.25
_TRIFLE = 1 / 16


def find(run: TracedRun, found: list[Finding]) -> Iterator[Finding]:
    """So that a curve which ends far above where it settled never gets an all-clear."""
    kinds = {finding.kind for finding in found if finding.is_serious}
    blocks = next((rise for rise in run.rises if rise.is_blocks and rise.rate), None)
    inside = _rate(run, "resource_bytes")
    if blocks and "fragmentation" not in kinds and inside < blocks.rate * _TRIFLE:
        finding = _finding(
            run, "resource_bytes", blocks.shape, "Memory in blocks", "and keeps rising"
        )
        finding.severity, finding.advice = "warning", ""
        if not finding.line.frame:
            _point_at_opener(run, finding)
        yield finding
        return
    for column, (name, least) in _TOTALS.items():
        shape = total_shape(run.db, column)
        if not shape or not shape.late_steps:
            continue
        explained = sum(p.gain for p in run.rises if p.measure == column and p.rate)
        if column == "device_bytes" and ("fragmentation" in kinds or inside):
            continue
        if column == "resource_bytes" and explained and run.windows:
            continue  # this total has all of each window
        rest = shape.end - shape.settled - explained
        if rest >= max(least, shape.settled * (_FAR_ABOVE - 1), explained / 4, 2 * shape.ripple):
            is_level = shape.last_frame - _clear_steps(shape)[-1][0] > shape.frame_count / 10
            outlook = "and then stays level" if is_level else "near the run's end"
            yield _finding(run, column, shape, name, outlook)
            return


def _point_at_opener(run: TracedRun, finding: Finding) -> None:
    """What is placed in a window is unseen, but what grows is the likeliest to need a block."""
    late = run.rows(
        "SELECT stack_id, size FROM device_allocations "
        f"WHERE {ALIVE_AT} AND created_seq > ?2 AND {OF_THE_APP.format('stack_id')}",
        run.moments.before_teardown,
        run.moments.settled,
    )
    if lines := run.tree.by_line(late):
        finding.line = lines[0][0]
        finding.details.append("Most of the later blocks were opened for that line.")


def _clear_steps(shape: Shape) -> list[tuple[int, float]]:
    """Those after warm-up, and the rise that led into them. A ripple's last crest is no step."""
    first = len(shape.steps) - len(shape.late_steps)
    while first and shape.steps[first][0] - shape.steps[first - 1][0] <= shape.frame_count * PAUSE:
        first -= 1
    steps = shape.steps[first:]
    return steps[:-1] if len(steps) > 1 and steps[-1][1] <= 4 * shape.ripple else steps


def _rate(run: TracedRun, measure: str) -> float:
    return sum(rise.rate for rise in run.rises if rise.measure == measure)


def _finding(run: TracedRun, column: str, shape: Shape, name: str, outlook: str) -> Finding:
    def amount(value: float) -> str:
        return f"{round(value):,}" if column == "objects" else size_text(value)

    in_blocks = column == "device_bytes" and any(rise.is_blocks for rise in run.rises)
    measures = (column, "resource_bytes") if in_blocks else (column,)
    gains = {
        rise.stacks[0]: rise.gain
        for rise in run.rises
        if rise.measure in measures and not (rise.rate or rise.is_blocks)
        if rise.shape.end - rise.shape.settled > 2 * rise.shape.ripple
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
        host_bytes=gain * (column == "host_bytes"),
        stack_ids=frozenset(s for s in gains if parts[0][0].key == lines[s].key),
        when=run.during(steps[0][0], steps[-1][0]),
    )
