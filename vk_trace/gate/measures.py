"""A trace's metrics as the gate needs them: never missing in silence, and with their lines."""

import math
from collections import Counter

from vk_trace.analysis.phrases import amount_text
from vk_trace.analysis.shares import TOTALS, Change, Shares, amounts_of, changes_of, shares_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import counted
from vk_trace.gate.figures import MOST_SITES, Figures
from vk_trace.gate.verdict import MOST_DETAILS, Outcome
from vk_trace.growth.shape import MIN_FRAMES, WARM_UP
from vk_trace.store.metrics import (
    GROWTH_COLUMNS,
    WASTE,
    is_bytes,
    is_format_1,
    is_host_metric,
    value_in,
)


class Measures:
    def __init__(self, run: TracedRun, baseline: Figures | None) -> None:
        self.run = run
        self._baseline = baseline

    def is_too_old_for(self, metric: str) -> bool:
        metrics = self.run.metrics
        may_be_absent = is_host_metric(metric) or metric.startswith("heap.")
        return is_format_1(metrics) and metric not in metrics and not may_be_absent

    def value(self, metric: str, purpose: str) -> float:
        value, frames = value_in(self.run.metrics, metric), self.run.frame_count
        if self.is_too_old_for(metric):
            why = "it is from an earlier vk-trace"
        elif value is None and metric == WASTE:
            why = "it was made without --waste"
        elif value is None:
            why = "it was made with host=off" if is_host_metric(metric) else "it has no such heap"
        elif metric in GROWTH_COLUMNS and frames < MIN_FRAMES:
            why = f"it has {counted(frames, 'frame')}, and growth takes {MIN_FRAMES} to measure"
        else:
            return value
        raise VkTraceError(f"{self.run.trace.path} did not record {metric}, {purpose}: {why}")

    def outcome(self, name: str, metric: str, value: float, limit: float, basis: str) -> Outcome:
        """A failure comes with the sites that account for the rise."""
        if not is_bytes(metric) and metric not in GROWTH_COLUMNS and math.isfinite(limit):
            limit = math.floor(limit)
        measured, allowed = amount_text(metric, value), amount_text(metric, limit)
        if measured == allowed and value != limit:  # only by rounding
            measured, allowed = f"{value:,}", f"{limit:,}"
        side = "within" if value <= limit else "over"
        message = f"{metric} is {measured}, {side} the limit of {allowed}{basis}"
        if value <= limit:
            return Outcome(name, True, message)
        rises = self._rises(metric)[:MOST_DETAILS]
        details = [change.text(metric) for change in rises]
        return Outcome(name, False, message, details, rises[0].place if rises else None)

    def _rises(self, metric: str) -> list[Change]:
        now = shares_of(self.run, metric)
        before = self._sites_before(metric, now)
        changes = changes_of(self.run, before, now)
        # A site may have been too small to list, or have been there under another name.
        unlisted = min(before.values()) if len(before) >= MOST_SITES else 0
        gone = Counter(change.old for change in changes if not change.new)
        rises = []
        for change in changes:
            if not change.old and gone[change.new]:
                gone[change.new] -= 1
            elif change.new > (change.old or unlisted):
                rises.append(change)
        return rises

    def _sites_before(self, metric: str, now: Shares) -> dict[str, float]:
        """What a site does in every frame is scaled to this run's length."""
        if not (baseline := self._baseline):
            return {}
        listed = baseline.sites.get(metric, {})
        spellings = {site.lower(): site for site in now}
        before = {s if s in now else spellings.get(s.lower(), s): n for s, n in listed.items()}
        if metric in TOTALS and metric in baseline.per_frame and baseline.frames.longest:
            longer = self.run.frame_count / baseline.frames.longest - 1
            for site, late in amounts_of(self.run, metric, self.run.moments.settled).items():
                if site in before:
                    steady = min(late / (1 - WARM_UP) / sum(now[site].values()), 1)
                    before[site] = round(before[site] * (1 + steady * longer))
        return before
