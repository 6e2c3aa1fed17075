"""Everything that a report says, worked out once for the terminal, JSON and the page."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from vk_trace.growth import MIN_FRAMES
from vk_trace.report.layers import Layer, other_layers
from vk_trace.report.occupancy import Allocation, allocations_at_peak
from vk_trace.report.places import Places
from vk_trace.report.rises import Rise, find_rises, growth_elsewhere
from vk_trace.report.summary import driver_title, heap_peaks, scope_peaks
from vk_trace.report.usage import Churn, Usage, churn, device_usage
from vk_trace.trace import Leak, Trace, Violation

_CAVEATS = {
    "running": "The app is still running, so this is the trace so far.",
    "recovered": "The app was killed or crashed. Every call that had returned is here.",
    "incomplete": "Events are missing, so the figures may be wrong: {reason}.",
}


@dataclass
class Analysis:
    trace: dict[str, Any]
    driver: str
    devices: list[dict[str, Any]]
    frames: int
    metrics: dict[str, float]
    heaps: list[dict[str, Any]]
    host_scopes: dict[str, int]  # each one's peak
    growth: list[Rise]
    growth_elsewhere: str | None
    leaks: list[Leak]
    violations: list[Violation]
    sites: list[Usage]
    allocations: list[Allocation]
    churn: list[Churn]
    host_commands: list[dict[str, Any]]
    stacks: dict[int, list[str]]
    layers: list[Layer]

    @property
    def caveat(self) -> str | None:
        text = _CAVEATS.get(self.trace["status"])
        return text and text.format(reason=self.trace["reason"])

    @property
    def all_clear(self) -> str:
        """What to say when there is no finding."""
        if self.frames < MIN_FRAMES:
            return "No leaks and no violations by the app. Too few frames to measure growth."
        return "No growth, no leaks and no violations by the app."

    @property
    def leaked(self) -> list[Leak]:
        return [leak for leak in self.leaks if leak.kind == "leaked"]

    @property
    def alive_at_exit(self) -> list[Leak]:
        return [leak for leak in self.leaks if leak.kind == "at_exit"]

    @property
    def own_violations(self) -> list[Violation]:
        """The app's and its allocator's, without the leaks, which have a list of their own."""
        return [v for v in self.violations if v.is_own and v.rule != "object-leak"]

    @property
    def driver_violations(self) -> list[Violation]:
        return [violation for violation in self.violations if violation.blame == "driver"]

    def as_json(self) -> dict[str, Any]:
        return asdict(self, dict_factory=_with_places_inline)


def _with_places_inline(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(fields)
    place = plain.pop("place", {})
    return {**plain, **place}


def analyse(trace: Trace) -> Analysis:
    trace.connection.execute("BEGIN")  # one view of a trace that is still being written
    try:
        return _analyse(trace, Places(trace))
    finally:
        trace.connection.rollback()


def _analyse(trace: Trace, places: Places) -> Analysis:
    rises, leaks, violations = find_rises(trace, places), trace.leaks, trace.violations
    sites, busy = device_usage(trace, places), churn(trace, places)
    located: list[Rise | Usage | Churn] = [*rises, *sites, *busy]
    stack_ids = {item.place.stack_id for item in located}
    stack_ids |= {leak.stack_id for leak in leaks} | {v.stack_id for v in violations}
    return Analysis(
        trace=trace.info,
        driver=driver_title(trace),
        devices=trace.query("SELECT * FROM devices"),
        frames=trace.frame_count,
        metrics=trace.metrics,
        heaps=heap_peaks(trace),
        host_scopes=scope_peaks(trace),
        growth=rises,
        growth_elsewhere=growth_elsewhere(trace, rises),
        leaks=leaks,
        violations=violations,
        sites=sites,
        allocations=allocations_at_peak(trace, places),
        churn=busy,
        host_commands=trace.query("SELECT * FROM host_totals ORDER BY blocks DESC"),
        stacks={stack: places.frames(stack) for stack in sorted(filter(None, stack_ids))},
        layers=other_layers(trace),
    )
