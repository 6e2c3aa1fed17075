"""The report for a terminal. Findings come first, and without --all it fits a screen or two."""

from collections.abc import Iterator

from rich.text import Text

from vk_trace.analysis.inventory.alive import Allocation
from vk_trace.analysis.overview import Churn, Overview
from vk_trace.analysis.phrases import how_often, leak_amounts, noun
from vk_trace.basics.short_names import short_location
from vk_trace.basics.text import counted, duration_text, plural, size_text
from vk_trace.report.captions import detail_text, heap_line, layer_line, occupied_text, sizes_text
from vk_trace.report.layout import STYLES, Lists, located, plain, sections
from vk_trace.report.owners import tree_text


def overview_text(report: Overview, lists: Lists) -> Iterator[Text]:
    info = report.info
    counts = f"{counted(report.frames, 'frame')}, {counted(info['events'], 'event')}"
    length = f"{counts}{detail_text(info)}, {duration_text(info['duration_ns'])}"
    profile = f", as {info['profile']}" if info["profile"] else ""
    yield plain(info["command"] or "", "bold")
    yield plain(f"{length} on {report.driver}{profile}", "dim")
    for caveat in filter(None, (report.caveat, report.profile_hint, report.why_no_needs)):
        yield plain(caveat, STYLES["warning"])
    if needs := report.needs:
        yield from (Text(), plain(f"{needs.headline}.", "bold"))
        yield from [plain(f"{needs.unjudged_text}.")] * bool(needs.unjudged)
    if not report.findings:
        yield from (Text(), plain(report.all_clear, "bold green" if report.is_whole else "bold"))
    layers = [layer for layer in report.layers if lists.everything or layer.did_something]
    yield from sections(
        {
            "Findings": lists.findings(report.findings),
            "Not judged for waste": _unjudged(report),
            "Unchecked": _unchecked(report),
            "Suppressed": lists.rows(list(_suppressed(report)), style="dim"),
            "Device memory": _device(report, lists),
            "Allocations at the peak": (_allocation(m) for m, _ in lists.first(report.largest)[0]),
            "Host memory": _host(report, lists),
            "Churn": map(_churn, lists.first(report.churn)[0]),
            report.at_exit_title.capitalize(): _at_exit(report, lists),
            "Other layers": (plain(f"  {layer_line(layer)}") for layer in layers),
            f"Driver findings: {report.driver}": lists.rows(_blamed_on(report, "driver")),
            "Loader findings": lists.rows(_blamed_on(report, "loader")),
        }
    )


def _unjudged(report: Overview) -> Iterator[Text]:
    for some in report.needs.unjudged if report.needs else []:
        yield plain(f"  {some}.")
        if some.line.frame:
            yield plain(f"    most from {some.line}")


def _unchecked(report: Overview) -> Iterator[Text]:
    for gap in report.unchecked:
        yield plain(f"  {gap.summary}")
        if gap.line.frame:
            yield plain(f"    first at {gap.line}")
        yield plain(f"    {gap.remainder}.", "dim")


def _suppressed(report: Overview) -> Iterator[str]:
    for v in report.suppressed:
        where = f", at {short_location(v.location)}" if v.location else ""
        yield f"{v.severity} {v.rule}, {how_often(v)}{where} (suppressed)"


def _device(report: Overview, lists: Lists) -> Iterator[Text]:
    metrics = report.metrics
    yield plain(
        f"  peak {size_text(metrics.get('device.peak_bytes', 0))}; "
        f"{size_text(metrics.get('device.total_bytes', 0))} in "
        f"{counted(metrics.get('device.allocations', 0), 'allocation')} over the run"
    )
    then = {heap["heap"]: f"; {occupied_text(heap)}" for heap in report.heaps_at_peak}
    yield from (plain(f"  {heap_line(heap)}{then.get(heap['heap'], '')}") for heap in report.heaps)
    if report.uses:
        yield plain(f"  by use: {sizes_text(report.uses)}")
    yield from tree_text(report.device_tree, lists)


def _allocation(memory: Allocation) -> Text:
    name = f'"{memory.owner.name}"' if memory.owner.name else f"allocation {memory.id}"
    named = sorted((r for r in memory.parts if r[0].name), key=lambda r: (-r[1].size, r[1].offset))
    largest = f'; the largest with a name is "{named[0][0].name}"' if named else ""
    inside = f"{counted(len(memory.parts), 'resource')}, {size_text(memory.unused)} unused"
    return plain(f"  {size_text(memory.size):>12} {name}: {inside}{largest}")


def _host(report: Overview, lists: Lists) -> Iterator[Text]:
    if "host.peak_bytes" not in report.metrics:
        return
    peak = size_text(report.metrics["host.peak_bytes"])
    yield plain(f"  peak {peak}; by scope: {sizes_text(report.host_scopes) or 0}")
    yield from tree_text(report.host_tree, lists)
    for row in lists.first(report.host_commands)[0]:
        source = f"{row['command'] or 'driver threads'} ({row['scope']} scope)"
        count = counted(row["blocks"], "allocation")
        yield plain(f"  {count:>24}, {size_text(row['bytes'])}, from {source}")


def _churn(item: Churn) -> Text:
    kinds, life = plural(noun(item.type)), duration_text(item.mean_life_ns)
    return plain(f"  {item.count:>12,} {kinds}, living {life} each, at {item.place}")


def _at_exit(report: Overview, lists: Lists) -> list[Text]:
    shown, more = lists.first(report.lines_at_exit)
    return [*located([(f"{leak.type}: {leak_amounts(leak)}", at) for leak, at in shown]), *more]


def _blamed_on(report: Overview, blame: str) -> list[str]:
    return [
        f"{v.severity} {v.rule}, {counted(v.count, 'time')}: {v.message}"
        + " (suppressed)" * v.suppressed
        for v in report.violations
        if v.blame == blame
    ]
