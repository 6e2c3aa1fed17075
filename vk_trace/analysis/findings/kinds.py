"""The one list. A new kind of finding is a module with a `find`, named here and in `Kind`."""

from vk_trace.analysis.findings import (
    crash,
    elsewhere,
    failures,
    fragmentation,
    leaks,
    mapped,
    spike,
    thrash,
    unexplained,
    violations,
)
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.traced_run import TracedRun

_KINDS = (crash, violations, failures, leaks, fragmentation, elsewhere, spike, thrash, mapped)


def findings_of(run: TracedRun) -> list[Finding]:
    """The most important first."""
    found = [finding for kind in _KINDS for finding in kind.find(run)]
    return sorted([*found, *unexplained.find(run, found)], key=lambda finding: finding.rank)
