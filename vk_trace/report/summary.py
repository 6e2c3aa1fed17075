"""The few lines that `vk-trace run` prints when the command has ended."""

import shlex

from vk_trace.analysis.phrases import ending_text
from vk_trace.analysis.source import Source
from vk_trace.analysis.summary import Summary
from vk_trace.analysis.unchecked import unchecked_in_brief
from vk_trace.basics.text import counted, excerpt, printable, size_text
from vk_trace.report import captions

MOST_LISTED = 5
WASTE_HINT = f"  {'':<9} Run it with --waste to see how much of this memory it does not need."

_DETAILED = ("violation", "waste")


def summary_lines(summary: Summary) -> list[str]:
    info = summary.info
    sections = {
        "device": _device(summary),
        "host": _host(summary),
        "leaks": _leaks(summary),
        "ended": [ending_text(info)] * summary.has_left_early,
        "waste": _waste(summary),
        "findings": _findings(summary),
        "unchecked": _unchecked(summary),
        "profile": [summary.profile_hint] if summary.profile_hint else [],
        "driver": _breaks(summary.driver, summary.broken_by("driver")),
        "loader": _breaks("The Vulkan loader", summary.broken_by("loader")),
        "layers": [captions.layer_line(layer) for layer in summary.layers if layer.did_something],
        "fail": [_injected(summary)] * bool(info["fail"]),
        "next": [f"vk-trace report {shlex.quote(str(summary.path))}"],
    }
    status = info["status"] + (f": {info['reason']}" if info["reason"] else "")
    counts = f"{counted(info['events'], 'event')}, {counted(summary.frames, 'frame')}"
    lines = [f"vk-trace: {summary.path} ({status}; {counts}{captions.detail_text(info)})"]
    for label, texts in sections.items():
        lines += (f"  {'' if at else label:<9} {text}" for at, text in enumerate(texts))
    return [printable(line) for line in lines]


def source_lines(source: Source | None) -> list[str]:
    if not source:
        return []
    code = excerpt(source.text.strip().replace("\t", " "))
    return [f"{source.number} | {code}", *filter(None, [source.caveat])]


def _device(summary: Summary) -> list[str]:
    metrics = summary.metrics
    if not metrics.get("device.allocations"):
        return ["no allocations"]
    total = counted(metrics["device.allocations"], "allocation")
    peak, occupied = metrics["device.peak_bytes"], metrics.get("resources.peak_bytes", 0)
    inside = f" ({size_text(occupied)} under buffers and images)" * (0 < occupied < peak * 0.95)
    return [
        f"peak {size_text(peak)}{inside}, {total} in all",
        *map(captions.heap_line, summary.heaps),
    ]


def _host(summary: Summary) -> list[str]:
    if "host.peak_bytes" not in summary.metrics:
        return ["not recorded"]
    total = counted(summary.metrics["host.allocations"], "allocation")
    scopes = [f"by scope: {captions.sizes_text(summary.host_scopes)}"] * bool(summary.host_scopes)
    return [f"peak {size_text(summary.metrics['host.peak_bytes'])}, {total} in all", *scopes]


def _waste(summary: Summary) -> list[str]:
    needs = summary.needs
    lines = [needs.headline, needs.unjudged_text] if needs else [summary.why_no_needs]
    return list(filter(None, lines))


def _findings(summary: Summary) -> list[str]:
    lines = []
    for finding in summary.findings[:MOST_LISTED]:
        lines.append(f"{finding.title}: {finding.summary}")
        lines += [f"  at {finding.line}"] * bool(finding.line.frame)
        source = summary.sources.get(finding.line.frame)
        lines += [f"    {text}" for text in source_lines(source)]
        lines += [f"  {detail}" for detail in finding.details if finding.kind in _DETAILED]
    if rest := summary.findings[MOST_LISTED:]:
        lines.append(f"and {captions.rest_text(rest)}")
    if summary.suppressed:
        lines.append(f"{counted(len(summary.suppressed), 'violation')} suppressed")
    return lines or ["none"]


def _unchecked(summary: Summary) -> list[str]:
    rows = summary.unchecked
    return [f"{unchecked_in_brief(rows)}: see the report"] if rows else []


def _leaks(summary: Summary) -> list[str]:
    leaked = [f for f in summary.findings if f.kind == "leak" and f.severity == "error"]
    return [
        f"{counted(count, 'object')} ({size_text(sum(one.bytes for one in some))}) {words}"
        for some, words in ((leaked, "leaked"), (summary.at_exit, summary.at_exit_title))
        if (count := sum(one.count for one in some))
    ]


def _injected(summary: Summary) -> str:
    if not summary.injected:
        return "nothing was failed: the app made fewer calls"
    return f"{counted(summary.injected, 'call')} failed, first in {summary.first_injected}"


def _breaks(who: str, rules: dict[str, int]) -> list[str]:
    return [f"{who} {captions.breaks_text(rules)}"] * bool(rules)
