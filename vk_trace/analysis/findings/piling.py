"""Findings for what leaks and what grows. What does both is one finding, a leak."""

from __future__ import annotations

from collections.abc import Iterator

from vk_trace.analysis.blame.tree import line_key
from vk_trace.analysis.findings import leaks
from vk_trace.analysis.findings.causes import Cause, find_causes
from vk_trace.analysis.findings.coincidence import Coincidences
from vk_trace.analysis.findings.finding import Finding, Line
from vk_trace.analysis.findings.growth import Growth
from vk_trace.analysis.phrases import names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, sum_by_line
from vk_trace.basics.text import counted, size_text

_MOST_EXPLAINED = 20  # names and sizes take a query for each


def find(run: TracedRun) -> Iterator[Finding]:
    left = leaks.left_behind(run)
    growing = {s for pile in run.piles if pile.rate and not pile.is_blocks for s in pile.stacks}
    # Where a count grows, its bytes are part of the story even if they rise unevenly.
    piles = [p for p in run.piles if not p.is_blocks and (p.rate or growing.issuperset(p.stacks))]
    causes = find_causes(run, piles, left.objects)
    coincidences = Coincidences(run)
    has_piles_of_objects = any(pile.measure == "objects" for pile in piles)
    for rank, cause in enumerate(causes):
        finding = _leak(cause, left) if cause.left else None
        if any(pile.rate for pile in cause.piles):
            story = Growth(run, cause, coincidences, may_query=rank < _MOST_EXPLAINED)
            if finding:
                finding.details.insert(0, f"They pile up {story.course()}.")
            finding = finding or story.finding()
            # The driver needs more to record the drawing of more things.
            is_only_host = not cause.left and all(p.measure == "host_bytes" for p in cause.piles)
            if has_piles_of_objects and is_only_host:
                finding.severity = "note"
        if finding:
            finding.line = _shared_line(cause)
            finding.details += parts_of(cause)
            finding.stack_ids = frozenset(cause.lines)
            finding.when = run.during(cause.rhythm.first, cause.rhythm.last)
            yield finding
    yield from leaks.of_blocks(run, left)


def _leak(cause: Cause, left: leaks.LeftBehind) -> Finding:
    counts, sizes = cause.left_by_type
    memory = sizes["VkDeviceMemory"]
    size = max(memory, sizes.total() - memory)
    amount = objects_text(counts, sizes) + f" ({size_text(size)})" * bool(size)
    return Finding(
        "leak",
        left.severity,
        f"{amount} {'was' if counts.total() == 1 else 'were'} {left.when}.",
        count=counts.total(),
        bytes=size,
        details=names_text([some.names for some in cause.left]) + left.pinned_by(cause.left),
        advice=left.advice,
    )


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


def parts_of(cause: Cause) -> list[str]:
    """The cause's other lines, or else the callers of its one line, if it has several."""
    column = 0 if all(size for size, _ in cause.weights.values()) else 1
    lines, word = cause.lines, "at"
    if len({line_key(line.frame) for line in lines.values()}) == 1:
        lines, word = {s: Line(next(iter(o.callers), None)) for s, o in lines.items()}, "from"
    parts = sum_by_line((lines[stack], weight[column]) for stack, weight in cause.weights.items())
    if len(parts) == 1:
        return []
    return [
        f"{size_text(amount) if column == 0 else counted(round(amount), 'object')} {word} {line}"
        for line, amount in parts
        if amount and line.frame
    ]
