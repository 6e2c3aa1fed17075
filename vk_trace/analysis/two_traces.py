"""What changed between two traces, by metric and site."""

from collections import Counter
from dataclasses import dataclass

from vk_trace.analysis.blame.places import NO_SITE
from vk_trace.analysis.shares import Change, amounts_of, changes_of, shares_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.traits import driver_title
from vk_trace.store.metrics import is_host_metric, value_in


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


def compare(old: TracedRun, new: TracedRun) -> Difference:
    before, after = old.metrics, new.metrics
    metrics = []
    for name in sorted(before | after):
        first, second, sites = value_in(before, name), value_in(after, name), []
        if first is not None and second is not None:
            sites = changes_of(new, amounts_of(old, name), shares_of(new, name))
        if sites or first != second:
            metrics.append(MetricChange(name, first, second, sites))

    notes = [f"{t.path} is {t.status}." for t in (old.trace, new.trace) if t.status != "complete"]
    has_host = any(is_host_metric(metric.name) for metric in metrics)
    if has_host and driver_title(old.trace) != driver_title(new.trace):
        notes.append("The drivers differ, and host figures are the driver's.")
    for key in ("host", "loader", "profile"):
        if old.info[key] != new.info[key]:
            notes.append(f"The setting {key} differs: {old.info[key]}, then {new.info[key]}.")
    was, now = _violation_counts(old), _violation_counts(new)
    changed = (key for key in sorted(was | now) if was[key] != now[key])
    violations = [ViolationChange(*key, was[key], now[key]) for key in changed]
    return Difference(metrics, violations, notes)


def _violation_counts(run: TracedRun) -> Counter[tuple[str, str]]:
    """The app's and its allocator's, by rule and site."""
    counts: Counter[tuple[str, str]] = Counter()
    for violation in run.violations:
        if violation.is_own:
            counts[violation.rule, violation.site or NO_SITE] += violation.count
    return counts
