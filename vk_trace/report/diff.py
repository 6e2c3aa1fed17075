"""`diff` of two traces."""

from collections.abc import Iterator

from vk_trace.analysis.phrases import amount_text
from vk_trace.analysis.two_traces import Difference
from vk_trace.basics.text import counted

MOST_SITES = 5


def lines_of(difference: Difference, everything: bool) -> Iterator[str]:
    yield from difference.notes
    for metric in difference.metrics:
        old, new = (
            "not recorded" if value is None else amount_text(metric.name, value)
            for value in (metric.old, metric.new)
        )
        ratio = f" ({metric.new / metric.old - 1:+.1%})" if metric.old and metric.new else ""
        yield f"{metric.name}: {old} -> {new}{ratio}"
        largest = sorted(metric.sites, key=lambda change: -abs(change.new - change.old))
        shown = largest if everything else largest[:MOST_SITES]
        yield from (f"  {change.text(metric.name)}" for change in shown)
        if rest := len(largest) - len(shown):
            yield f"  and {counted(rest, 'more site')}: see --all"
    for v in difference.violations:
        yield f"{v.rule}: {v.old:,} -> {counted(v.new, 'time')}, in {v.site}"
    if not (difference.metrics or difference.violations):
        yield "No metric, site or violation changed."
