"""The one list."""

from __future__ import annotations

from vk_trace.analysis import (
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
from vk_trace.analysis.finding import Finding
from vk_trace.analysis.run import Run


def findings_of(run: Run) -> list[Finding]:
    """The most important first."""
    kinds = (crash, violations, failures, piling, fragmentation, spike, thrash, mapped)
    found = [finding for kind in kinds for finding in kind.find(run)]
    found += [*totals.unexplained_rise(run, found), *totals.growth_elsewhere(run)]
    return sorted(found, key=lambda finding: finding.rank)
