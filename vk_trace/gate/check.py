"""Holds traces to their rules, limits, baseline and assertions."""

from __future__ import annotations

import re
import shlex
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.analysis.run import one_view_of
from vk_trace.errors import VkTraceError, unknown
from vk_trace.gate.baseline import Baseline, load_baseline, profile_of
from vk_trace.gate.config import Config
from vk_trace.gate.usable import require_usable
from vk_trace.gate.verdict import Outcome, Verdict
from vk_trace.gate.violations import RuleCheck
from vk_trace.growth import MIN_FRAMES
from vk_trace.model.metrics import GROWTH_COLUMNS, amount_text, is_host_metric
from vk_trace.report.diff import change_text
from vk_trace.report.shares import Shares
from vk_trace.report.summary import driver_title, plain_driver_title
from vk_trace.rules import built_in_rules
from vk_trace.rules.user import matching
from vk_trace.text import counted
from vk_trace.trace import Trace

MOST_DETAILS = 5


def check_traces(paths: Sequence[Path], config: Config) -> list[Verdict]:
    """A trace that cannot be checked gets a refusal, and the others are still checked."""
    if not paths:
        raise VkTraceError("there is no trace to check; was the layer enabled?")
    baseline = load_baseline(config.baseline, config.allow_recovered) if config.baseline else None
    verdicts, has_handlers = [], False
    for path in paths:
        verdict = Verdict(str(path))
        try:
            with traces.open(path) as trace:
                has_handlers |= bool(trace.info["handlers"])
                with one_view_of(trace):
                    _Check(trace, config, verdict).run(baseline)
        except VkTraceError as error:
            verdict = Verdict(str(path), refusal=str(error))
        verdicts.append(verdict)
    if not has_handlers:  # their rules' ids are not known here
        _require_known_rules(config)
    return verdicts


def _require_known_rules(config: Config) -> None:
    ids = [rule.id for rule in built_in_rules()]
    for suppression in config.suppressions:
        if not matching([suppression.rule], ids):
            raise VkTraceError(f"{suppression.source}: {unknown('rule', suppression.rule, ids)}")


