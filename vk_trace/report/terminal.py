"""The report for a terminal. Findings come first, and without --all it fits a screen or two."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rich.text import Text

from vk_trace.analysis.phrases import noun
from vk_trace.basics.text import counted, duration_text, size_text
from vk_trace.report.analysis import Report
from vk_trace.report.layout import MOST_ROWS, STYLES, Lists, located, plain, sections
from vk_trace.report.summary import heap_line
from vk_trace.report.wording import detail_text, how_often, leak_amounts
from vk_trace.trace import Violation


def render(report: Report, everything: bool) -> Iterator[Text]:
    tables = report.tables
    info, page = tables.trace, _Sections(report, everything)
    yield plain(info["command"] or "", "bold")
    counts = f"{counted(tables.frames, 'frame')}, {counted(info['events'], 'event')}"
    counts += detail_text(info)
    profile = f", as {info['profile']}" if info["profile"] else ""
    yield plain(
        f"{counts}, {duration_text(info['duration_ns'])} on {tables.driver}{profile}", "dim"
    )
    if report.caveat:
        yield plain(report.caveat, STYLES["warning"])
    if not report.findings:
        yield from (Text(), plain(report.all_clear, "bold green" if report.is_whole else "bold"))
    layers = [layer for layer in tables.layers if everything or layer.did_something]
    yield from sections(
        {
            "Findings": page.findings(report.findings),
            "Suppressed": page.suppressed(),
            "Device memory": page.device(),
            "Allocations at the peak": page.allocations(),
            "Host memory": page.host(),
            "Churn": page.churn(),
            report.at_exit_title.capitalize(): page.at_exit(),
            "Other layers": (plain(f"  {layer.line()}") for layer in layers),
            f"Driver findings: {tables.driver}": page.of_others(tables.driver_violations),
            "Loader findings": page.of_others(tables.loader_violations),
        }
    )


class _Sections(Lists):
    def __init__(self, report: Report, everything: bool) -> None:
        super().__init__(everything)
        self._report = report
        self._tables = report.tables

    def suppressed(self) -> Iterator[Text]:
        shown, more = self.first(self._tables.suppressed, MOST_ROWS)
        for v in shown:
            where = f", at {v.location}" if v.location else ""
            yield plain(f"  {v.severity} {v.rule}, {how_often(v)}{where} (suppressed)", "dim")
        yield from more

    def device(self) -> Iterator[Text]:
        metrics, occupancy = self._tables.metrics, self._report.occupancy
        yield plain(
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
            yield plain(f"  {heap_line(heap)}{share or ''}")
        if uses := ", ".join(f"{use} {size_text(n)}" for use, n in occupancy.usages.items()):
            yield plain(f"  by use: {uses}")
        shown, more = self.first(occupancy.holders, MOST_ROWS)
        rows = [(f"{size_text(h.bytes):>12} in {h.contents}", h.line) for h in shown]
        yield from (*located(rows), *more)

    def allocations(self) -> Iterator[Text]:
        for allocation in self.first(self._tables.allocations, MOST_ROWS)[0]:
            name = f'"{allocation.name}"' if allocation.name else f"allocation {allocation.id}"
            named = sorted((t for t in allocation.tenants if t.name), key=lambda t: -t.size)
            largest = f'; the largest with a name is "{named[0].name}"' if named else ""
            yield plain(
                f"  {size_text(allocation.size):>12} {name}: "
                f"{counted(len(allocation.tenants), 'resource')}, "
                f"{size_text(allocation.unused)} unused{largest}"
            )

    def host(self) -> Iterator[Text]:
        tables = self._tables
        if "host.peak_bytes" not in tables.metrics:
            return
        scopes = ", ".join(f"{s} {size_text(peak)}" for s, peak in tables.host_scopes.items())
        yield plain(
            f"  peak {size_text(tables.metrics['host.peak_bytes'])}; by scope: {scopes or 0}"
        )
        for row in self.first(tables.host_commands, MOST_ROWS)[0]:
            source = f"{row['command'] or 'driver threads'} ({row['scope']} scope)"
            yield plain(
                f"  {counted(row['blocks'], 'block'):>19}, {size_text(row['bytes'])}, from {source}"
            )

    def churn(self) -> Iterator[Text]:
        for item in self.first(self._tables.churn, MOST_ROWS)[0]:
            life = duration_text(item.mean_life_ns)
            what = f"{item.count:>12,} {noun(item.type)}s"
            yield plain(f"  {what}, living {life} each, at {item.place}")

    def at_exit(self) -> Iterator[Text]:
        shown, more = self.first(self._report.at_exit, MOST_ROWS)
        yield from located([(f"{leak.type}: {leak_amounts(leak)}", at) for leak, at in shown])
        yield from more

    def of_others(self, violations: Sequence[Violation]) -> Iterator[Text]:
        shown, more = self.first(violations, MOST_ROWS)
        for v in shown:
            suppressed = " (suppressed)" * v.suppressed
            yield plain(
                f"  {v.severity} {v.rule}, {counted(v.count, 'time')}: {v.message}{suppressed}"
            )
        yield from more
