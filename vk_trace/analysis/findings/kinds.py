"""The one list. A new kind of finding is a module with a `find`, named here and in `Kind`."""

from vk_trace.analysis.findings import (
    backlog,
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
    waste,
)
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.traced_run import TracedRun

# These are about device memory that the app held, and have their turn at the peak in this order.
_HOLDING = (leaks, backlog, fragmentation, spike, thrash, mapped)
_OTHERS = (crash, violations, failures, waste, elsewhere)


def findings_of(run: TracedRun) -> list[Finding]:
    """The most important first."""
    held = [finding for kind in _HOLDING for finding in kind.find(run)]
    held += unexplained.find(run, held)
    _share_out(held, int(run.metrics.get("device.peak_bytes", 0)))
    others = (finding for kind in _OTHERS for finding in kind.find(run))
    return sorted([*held, *others], key=lambda finding: finding.rank)


def _share_out(findings: list[Finding], peak: int) -> None:
    """Memory may be mapped and empty at once, or serve a spike and later a leak. Each finding
    counts only as much of the peak as more important ones have left."""
    for finding in sorted(findings, key=lambda finding: not finding.is_serious):
        if finding.bytes != finding.host_bytes:
            finding.bytes = min(finding.bytes, peak)
            peak -= finding.bytes
