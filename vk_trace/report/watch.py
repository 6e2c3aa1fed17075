"""One screen of `watch`."""

from collections.abc import Iterator

from rich.text import Text

from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.phrases import ending_text, noun, seconds_text
from vk_trace.analysis.views import Live
from vk_trace.basics.text import counted, size_text
from vk_trace.report.layout import STYLES, plain, sections

_MOST_TYPES = 6
_MOST_LINES = 4
_BAR = 24


def screen_of(live: Live) -> Iterator[Text]:
    info = live.info
    state = {
        "running": "running",
        "complete": "the app has ended",
        "incomplete": f"tracing has stopped: {info['reason']}",
    }.get(info["status"]) or ending_text(info)
    yield plain(info["command"] or "", "bold")
    yield plain(f"{counted(live.frames, 'frame')}, {seconds_text(live.time_ns)}; {state}", "dim")
    if live.broken_rules:
        yield plain(f"It has broken {', '.join(live.broken_rules)}", STYLES["error"])
    rising = {title: _rising(findings) for title, findings in live.findings.items()}
    yield from sections({"Heaps": _heaps(live), "Objects": _objects(live), **rising})


def _heaps(live: Live) -> Iterator[Text]:
    most = max((heap["allocated"] for heap in live.heaps), default=1)
    for heap in live.heaps:
        occupied, allocated = (round(_BAR * heap[key] / most) for key in ("occupied", "allocated"))
        bar = "█" * occupied + "░" * (allocated - occupied)
        yield plain(
            f"  heap {heap['heap']}  {bar:{_BAR}}  {size_text(heap['occupied'])} occupied, "
            f"{size_text(heap['allocated'])} allocated, "
            f"of {size_text(live.heap_sizes.get(heap['heap'], 0))}"
        )
    if host := live.totals.host_bytes:
        yield plain(f"  host    {size_text(host)}")


def _objects(live: Live) -> Iterator[Text]:
    types = sorted(live.types.items(), key=lambda pair: -pair[1].count)
    words = [counted(amount.count, noun(kind)) for kind, amount in types[:_MOST_TYPES]]
    if types:
        yield plain(f"  {live.totals.objects:,} in all: {', '.join(words)}")


def _rising(findings: list[Finding]) -> Iterator[Text]:
    for finding in findings[:_MOST_LINES]:
        where = f" at {finding.line}" * bool(finding.line.frame)
        style = "yellow" if finding.is_serious else ""
        yield plain(f"  {finding.summary.removesuffix('.')}", style) + plain(where, "bold")
    if rest := findings[_MOST_LINES:]:
        yield plain(f"  and {counted(len(rest), 'more line')}", "dim")
    if not findings:
        yield plain("  nothing", "dim")
