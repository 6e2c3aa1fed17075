"""What changed between two traces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from vk_trace.analysis.blame.places import BLOCKS, UNUSED
from vk_trace.basics.text import counted
from vk_trace.report.shares import Change, Shares, violation_counts
from vk_trace.report.summary import driver_title
from vk_trace.store.metrics import amount_text, is_host_metric, value_in
from vk_trace.trace import Trace

MOST_SITES = 5


@dataclass(frozen=True)
class MetricChange:
    name: str
    old: float | None  # None where it was not recorded
    new: float | None
    sites: list[Change]


@dataclass(frozen=True)
class ViolationChange:
    rule: str
    site: str
    old: int  # how many times
    new: int


@dataclass(frozen=True)
class Difference:
    metrics: list[MetricChange]
    violations: list[ViolationChange]
    notes: list[str]


def compare(old: Trace, new: Trace) -> Difference:
    before, after = old.metrics, new.metrics
    old_shares, new_shares = Shares(old), Shares(new)
    metrics = []
    for name in sorted(before | after):
        first, second, sites = value_in(before, name), value_in(after, name), []
        if first is not None and second is not None:
            amounts = {site: share.amount for site, share in old_shares.of(name).items()}
            sites = new_shares.changes(amounts, new_shares.of(name))
        if sites or first != second:
            metrics.append(MetricChange(name, first, second, sites))

    notes = [f"{t.path} is {t.status}." for t in (old, new) if t.status != "complete"]
    if driver_title(old) != driver_title(new) and any(is_host_metric(m.name) for m in metrics):
        notes.append("The drivers differ, and host figures are the driver's.")
    for key in ("host", "loader", "profile"):
        if old.info[key] != new.info[key]:
            notes.append(f"The setting {key} differs: {old.info[key]}, then {new.info[key]}.")
    was, now = violation_counts(old), violation_counts(new)
    violations = [
        ViolationChange(rule, site, was[rule, site], now[rule, site])
        for rule, site in sorted(was | now)
        if was[rule, site] != now[rule, site]
    ]
    return Difference(metrics, violations, notes)


def change_text(metric: str, change: Change) -> str:
    sign = "+" if change.new > change.old else "-"
    where = change.place.location if change.place else None
    place = f"at {where}, in {change.site}" if where else f"at {change.site}"
    if change.site in (BLOCKS.site, UNUSED.site):
        place = change.site
    return f"{sign}{amount_text(metric, abs(change.new - change.old))} {place}"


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
        yield from (f"  {change_text(metric.name, change)}" for change in shown)
        if rest := len(largest) - len(shown):
            yield f"  and {counted(rest, 'more site')}: see --all"
    for v in difference.violations:
        yield f"{v.rule}: {v.old:,} -> {counted(v.new, 'time')}, in {v.site}"
    if not (difference.metrics or difference.violations):
        yield "No metric, site or violation changed."
