"""Everything that a report says, worked out once for the terminal, JSON and the page."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from vk_trace.analysis.blame.places import Places
from vk_trace.analysis.findings.finding import Finding, Line, line_as_json
from vk_trace.analysis.findings.kinds import findings_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.report.layers import Layer, other_layers
from vk_trace.report.occupancy import Allocation, Occupancy, occupancy_at_peak
from vk_trace.report.rises import Rise, find_rises
from vk_trace.report.summary import driver_title, heap_peaks, scope_peaks
from vk_trace.report.usage import Churn, Usage, churn, device_usage
from vk_trace.report.wording import all_clear, at_exit_title, caveat
from vk_trace.trace import Leak, Violation


@dataclass
class Tables:
    """The keys of the JSON, but for `findings` and `occupancy`."""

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
    def suppressed(self) -> list[Violation]:
        return [v for v in self.violations if v.is_own and v.suppressed]

    @property
    def driver_violations(self) -> list[Violation]:
        return [violation for violation in self.violations if violation.blame == "driver"]

    @property
    def loader_violations(self) -> list[Violation]:
        return [violation for violation in self.violations if violation.blame == "loader"]


@dataclass
class Report:
    findings: list[Finding]
    occupancy: Occupancy
    tables: Tables
    caveat: str | None
    all_clear: str  # what to say when there is no finding
    is_whole: bool  # an empty list means that all is well
    at_exit_title: str
    at_exit: list[tuple[Leak, Line]]

    def as_json(self) -> dict[str, Any]:
        occupancy = self.occupancy
        holders = [
            {"bytes": holder.bytes, "contents": holder.contents, **line_as_json(holder.line)}
            for holder in occupancy.holders
        ]
        return {
            "findings": [finding.as_json() for finding in self.findings],
            "occupancy": {"heaps": occupancy.heaps, "usages": occupancy.usages, "holders": holders},
            **asdict(self.tables, dict_factory=_with_places_inline),
        }


def _with_places_inline(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(fields)
    place = plain.pop("place", {})
    return {**plain, **place}


def report_of(run: TracedRun) -> Report:
    places = Places(run.trace)
    findings, occupancy = findings_of(run), occupancy_at_peak(run, places)
    tables = _tables(run, places, findings, occupancy)
    at_exit = [leak for leak in tables.leaks if leak.kind == "at_exit"]
    return Report(
        findings,
        occupancy,
        tables,
        caveat(run),
        all_clear(run),
        run.has_ended_well and run.info["status"] != "incomplete",
        at_exit_title(run),
        [(leak, run.tree.line_of(leak.stack_id)) for leak in at_exit],
    )


def _tables(
    run: TracedRun, places: Places, findings: list[Finding], occupancy: Occupancy
) -> Tables:
    trace = run.trace
    rises, leaks = find_rises(run, places), trace.leaks
    sites, busy = device_usage(run, places), churn(run, places)
    located: list[Rise | Usage | Churn] = [*rises, *sites, *busy]
    stack_ids = {item.place.stack_id for item in located}
    stack_ids |= {leak.stack_id for leak in leaks} | {v.stack_id for v in run.violations}
    return Tables(
        trace=run.info,
        driver=driver_title(trace),
        devices=trace.query("SELECT * FROM devices"),
        frames=run.frame_count,
        metrics=run.metrics,
        heaps=heap_peaks(trace),
        host_scopes=scope_peaks(trace),
        growth=rises,
        growth_elsewhere=next((f.summary for f in findings if f.kind == "elsewhere"), None),
        leaks=leaks,
        violations=run.violations,
        sites=sites,
        allocations=occupancy.allocations,
        churn=busy,
        host_commands=trace.query("SELECT * FROM host_totals ORDER BY blocks DESC"),
        stacks={
            stack: list(map(str, run.tree.stacks.shown(stack)))
            for stack in sorted(filter(None, stack_ids))
        },
        layers=other_layers(trace),
    )
