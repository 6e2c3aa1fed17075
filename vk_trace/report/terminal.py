"""The report for a terminal. Findings come first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich.text import Text

from vk_trace.report.analysis import Analysis
from vk_trace.report.summary import heap_line
from vk_trace.report.wording import how_often, leak_amounts
from vk_trace.rules.wording import violation_lines
from vk_trace.text import counted, duration_text, printable, size_text
from vk_trace.trace import Leak, Violation

T = TypeVar("T")

MOST_FINDINGS = 20
MOST_ROWS = 5
MOST_CALLERS = 3
LONGEST_NAMES = 120

_STYLES = {"error": "bold red", "warning": "bold yellow", "performance": "bold cyan"}


def _line(text: str, style: str = "") -> Text:
    """Text, never markup: names come from the app."""
    return Text(printable(text), style)


def _first(items: Sequence[T], most: int) -> tuple[Sequence[T], list[Text]]:
    rest = len(items) - most
    return items[:most], [_line(f"  and {rest:,} more: see --json", "dim")] if rest > 0 else []


def render(analysis: Analysis) -> Iterator[Text]:
    info = analysis.trace
    yield _line(info["command"] or "", "bold")
    counts = f"{counted(analysis.frames, 'frame')}, {counted(info['events'], 'event')}"
    profile = f", as {info['profile']}" if info["profile"] else ""
    yield _line(
        f"{counts}, {duration_text(info['duration_ns'])} on {analysis.driver}{profile}", "dim"
    )
    if analysis.caveat:
        yield _line(analysis.caveat, _STYLES["warning"])

    findings = {
        "Growth": list(_growth(analysis)),
        "Leaks": list(_leaks(analysis, analysis.leaked, _STYLES["error"])),
        "Violations": list(_violations(analysis.own_violations)),
    }
    if not any(findings.values()):
        yield from (
            Text(),
            _line(analysis.all_clear, "bold green"),
        )
    for title, lines in {
        **findings,
        "Device memory": list(_device(analysis)),
        "Allocations at the peak": list(_occupancy(analysis)),
        "Host memory": list(_host(analysis)),
        "Churn": list(_churn(analysis)),
        "Alive at exit, which is legal": list(_leaks(analysis, analysis.alive_at_exit, "")),
        "Other layers": [_line(f"  {layer.line()}") for layer in analysis.layers],
        f"Driver findings: {analysis.driver}": list(_violations(analysis.driver_violations)),
    }.items():
        if lines:
            yield from (Text(), _line(title, "bold underline"), *lines)


def _where(analysis: Analysis, location: str | None, stack_id: int | None) -> Iterator[Text]:
    if not location:
        return
    yield _line(f"    at {location}")
    for frame in _callers(analysis, location, stack_id)[:MOST_CALLERS]:
        yield _line(f"    from {frame}", "dim")


def _callers(analysis: Analysis, location: str | None, stack_id: int | None) -> list[str]:
    frames = analysis.stacks.get(stack_id or 0, [])
    return frames[frames.index(location) + 1 :] if location in frames else []


def _growth(analysis: Analysis) -> Iterator[Text]:
    shown, more = _first(analysis.growth, MOST_FINDINGS)
    for rise in shown:
        yield _line(f"  {rise.type}: {rise.amounts()}", _STYLES["error"])
        yield from _where(analysis, rise.place.location, rise.place.stack_id)
    yield from more
    if analysis.growth_elsewhere:
        yield _line(f"  {analysis.growth_elsewhere}", _STYLES["warning"])


def _leaks(analysis: Analysis, leaks: list[Leak], style: str) -> Iterator[Text]:
    shown, more = _first(leaks, MOST_FINDINGS if style else MOST_ROWS)
    for leak in shown:
        yield _line(f"  {leak.type}: {leak_amounts(leak)}", style)
        if leak.names:
            yield _line(f"    named {leak.names[:LONGEST_NAMES]}")
        yield from _where(analysis, leak.location, leak.stack_id)
    yield from more


def _violations(violations: list[Violation]) -> Iterator[Text]:
    for violation in violations:
        location = violation.location if violation.blame != "driver" else None
        heading, *details = violation_lines(violation, location, how_often(violation))
        if violation.suppressed:
            yield _line(f"  {heading} (suppressed)", "dim")
        else:
            yield _line(f"  {heading}", _STYLES.get(violation.severity, ""))
            yield from (_line(f"  {detail}") for detail in details)


def _device(analysis: Analysis) -> Iterator[Text]:
    metrics = analysis.metrics
    yield _line(
        f"  peak {size_text(metrics.get('device.peak_bytes', 0))}; "
        f"{size_text(metrics.get('device.total_bytes', 0))} in "
        f"{counted(metrics.get('device.allocations', 0), 'allocation')} over the run"
    )
    yield from (_line(f"  {heap_line(heap)}") for heap in analysis.heaps)
    shown, more = _first([usage for usage in analysis.sites if usage.bytes_at_peak], MOST_ROWS)
    for usage in shown:
        count = counted(usage.count_at_peak, "allocation")
        yield _line(f"  {size_text(usage.bytes_at_peak):>12} in {count} at {usage.place}")
        yield from (
            _line(f"  {'':>12}   from {frame}", "dim")
            for frame in _callers(analysis, usage.place.location, usage.place.stack_id)[:1]
        )
    yield from more


def _occupancy(analysis: Analysis) -> Iterator[Text]:
    for allocation in analysis.allocations[:MOST_ROWS]:
        name = f'"{allocation.name}"' if allocation.name else f"allocation {allocation.id}"
        yield _line(
            f"  {size_text(allocation.size):>12} {name}: "
            f"{counted(len(allocation.tenants), 'resource')}, {size_text(allocation.unused)} unused"
        )
        named = sorted((t for t in allocation.tenants if t.name), key=lambda t: -t.size)
        for tenant in named[:MOST_CALLERS]:
            yield _line(
                f'  {"":>12}   {size_text(tenant.size)} {tenant.type} "{tenant.name}"', "dim"
            )


def _host(analysis: Analysis) -> Iterator[Text]:
    if "host.peak_bytes" not in analysis.metrics:
        return
    scopes = ", ".join(f"{s} {size_text(peak)}" for s, peak in analysis.host_scopes.items())
    yield _line(f"  peak {size_text(analysis.metrics['host.peak_bytes'])}; by scope: {scopes or 0}")
    for row in analysis.host_commands[:MOST_ROWS]:
        source = f"{row['command'] or 'driver threads'} ({row['scope']} scope)"
        yield _line(f"  {row['blocks']:>12,} blocks, {size_text(row['bytes'])}, from {source}")


def _churn(analysis: Analysis) -> Iterator[Text]:
    for item in analysis.churn[:MOST_ROWS]:
        life = duration_text(item.mean_life_ns)
        yield _line(f"  {item.count:>12,} {item.type}, living {life} each, at {item.place}")
