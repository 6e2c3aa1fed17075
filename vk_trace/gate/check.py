"""Holds traces to their rules, limits, baseline and assertions."""

from __future__ import annotations

import re
import shlex
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.errors import VkTraceError, unknown
from vk_trace.gate.baseline import Baseline, load_baseline, profile_of
from vk_trace.gate.config import Config
from vk_trace.gate.usable import require_usable
from vk_trace.gate.verdict import Outcome, Verdict
from vk_trace.growth import MIN_FRAMES
from vk_trace.model.metrics import GROWTH_COLUMNS, amount_text, is_host_metric
from vk_trace.report.diff import change_text
from vk_trace.report.shares import NO_SITE, Shares, violation_counts
from vk_trace.report.summary import driver_title, plain_driver_title
from vk_trace.report.wording import how_often, leak_amounts
from vk_trace.rules import built_in_rules
from vk_trace.rules.user import matching
from vk_trace.rules.wording import violation_lines
from vk_trace.text import counted
from vk_trace.trace import Trace, Violation

MOST_DETAILS = 5

_KNOWN = "already in the baseline"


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
            *self._violations(baseline),
            *self._alive_at_exit(),
            *self._limits(baseline),
            *(self._against(baseline) if baseline else ()),
            *self._assertions(),
        ]

    # ---- Rules ----

    def _is_suppressed(self, rule: str, site: str | None, location: str | None) -> bool:
        return any(entry.covers(rule, site, location) for entry in self._config.suppressions)

    def _fails(self, violation: Violation) -> bool:
        wanted = self._config.fail_on
        if not violation.is_own and "driver" not in wanted:
            return False
        switch = {"warning": "warnings", "performance": "performance"}.get(violation.severity)
        return switch is None or switch in wanted

    def _violations(self, baseline: Baseline | None) -> Iterator[Outcome]:
        counts: dict[str, int] = defaultdict(int)
        now = violation_counts(self._trace)

        def is_known(v: Violation) -> bool:
            """Other counts follow the length of the run, but one more leak is a regression."""
            site = v.site or NO_SITE
            before = baseline.violations.get(v.rule, {}).get(site, 0) if baseline else 0
            if before and now[v.rule, site] > before and v.rule != "object-leak":
                rise = f"from {before:,} times to {now[v.rule, site]:,}"
                self._verdict.notes.append(f"{v.rule} at {v.location or site} rose {rise}.")
            return before > 0 and (v.rule != "object-leak" or now[v.rule, site] <= before)

        for v in self._trace.violations:
            if v.suppressed or self._is_suppressed(v.rule, v.site, v.location):
                counts["suppressed"] += 1
            elif not self._fails(v):
                counts["not asked to fail"] += 1
            elif is_known(v):
                counts[_KNOWN] += 1
            else:
                counts["failed"] += 1
                heading, *details = violation_lines(v, v.location, how_often(v))
                details = [line.strip() for line in details] + [f"site: {v.site}"] * bool(v.site)
                yield Outcome(
                    f"{v.rule} in {v.site or NO_SITE}",
                    False,
                    heading,
                    details,
                    self._shares.places[v.stack_id],
                )
        if known := counts.get(_KNOWN):
            self._verdict.notes.append(f"{counted(known, 'violation')} passed as {_KNOWN}.")
        if not counts.pop("failed", 0):
            others = "".join(f"; {count} {why}" for why, count in counts.items())
            yield Outcome("violations", True, f"no violation fails the gate{others}")

    def _alive_at_exit(self) -> Iterator[Outcome]:
        if "at-exit" not in self._config.fail_on:
            return
        left = [
            leak
            for leak in self._trace.leaks
            if leak.kind == "at_exit"
            and not self._is_suppressed("object-leak", leak.site, leak.location)
        ]
        for leak in left:
            place = self._shares.places[leak.stack_id]
            message = f"{leak.type} alive at exit: {leak_amounts(leak)}"
            yield Outcome(
                f"at-exit {leak.type} in {leak.site or NO_SITE}",
                False,
                message,
                [f"at {place}"],
                place,
            )
        if not left:
            yield Outcome("at-exit", True, "nothing is alive at exit")

    # ---- Metrics ----

    def _measured(self, metric: str, purpose: str) -> float:
        if metric not in self._metrics:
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
            if left_out and is_host_metric(metric):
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
