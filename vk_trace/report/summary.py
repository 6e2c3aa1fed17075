"""The few lines that `vk-trace run` prints when the command has ended."""

from __future__ import annotations

import shlex
from collections import Counter
from typing import Any

from vk_trace.model.calls import SCOPES
from vk_trace.model.metrics import GROWTH_COLUMNS
from vk_trace.report.layers import other_layers
from vk_trace.text import counted, printable, size_text
from vk_trace.trace import Trace, Violation

MOST_LISTED = 5


def summarise(trace: Trace) -> list[str]:
    info, metrics, violations = trace.info, trace.metrics, trace.violations
    frames = trace.frame_count
    status = info["status"] + (f": {info['reason']}" if info["reason"] else "")
    sections = {
        "device": _device(trace, metrics),
        "host": _host(trace, metrics),
        "leaks": _leaks(trace),
        "growth": _growth(metrics),
        "violations": _violations([v for v in violations if v.is_own]),
        "driver": _driver(trace, [v for v in violations if v.blame == "driver"]),
        "layers": [layer.line() for layer in other_layers(trace) if layer.did_something],
        "fail": _faults(trace) if info["fail"] else [],
        "next": [f"vk-trace report {shlex.quote(str(trace.path))}"],
    }
    counts = f"{counted(info['events'], 'event')}, {counted(frames, 'frame')}"
    lines = [f"vk-trace: {trace.path} ({status}; {counts})"]
    for label, texts in sections.items():
        lines += (f"  {'' if at else label:<11} {text}" for at, text in enumerate(texts))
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
    lines = [f"peak {size_text(metrics['device.peak_bytes'])}, {total} in all"]
    return lines + [heap_line(heap) for heap in heap_peaks(trace)]


def _host(trace: Trace, metrics: dict[str, float]) -> list[str]:
    if "host.peak_bytes" not in metrics:
        return ["not recorded"]
    scopes = [f"{scope} {size_text(peak)}" for scope, peak in scope_peaks(trace).items()]
    total = counted(metrics["host.allocations"], "block")
    lines = [f"peak {size_text(metrics['host.peak_bytes'])}, {total} in all"]
    return [*lines, "by scope: " + ", ".join(scopes)] if scopes else lines


def _leaks(trace: Trace) -> list[str]:
    leaks, lines = trace.leaks, []
    for kind, words in (("leaked", "leaked"), ("at_exit", "alive at exit, which is legal")):
        if some := [leak for leak in leaks if leak.kind == kind]:
            count, size = sum(leak.count for leak in some), sum(leak.bytes for leak in some)
            lines.append(f"{counted(count, 'object')} ({size_text(size)}) {words}")
    return lines or ["none"]


def _growth(metrics: dict[str, float]) -> list[str]:
    rises = [
        counted(metrics[name], "object")
        if column == "objects"
        else f"{size_text(metrics[name])} of {column.removesuffix('_bytes')} memory"
        for name, column in GROWTH_COLUMNS.items()
        if metrics.get(name)
    ]
    return [f"{', '.join(rises)} a frame"] if rises else []


def _violations(violations: list[Violation]) -> list[str]:
    active = [v for v in violations if not v.suppressed]
    lines = [
        f"{v.severity} {v.rule}, {counted(v.count, 'time')}"
        + (f", at {v.location}" if v.location else "")
        for v in active[:MOST_LISTED]
    ]
    if len(active) > MOST_LISTED:
        lines.append(f"and {len(active) - MOST_LISTED} more")
    if suppressed := len(violations) - len(active):
        lines.append(f"{suppressed} suppressed")
    return lines or ["none"]


def _faults(trace: Trace) -> list[str]:
    faults = trace.query("SELECT count(*) AS count, min(number), command FROM faults")[0]
    if not faults["count"]:
        return ["nothing was failed: the app made fewer calls"]
    return [f"{counted(faults['count'], 'call')} failed, first in {faults['command']}"]


def _driver(trace: Trace, violations: list[Violation]) -> list[str]:
    counts: Counter[str] = Counter()
    for violation in violations:
        if not violation.suppressed:
            counts[violation.rule] += violation.count
    broken = ", ".join(f"{rule} ({count:,})" for rule, count in counts.most_common())
    return [f"{driver_title(trace)} breaks {broken}"] if counts else []
