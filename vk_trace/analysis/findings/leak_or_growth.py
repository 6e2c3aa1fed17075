"""Findings for what leaks and what grows. What does both is one finding, a leak."""

from __future__ import annotations

from collections.abc import Iterator

from vk_trace.analysis.blame.lines import Line, line_key
from vk_trace.analysis.findings import leaks
from vk_trace.analysis.findings.causes import Cause, find_causes, parts_of
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.findings.growth import Growth
from vk_trace.analysis.traced_run import TracedRun

_MOST_EXPLAINED = 20  # names and sizes take a query for each


def find(run: TracedRun) -> Iterator[Finding]:
    left = leaks.left_behind(run)
    growing = {s for rise in run.rises if rise.rate and not rise.is_blocks for s in rise.stacks}
    # Where a count grows, its bytes belong to the finding even if they rise unevenly.
    rises = [p for p in run.rises if not p.is_blocks and (p.rate or growing.issuperset(p.stacks))]
    causes = find_causes(run, rises, left.objects)
    has_more_objects = any(rise.measure == "objects" for rise in rises)
    for rank, cause in enumerate(causes):
        finding = left.finding(cause) if cause.left else None
        if any(rise.rate for rise in cause.rises):
            growth = Growth(run, cause, may_query=rank < _MOST_EXPLAINED)
            if finding:
                finding.details.insert(0, f"They grow {growth.course()}.")
            finding = finding or growth.finding()
            # The driver needs more to record the drawing of more things.
            is_only_host = not cause.left and all(p.measure == "host_bytes" for p in cause.rises)
            if has_more_objects and is_only_host:
                finding.severity = "note"
        if finding:
            finding.line = _shared_line(cause)
            finding.details += parts_of(cause)
            finding.stack_ids = frozenset(cause.lines)
            finding.when = run.during(cause.rhythm.first, cause.rhythm.last)
            yield finding
    yield from leaks.of_blocks(run, left)


def _shared_line(cause: Cause) -> Line:
    """What is scattered has no line of its own, so it gets the innermost that all share."""
    line = cause.line
    if not (cause.is_scattered and line.frame):
        return line
    shared = set.intersection(
        *({line_key(frame) for frame in (o.frame, *o.callers)} for o in cause.lines.values())
    )
    frame = next((f for f in (line.frame, *line.callers) if line_key(f) in shared), line.frame)
    return Line(frame, line.stack)
