"""A run in brief: what `vk-trace run` says at its end, and every report starts from."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vk_trace.analysis.findings.kinds import findings_of
from vk_trace.analysis.needs import is_worth_a_look, needs_of, why_no_needs
from vk_trace.analysis.profile_hint import profile_hint
from vk_trace.analysis.source import Sources, sources_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.traits import driver_title
from vk_trace.analysis.unchecked import unchecked_in
from vk_trace.store.terms import SCOPES


@dataclass(frozen=True)
class Layer:
    """Another layer, and what it did for itself."""

    name: str
    position: str
    allocations: int
    bytes: int
    violations: dict[str, int]  # by rule: how many times

    @property
    def did_something(self) -> bool:
        return bool(self.allocations or self.violations)


class Summary:
    """Like all that report/ is handed, it keeps no way back to the trace."""

    def __init__(self, run: TracedRun) -> None:
        self.path, self.info, self.metrics = run.trace.path, run.info, run.metrics
        self.frames, self.driver = run.frame_count, driver_title(run.trace)
        self.findings, self.unchecked = findings_of(run), unchecked_in(run)
        self.profile_hint = profile_hint(run)
        self.needs, self.why_no_needs = needs_of(run), why_no_needs(run)
        self.suggests_waste = is_worth_a_look(run)
        self.sources: Sources = {}
        self.violations = run.violations
        self.suppressed = [v for v in run.violations if v.is_own and v.suppressed]
        self.has_left_early = run.has_left_early
        self.at_exit = run.at_exit
        when = "at exit, which is legal" if run.has_ended_well else "when the process ended"
        self.at_exit_title = f"alive {when}"
        self.heaps = run.trace.query(
            "SELECT heap, size, flags, coalesce(value, 0) AS peak FROM heaps "
            "LEFT JOIN metrics ON name = 'heap.' || heap || '.peak_bytes' GROUP BY heap"
        )
        peaks = dict(run.rows("SELECT series, max(peak) FROM timeline GROUP BY series"))
        self.host_scopes = {s: peaks[f"host.{s}"] for s in SCOPES if f"host.{s}" in peaks}
        layers = run.rows("SELECT DISTINCT name, position FROM layers")
        self.layers = [self._layer(run, *row) for row in layers]
        # How many calls the `fail` setting failed, and in which command first.
        ((self.injected, _, self.first_injected),) = run.rows(
            "SELECT count(*), min(number), command FROM faults"
        )

    def with_source(self, run: TracedRun, folder: Path | None) -> Self:
        """Only this reads any file but the trace."""
        self.sources = sources_of(run, (finding.line for finding in self.findings), folder)
        return self

    def broken_by(self, blame: str, layer: str | None = None) -> dict[str, int]:
        """How many times each rule, the commonest first."""
        counts: Counter[str] = Counter()
        for violation in self.violations:
            if (violation.blame, violation.layer) == (blame, layer) and not violation.suppressed:
                counts[violation.rule] += violation.count
        return dict(counts.most_common())

    def _layer(self, run: TracedRun, name: str, position: str) -> Layer:
        count = size = 0
        if run.rows("SELECT 1 FROM sites WHERE layer = ? LIMIT 1", name):  # else spare the scan
            ((count, size),) = run.rows(
                "SELECT total(copies), total(size * copies) FROM device_allocations "
                "WHERE layer = ? AND result = 'VK_SUCCESS'",
                name,
            )
        return Layer(name, position, int(count), int(size), self.broken_by("layer", name))
