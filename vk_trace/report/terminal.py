"""The report for a terminal. Findings come first, and without --all it fits a screen or two."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich.text import Text

from vk_trace.analysis.finding import Finding, Line
from vk_trace.report.analysis import Report
from vk_trace.report.summary import heap_line
from vk_trace.report.wording import detail_text, how_often, leak_amounts, rest_text
from vk_trace.text import counted, duration_text, printable, size_text
from vk_trace.trace import Violation

T = TypeVar("T")

MOST_FINDINGS = 6
MOST_ROWS = 5
MOST_DETAILS = 4
MOST_CALLERS = 2

_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold"}


def _line(text: str, style: str = "") -> Text:
    """Text, never markup: names come from the app."""
    return Text(printable(text), style)


def render(report: Report, everything: bool) -> Iterator[Text]:
    tables = report.tables
    info, page = tables.trace, _Sections(report, everything)
    yield _line(info["command"] or "", "bold")
    counts = f"{counted(tables.frames, 'frame')}, {counted(info['events'], 'event')}"
    counts += detail_text(info)
    profile = f", as {info['profile']}" if info["profile"] else ""
    yield _line(
        f"{counts}, {duration_text(info['duration_ns'])} on {tables.driver}{profile}", "dim"
    )
    if report.caveat:
        yield _line(report.caveat, _STYLES["warning"])
    if not report.findings:
        yield from (Text(), _line(report.all_clear, "bold green" if report.is_whole else "bold"))
    layers = [layer for layer in tables.layers if everything or layer.did_something]
    for title, section in {
        "Findings": page.findings(),
        "Suppressed": page.suppressed(),
        "Device memory": page.device(),
        "Allocations at the peak": page.allocations(),
        "Host memory": page.host(),
        "Churn": page.churn(),
        report.at_exit_title.capitalize(): page.at_exit(),
        "Other layers": (_line(f"  {layer.line()}") for layer in layers),
        f"Driver findings: {tables.driver}": page.of_others(tables.driver_violations),
        "Loader findings": page.of_others(tables.loader_violations),
    }.items():
        if lines := list(section):
            yield from (Text(), _line(title, "bold underline"), *lines)


def _apart(entries: Sequence[tuple[str, Line]], least: int) -> list[int]:
    """How many callers each needs, so that no two with the same heading read alike."""
    chains = [(heading, str(line), *map(str, line.callers)) for heading, line in entries]
    prefixes = Counter(chain[:end] for chain in chains for end in range(2, len(chain) + 1))
    return [
        next((n for n in range(least, len(chain) - 1) if prefixes[chain[: n + 2]] == 1), least)
        for chain in chains
    ]


class _Sections:
    def __init__(self, report: Report, everything: bool) -> None:
        self._report = report
        self._tables = report.tables
        self._everything = everything

    def _first(
        self, items: Sequence[T], most: int, indent: int = 2
    ) -> tuple[Sequence[T], list[Text]]:
        rest = 0 if self._everything else len(items) - most
        if rest <= 0:
            return items, []
        return items[:most], [_line(f"{'':{indent}}and {rest:,} more: see --all", "dim")]

    def findings(self) -> Iterator[Text]:
        findings = self._report.findings
        shown, _ = self._first(findings, MOST_FINDINGS)
        callers = _apart([(finding.title, finding.line) for finding in shown], MOST_CALLERS)
        for at, (finding, count) in enumerate(zip(shown, callers, strict=True)):
            yield from [Text()] * bool(at)
            yield from self._finding(finding, count)
        if rest := findings[len(shown) :]:
            yield from (Text(), _line(f"  and {rest_text(rest)}: see --all", "bold"))

    def _finding(self, finding: Finding, callers: int) -> Iterator[Text]:
        yield _line(f"  {finding.title}: ", _STYLES[finding.severity]) + _line(finding.summary)
        if finding.line.frame:
            yield _line(f"    at {finding.line}", "bold")
            yield from (_line(f"    from {f}", "dim") for f in finding.line.callers[:callers])
        details, more = self._first(finding.details, MOST_DETAILS, indent=4)
        yield from (*(_line(f"    {detail}") for detail in details), *more)
        if advice := " ".join(filter(None, (finding.advice, finding.vuid and f"({finding.vuid})"))):
            yield _line(f"    {advice}", "dim")

    def suppressed(self) -> Iterator[Text]:
        shown, more = self._first(self._tables.suppressed, MOST_ROWS)
        for v in shown:
            where = f", at {v.location}" if v.location else ""
            yield _line(f"  {v.severity} {v.rule}, {how_often(v)}{where} (suppressed)", "dim")
        yield from more

    def device(self) -> Iterator[Text]:
        metrics, occupancy = self._tables.metrics, self._report.occupancy
        yield _line(
            f"  peak {size_text(metrics.get('device.peak_bytes', 0))}; "
            f"{size_text(metrics.get('device.total_bytes', 0))} in "
            f"{counted(metrics.get('device.allocations', 0), 'allocation')} over the run"
        )
        then = {heap["heap"]: heap for heap in occupancy.heaps}
        for heap in self._tables.heaps:
            used = then.get(heap["heap"])
            share = (
                used
                and f"; {size_text(used['occupied'])} of {size_text(used['allocated'])} occupied"
            )
            yield _line(f"  {heap_line(heap)}{share or ''}")
        if uses := ", ".join(f"{use} {size_text(n)}" for use, n in occupancy.usages.items()):
            yield _line(f"  by use: {uses}")
        shown, more = self._first(occupancy.holders, MOST_ROWS)
        rows = [(f"{size_text(h.bytes):>12} in {h.contents}", h.line) for h in shown]
        yield from (*self._located(rows), *more)

    def _located(self, rows: list[tuple[str, Line]]) -> Iterator[Text]:
        callers = _apart([("", line) for _, line in rows], 0)
        for (text, line), count in zip(rows, callers, strict=True):
            chain = " from ".join(map(str, (line, *line.callers[:count])))
            yield _line(f"  {text}" + f" at {chain}" * bool(line.frame))

    def allocations(self) -> Iterator[Text]:
        for allocation in self._first(self._tables.allocations, MOST_ROWS)[0]:
            name = f'"{allocation.name}"' if allocation.name else f"allocation {allocation.id}"
            named = sorted((t for t in allocation.tenants if t.name), key=lambda t: -t.size)
            largest = f'; the largest with a name is "{named[0].name}"' if named else ""
            yield _line(
                f"  {size_text(allocation.size):>12} {name}: "
                f"{counted(len(allocation.tenants), 'resource')}, "
                f"{size_text(allocation.unused)} unused{largest}"
            )

    def host(self) -> Iterator[Text]:
        tables = self._tables
        if "host.peak_bytes" not in tables.metrics:
            return
        scopes = ", ".join(f"{s} {size_text(peak)}" for s, peak in tables.host_scopes.items())
        yield _line(
            f"  peak {size_text(tables.metrics['host.peak_bytes'])}; by scope: {scopes or 0}"
        )
        for row in self._first(tables.host_commands, MOST_ROWS)[0]:
            source = f"{row['command'] or 'driver threads'} ({row['scope']} scope)"
            yield _line(
                f"  {counted(row['blocks'], 'block'):>19}, {size_text(row['bytes'])}, from {source}"
            )

    def churn(self) -> Iterator[Text]:
        for item in self._first(self._tables.churn, MOST_ROWS)[0]:
            life = duration_text(item.mean_life_ns)
            yield _line(f"  {item.count:>12,} {item.type}, living {life} each, at {item.place}")

    def at_exit(self) -> Iterator[Text]:
        shown, more = self._first(self._report.at_exit, MOST_ROWS)
        yield from self._located([(f"{leak.type}: {leak_amounts(leak)}", at) for leak, at in shown])
        yield from more

    def of_others(self, violations: Sequence[Violation]) -> Iterator[Text]:
        shown, more = self._first(violations, MOST_ROWS)
        for v in shown:
            suppressed = " (suppressed)" * v.suppressed
            yield _line(
                f"  {v.severity} {v.rule}, {counted(v.count, 'time')}: {v.message}{suppressed}"
            )
        yield from more
