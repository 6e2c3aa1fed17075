"""The few lines that `vk-trace run` prints when the command has ended."""

from __future__ import annotations

import shlex
from collections import Counter
from typing import Any

from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.findings.kinds import findings_of
from vk_trace.analysis.phrases import ending_text
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.basics.text import counted, printable, size_text
from vk_trace.report.layers import other_layers
from vk_trace.report.wording import at_exit_title, detail_text, rest_text
from vk_trace.store.terms import SCOPES
from vk_trace.trace import Trace

MOST_LISTED = 5


def summarise(trace: Trace) -> list[str]:
    with one_view_of(trace):
        run = TracedRun(trace)
        info, findings = run.info, findings_of(run)
        has_left_early = info["status"] == "recovered" and not run.has_crashed
        sections = {
            "device": _device(trace, run.metrics),
            "host": _host(trace, run.metrics),
            "leaks": _leaks(run, findings),
            "ended": [ending_text(info)] * has_left_early,
            "findings": _findings(run, findings),
            "driver": _breaks(driver_title(trace), run, "driver"),
            "loader": _breaks("The Vulkan loader", run, "loader"),
            "layers": [layer.line() for layer in other_layers(trace) if layer.did_something],
            "fail": _faults(trace) if info["fail"] else [],
            "next": [f"vk-trace report {shlex.quote(str(trace.path))}"],
        }
    status = info["status"] + (f": {info['reason']}" if info["reason"] else "")
    counts = f"{counted(info['events'], 'event')}, {counted(run.frame_count, 'frame')}"
    lines = [f"vk-trace: {trace.path} ({status}; {counts}{detail_text(info)})"]
    for label, texts in sections.items():
        lines += (f"  {'' if at else label:<9} {text}" for at, text in enumerate(texts))
    return [printable(line) for line in lines]


def driver_title(trace: Trace) -> str:
    """The names and versions of the drivers in a trace."""
    drivers = trace.query(
        "SELECT DISTINCT driver_name || ' ' || coalesce(nullif(driver_info, ''), driver_version) "
        "AS title FROM devices ORDER BY 1"
    )
    return ", ".join(driver["title"] for driver in drivers) or "the driver"


def plain_driver_title(trace: Trace) -> str:
    """What a format 1 baseline calls drivers that the instance was too old to ask for a name."""
    rows = trace.query("SELECT DISTINCT name || ' ' || driver_version AS t FROM devices ORDER BY 1")
    return ", ".join(row["t"] for row in rows)


def heap_peaks(trace: Trace) -> list[dict[str, Any]]:
    return trace.query(
        "SELECT heap, size, flags, coalesce(value, 0) AS peak FROM heaps "
        "LEFT JOIN metrics ON name = 'heap.' || heap || '.peak_bytes' GROUP BY heap"
    )


def heap_line(heap: dict[str, Any]) -> str:
    flags = f" ({heap['flags']})" if heap["flags"] else ""
    return f"heap {heap['heap']}: {size_text(heap['peak'])} of {size_text(heap['size'])}{flags}"


def scope_peaks(trace: Trace) -> dict[str, int]:
    rows = trace.query("SELECT series, max(peak) AS peak FROM timeline GROUP BY series")
    peaks = {row["series"]: row["peak"] for row in rows}
    return {scope: peaks[f"host.{scope}"] for scope in SCOPES if f"host.{scope}" in peaks}


def _device(trace: Trace, metrics: dict[str, float]) -> list[str]:
    if not metrics.get("device.allocations"):
        return ["no allocations"]
    total = counted(metrics["device.allocations"], "allocation")
    peak, occupied = metrics["device.peak_bytes"], metrics.get("resources.peak_bytes")
    inside = (
        f" ({size_text(occupied)} under buffers and images)"
        if occupied and occupied < peak * 0.95
        else ""
    )
    lines = [f"peak {size_text(peak)}{inside}, {total} in all"]
    return lines + [heap_line(heap) for heap in heap_peaks(trace)]


def _host(trace: Trace, metrics: dict[str, float]) -> list[str]:
    if "host.peak_bytes" not in metrics:
        return ["not recorded"]
    scopes = [f"{scope} {size_text(peak)}" for scope, peak in scope_peaks(trace).items()]
    total = counted(metrics["host.allocations"], "block")
    lines = [f"peak {size_text(metrics['host.peak_bytes'])}, {total} in all"]
    return [*lines, "by scope: " + ", ".join(scopes)] if scopes else lines


def _findings(run: TracedRun, findings: list[Finding]) -> list[str]:
    lines = []
    for finding in findings[:MOST_LISTED]:
        lines.append(f"{finding.title}: {finding.summary}")
        lines += [f"  at {finding.line}"] * bool(finding.line.frame)
        lines += [f"  {detail}" for detail in finding.details if finding.kind == "violation"]
    if rest := findings[MOST_LISTED:]:
        lines.append(f"and {rest_text(rest)}")
    if suppressed := sum(v.is_own and v.suppressed for v in run.violations):
        lines.append(f"{counted(suppressed, 'violation')} suppressed")
    return lines or ["none"]


def _leaks(run: TracedRun, findings: list[Finding]) -> list[str]:
    leaks = [f for f in findings if f.kind == "leak" and f.severity == "error"]
    leaked = sum(finding.count for finding in leaks), sum(finding.bytes for finding in leaks)
    (left,) = run.rows("SELECT total(count), total(bytes) FROM leaks WHERE kind = 'at_exit'")
    return [
        f"{counted(int(count), 'object')} ({size_text(size)}) {words}"
        for (count, size), words in ((leaked, "leaked"), (left, at_exit_title(run)))
        if count
    ]


def _faults(trace: Trace) -> list[str]:
    faults = trace.query("SELECT count(*) AS count, min(number), command FROM faults")[0]
    if not faults["count"]:
        return ["nothing was failed: the app made fewer calls"]
    return [f"{counted(faults['count'], 'call')} failed, first in {faults['command']}"]


def _breaks(who: str, run: TracedRun, blame: str) -> list[str]:
    counts: Counter[str] = Counter()
    for violation in run.violations:
        if violation.blame == blame and not violation.suppressed:
            counts[violation.rule] += violation.count
    broken = ", ".join(f"{rule} ({count:,})" for rule, count in counts.most_common())
    return [f"{who} breaks {broken}"] if counts else []
