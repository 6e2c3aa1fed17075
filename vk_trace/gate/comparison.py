"""Holds a trace's metrics to its program's figures in the baseline."""

from collections.abc import Iterator
from functools import cached_property

from vk_trace.analysis.phrases import amount_text
from vk_trace.analysis.thread_peaks import ThreadParts
from vk_trace.analysis.traits import driver_title, end_level, host_of, largest_block
from vk_trace.basics.text import counted, first_few
from vk_trace.gate import endings
from vk_trace.gate.allowance import allowance, is_exact
from vk_trace.gate.config import Config
from vk_trace.gate.figures import Figures
from vk_trace.gate.measures import Measures
from vk_trace.gate.refusals import has_same_driver
from vk_trace.gate.verdict import Outcome
from vk_trace.store.metrics import (
    GROWTH_COLUMNS,
    METRICS,
    WASTE,
    is_bytes,
    is_format_1,
    is_host_metric,
)


class Comparison:
    def __init__(
        self, measures: Measures, figures: Figures, config: Config, notes: list[str]
    ) -> None:
        self._measures = measures
        self._run = measures.run
        self._figures = figures
        self._config = config
        self._notes = notes

    def outcomes(self) -> Iterator[Outcome]:
        improved = []
        excused: dict[str, list[str]] = {}
        for metric in sorted(self._comparable(), key=_most_telling_first):
            value = self._measures.value(metric, "which the baseline has")
            old = self._figures.expected(metric, self._run.frame_count)
            slack = allowance(metric, old, self._figures, self._config)
            basis = f"baseline {amount_text(metric, old)}"
            if old != self._figures.metrics.get(metric, 0):
                basis += f" for {counted(self._run.frame_count, 'frame')}"
            basis = f" ({basis} + {slack.reason})"
            name, limit = f"baseline {metric}", old + slack.amount
            may_excuse = value > limit and not is_exact(metric, self._config)
            if may_excuse and (excuse := self._excuse(metric, value, old)):
                now, before = amount_text(metric, value), amount_text(metric, old)
                stated = f"{metric} is {now}, above the baseline's {before}"
                excused.setdefault(excuse, []).append(stated)
                yield Outcome(name, True, f"{stated}, but {excuse}")
            else:
                yield self._measures.outcome(name, metric, value, limit, basis)
            if value < old - slack.amount and self._is_steady(metric):
                improved.append(metric)
        for excuse, (first, *rest) in excused.items():
            others = f" The same goes for {counted(len(rest), 'other metric')}." * bool(rest)
            self._notes.append(f"{first}, but {excuse}.{others}")
        self._suggest_refresh(improved)

    def _is_steady(self, metric: str) -> bool:
        """Whether a lower figure is the program's doing, and not luck or the run's length."""
        rate = self._figures.per_frame.get(metric)
        is_longer = self._run.frame_count > self._figures.frames.longest
        is_guess = rate and rate.least != rate.mean and is_longer
        return not (is_guess or metric in self._figures.threads or self._figures.varies)

    def _comparable(self) -> set[str]:
        old, now = self._figures.metrics, self._run.metrics
        metrics = set(old)
        if not is_format_1(old):
            metrics.update(name for name in now if name.startswith("objects."))
        if too_new := {metric for metric in metrics if self._measures.is_too_old_for(metric)}:
            count = counted(len(too_new), "metric")
            self._notes.append(f"{count} left out: the trace is from an earlier vk-trace.")
        metrics -= too_new
        if why := self._why_not_host():
            metrics = {metric for metric in metrics if not is_host_metric(metric)}
            self._notes.append(f"Host figures were left out: {why}.")
        old_heaps, heaps = ({m for m in some if m.startswith("heap.")} for some in (old, now))
        is_other_layout = old_heaps != heaps and not has_same_driver(self._run.trace, self._figures)
        if left_out := old_heaps if is_other_layout else old_heaps - heaps:
            metrics -= left_out
            self._notes.append(
                f"Left out, as this device has other heaps: {', '.join(sorted(left_out))}."
            )
        if not old.keys() & GROWTH_COLUMNS and any(map(now.get, GROWTH_COLUMNS)):
            self._notes.append("Growth was left out: the baseline has no figure for it.")
        if WASTE in now and WASTE not in old:
            self._notes.append("Waste was left out: the baseline was made without --waste.")
        return metrics

    def _why_not_host(self) -> str | None:
        trace, figures, host = self._run.trace, self._figures, host_of(self._run.trace)
        if not has_same_driver(trace, figures):
            return f"they are the driver's, and this is {driver_title(trace)}, not {figures.driver}"
        if host not in ("off", figures.host):  # with off, a missing figure is refused instead
            return f"this trace has host={host}, and the baseline host={figures.host}"
        return None

    def _excuse(self, metric: str, value: float, old: float) -> str | None:
        """Why a figure is higher though the program does no more."""
        figures = self._figures
        if (old_parts := figures.threads.get(metric)) and (parts := self._parts.of(metric)):
            pairs = zip(parts, old_parts, strict=True)
            if all(self._is_within(metric, part, old_part) for part, old_part in pairs):
                return "no thread holds more than it did: their peaks only met"
        is_allocated = metric.startswith(("device.", "heap.")) and is_bytes(metric)
        if figures.varies and is_allocated and value - old <= self._spare_block:
            return "by one block at most, and buffers and images take no more than they did"
        if metric in figures.end_levels:
            growing = [p for p in self._run.rises if p.rate and p.measure == GROWTH_COLUMNS[metric]]
            unexplained = sum(rise.gain for rise in growing) * (1 - old / value)
            if end_level(self._run, metric) - figures.end_levels[metric] <= unexplained / 2:
                return "the run ends no higher: the same rise took fewer frames"
        return None

    def _is_within(self, metric: str, value: float, old: float) -> bool:
        return value <= old + allowance(metric, old, self._figures, self._config).amount

    @cached_property
    def _parts(self) -> ThreadParts:
        return ThreadParts(self._run)

    @cached_property
    def _spare_block(self) -> float:
        """What is in flight can tip a sub-allocator into opening another."""
        metric = "resources.peak_bytes"
        if metric not in self._figures.metrics or metric not in self._run.metrics:
            return 0
        if not self._is_within(metric, self._run.metrics[metric], self._figures.metrics[metric]):
            return 0
        return largest_block(self._run)

    def _suggest_refresh(self, improved: list[str]) -> None:
        ending = endings.ending_of(self._run.info)
        if improved and (not self._figures.is_format_1 or endings.is_success(ending)):
            names = first_few(improved)
            self._notes.append(
                f"Better than the baseline: {names}. To keep that, refresh it with "
                "`vk-trace baseline`."
            )


def _most_telling_first(metric: str) -> tuple[bool, bool, str]:
    """Only the first few failures are printed, and one cause can raise many types and heaps."""
    return is_host_metric(metric), metric not in METRICS, metric
