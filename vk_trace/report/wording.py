"""Phrases that the terminal report, the page and the gate share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.phrases import ending_text, times_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.growth import MIN_FRAMES
from vk_trace.trace import Leak, Violation


def detail_text(info: Mapping[str, object]) -> str:
    """What follows the count of events."""
    return ", in summary" if info["detail"] == "summary" else ""


def how_often(violation: Violation) -> str:
    return times_text(violation.count, violation.frame)


def leak_amounts(leak: Leak) -> str:
    sizes = {"device": leak.bytes, "bound": leak.bound_bytes, "host": leak.host_bytes}
    parts = (f"{size_text(size)} {word}" for word, size in sizes.items() if size)
    return ", ".join([counted(leak.count, "object"), *parts])


def caveat(run: TracedRun) -> str | None:
    info = run.info
    if info["status"] == "recovered" and not run.has_crashed:
        ending = ending_text(info)
        return f"{ending[0].upper()}{ending[1:]}. Every call that had returned is here."
    return {
        "running": "The app is still running, so this is the trace so far.",
        "incomplete": f"Events are missing, so the figures may be wrong: {info['reason']}.",
    }.get(info["status"])


def all_clear(run: TracedRun) -> str:
    if run.info["status"] == "incomplete" or not run.has_ended_well:
        return "No findings in what was recorded."
    if run.frame_count < MIN_FRAMES:
        return "No leaks and no violations by the app. Too few frames to measure growth."
    return "No growth, no leaks and no violations by the app."


def at_exit_title(run: TracedRun) -> str:
    return "alive at exit, which is legal" if run.has_ended_well else "alive when the process ended"


def rest_text(findings: Sequence[Finding]) -> str:
    """As in `12 more findings (2 errors, 10 notes)`."""
    counts = Counter(finding.severity for finding in findings)
    kinds = ", ".join(counted(count, severity) for severity, count in counts.items())
    return f"{counted(len(findings), 'more finding')} ({kinds})"
