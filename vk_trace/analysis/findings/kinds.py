"""The one list."""

from __future__ import annotations

from vk_trace.analysis.findings import (
    crash,
    failures,
    fragmentation,
    mapped,
    piling,
    spike,
    thrash,
    totals,
    violations,
)
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.traced_run import TracedRun


def findings_of(run: TracedRun) -> list[Finding]:
    """The most important first."""
    kinds = (crash, violations, failures, piling, fragmentation, spike, thrash, mapped)
    found = [finding for kind in kinds for finding in kind.find(run)]
    found += [*totals.unexplained_rise(run, found), *totals.growth_elsewhere(run)]
    return sorted(found, key=lambda finding: finding.rank)