class _Check:
    def __init__(self, trace: Trace, config: Config, verdict: Verdict) -> None:
        self._trace = trace
        self._config = config
        self._verdict = verdict

    def run(self, baseline: Baseline | None) -> None:
        require_usable(self._trace, self._config.allow_recovered)
        self._metrics, self._shares = self._trace.metrics, Shares(self._trace)
        self._verdict.outcomes += [
            *RuleCheck(self._shares, self._config, baseline, self._verdict.notes).outcomes(),
            *self._limits(baseline),
            *(self._against(baseline) if baseline else ()),
            *self._assertions(),
        ]

    # ---- Metrics ----

    def _is_too_old_for(self, metric: str) -> bool:
        is_format_1 = "objects.peak_count" not in self._metrics
        may_be_absent = is_host_metric(metric) or metric.startswith("heap.")
        return is_format_1 and metric not in self._metrics and not may_be_absent

    def _measured(self, metric: str, purpose: str) -> float:
        if self._is_too_old_for(metric):
            why = "it is from an earlier vk-trace"
        elif metric not in self._metrics and metric.startswith("objects."):
            return 0
        elif metric not in self._metrics:
            why = "it was made with host=off" if is_host_metric(metric) else "it has no such heap"
        elif metric in GROWTH_COLUMNS and (frames := self._trace.frame_count) < MIN_FRAMES:
            why = f"it has {counted(frames, 'frame')}, and growth takes {MIN_FRAMES} to measure"
        else:
            return self._metrics[metric]
        raise VkTraceError(f"{self._trace.path} did not record {metric}, {purpose}: {why}")

    def _over(self, name: str, metric: str, message: str, baseline: Baseline | None) -> Outcome:
        """A failure, with the sites that account for the rise."""
        before = baseline.sites.get(metric, {}) if baseline else {}
        rises = [
            change
            for change in self._shares.changes(metric, before)
            if change.new > change.old
            and not (baseline and baseline.could_hide(metric, change.site, change.new))
        ][:MOST_DETAILS]
        details = [change_text(metric, change) for change in rises]
        return Outcome(name, False, message, details, rises[0].place if rises else None)

    def _limits(self, baseline: Baseline | None) -> Iterator[Outcome]:
        for metric, limit in self._config.limits.items():
            value = self._measured(metric, "which has a limit")
            if is_host_metric(metric) and not self._metrics["host.allocations"]:
                raise VkTraceError(
                    f"{self._trace.path} has no host block, so the limit on {metric} checks "
                    f"nothing; it was made with host={self._trace.info['host']}"
                )
            stated = _figures(metric, value, limit)
            if value <= limit:
                yield Outcome(
                    f"max {metric}", True, "{} is {}, within the limit of {}".format(*stated)
                )
            else:
                message = "{} is {}, over the limit of {}".format(*stated)
                yield self._over(f"max {metric}", metric, message, baseline)

    def _against(self, baseline: Baseline) -> Iterator[Outcome]:
        if baseline.profile != profile_of(self._trace):
            raise VkTraceError(
                f"{self._trace.path} has profile {profile_of(self._trace) or 'none'}, "
                f"but the baseline has {baseline.profile or 'none'}"
            )
        left_out = self._why_not_host(baseline)
        improved = []
        for metric, old in sorted(baseline.metrics.items()):
            if (left_out and is_host_metric(metric)) or self._is_too_old_for(metric):
                continue
            if metric.startswith("heap.") and metric not in self._metrics:
                self._verdict.notes.append(f"{metric} was left out: this device has no such heap.")
                continue
            value = self._measured(metric, "which the baseline has")
            tolerance = self._config.tolerances.get(metric, self._config.tolerance)
            slack = tolerance.slack(old)
            _, measured, limit = _figures(metric, value, old + slack)
            basis = f"baseline {amount_text(metric, old)} + {tolerance.text(metric)}"
            name = f"baseline {metric}"
            if value > old + slack:
                message = f"{metric} is {measured}, over the limit of {limit} ({basis})"
                yield self._over(name, metric, message, baseline)
            else:
                yield Outcome(name, True, f"{metric} is {measured}, within {limit} ({basis})")
            if value < old - slack:
                improved.append(metric)
        if too_new := sum(map(self._is_too_old_for, baseline.metrics)):
            self._verdict.notes.append(
                f"{counted(too_new, 'metric')} left out: the trace is from an earlier vk-trace."
            )
        if left_out:
            self._verdict.notes.append(f"Host figures were left out: {left_out}.")
        if improved:
            self._verdict.notes.append(
                f"Better than the baseline: {', '.join(improved)}. To keep that, refresh it: "
                f"vk-trace baseline {shlex.quote(str(self._trace.path))} -o FILE"
            )

    def _why_not_host(self, baseline: Baseline) -> str | None:
        driver, host = driver_title(self._trace), self._trace.info["host"]
        if baseline.driver not in (driver, plain_driver_title(self._trace)):
            return f"they are the driver's, and this is {driver}, not {baseline.driver}"
        if host not in ("off", baseline.host):  # with off, a missing figure is refused instead
            return f"this trace has host={host}, and the baseline host={baseline.host}"
        return None

    # ---- Assertions ----

    def _assertions(self) -> Iterator[Outcome]:
        for name, sql in self._config.assertions.items():
            try:
                cursor = self._trace.connection.execute(_with_strict_names(sql))
                if cursor.description is None:
                    raise VkTraceError(f"assertion {name!r} is not a query")
                rows = cursor.fetchmany(MOST_DETAILS + 1)
            except (sqlite3.Error, ValueError) as error:
                cause = self._trace.explain(error)
                if isinstance(cause, VkTraceError):
                    cause = VkTraceError(f"assertion {name!r}: {cause}")
                raise cause from None
            if self._trace.info["host"] == "off" and _reads_host(sql):
                raise VkTraceError(f"assertion {name!r} reads host memory, but host was off")
            columns = [column[0] for column in cursor.description]
            found = [dict(zip(columns, row, strict=True)) for row in rows]
            details = [", ".join(f"{k}={v}" for k, v in row.items()) for row in found]
            if len(details) > MOST_DETAILS:
                details[-1] = "and more"
            place = self._shares.places[found[0].get("stack_id")] if found else None
            message = f"assertion {name!r} returned {'rows' if found else 'no rows'}"
            yield Outcome(f"assert {name}", not found, message, details, place)


def _with_strict_names(sql: str) -> str:
    """SQLite takes a mistyped "name" for text, and the assertion would pass. It never does so
    with a `name`."""

    def requote(token: re.Match[str]) -> str:
        return f"`{token[1]}`" if token[1] else token[0]

    return re.sub(r"""'[^']*'|--.*|/\*[\s\S]*?\*/|"([^"`]+)\"""", requote, sql)


def _reads_host(sql: str) -> bool:
    words = ("host_allocations", "host_totals", "internal_allocations", "host_bytes")
    return any(word in sql.lower() for word in words)


def _figures(metric: str, value: float, limit: float) -> tuple[str, str, str]:
    """Exact where rounding would make the two look equal."""
    measured, allowed = amount_text(metric, value), amount_text(metric, limit)
    if measured == allowed and value != limit:
        return metric, f"{value:,}", f"{limit:,}"
    return metric, measured, allowed
