"""The rows of what is counted: the metrics, the timeline, violations and what went unchecked."""

from vk_trace.built.rows import Rows
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.violations import Tally, Violations

Metric = tuple[str, float, int | None]  # a name, a value and the seq of a peak

_PEAKS = {
    "device": "device.peak_bytes",
    "device.count": "device.peak_count",
    "device.mapped": "device.peak_mapped_bytes",
    "host": "host.peak_bytes",
    "resources": "resources.peak_bytes",
    "objects": "objects.peak_count",
}


def metrics(state: State) -> list[Metric]:
    """All but growth, which is measured at the end. store/metrics.py says what each means."""
    totals = state.totals
    found: list[Metric] = [
        ("device.allocations", totals.allocations, None),
        ("device.total_bytes", totals.allocated_bytes, None),
        ("device.failed_allocations", totals.failed_allocations, None),
        ("host.allocations", totals.host_allocations, None),
        ("leaks.objects", totals.leaked_objects, None),
        ("leaks.bytes", totals.leaked_bytes, None),
    ]
    for series, gauge in state.gauges.by_series.items():
        name = f"{series}.peak_bytes" if series.startswith("heap.") else _PEAKS.get(series)
        if name:
            found.append((name, gauge.peak, gauge.peak_seq or None))
    for kind, gauge in state.gauges.by_type.items():
        if gauge.peak:
            found.append((f"objects.{kind}.peak_count", gauge.peak, gauge.peak_seq))
    return found


def sample_timeline(rows: Rows, state: State) -> None:
    """Adds a row for each gauge that moved. No spike between samples is lost."""
    seq, time = state.clock.seq, state.clock.time
    for series, gauge in state.gauges.by_series.items():
        if not gauge.high == gauge.live == gauge.sampled:
            rows.timeline.add(
                series=series, seq=seq, time_ns=time, value=gauge.live, peak=gauge.high
            )
            gauge.high = gauge.sampled = gauge.live


def add_changed_violations(rows: Rows, violations: Violations) -> None:
    for violation in violations.by_key.values():
        if _take_change(violation):
            rows.violations.add(
                key=violation.key,
                rule=violation.rule,
                severity=violation.severity,
                blame=violation.blame,
                vuid=violation.vuid,
                message=violation.message,
                advice=violation.advice,
                count=violation.count,
                suppressed=violation.suppressed,
                seq=violation.seq,
                time_ns=violation.time,
                thread=violation.thread,
                command=violation.command,
                stack_id=violation.stack,
            )
    for cause in violations.causes.values():
        if _take_change(cause):
            rows.causes.add(
                key=cause.violation.key,
                call_stack=cause.stack,
                made_stack=cause.made_stack,
                object_id=cause.object_id,
                count=cause.count,
                seq=cause.seq,
                message=cause.message,
                earlier_stack=cause.earlier_stack,
                use_stack=cause.use_stack,
            )


def add_unchecked(rows: Rows, state: State) -> None:
    for gap in state.unchecked.values():
        rows.unchecked.add(
            subject=gap.subject,
            reason=gap.reason,
            rules=gap.rules,
            remainder=gap.remainder,
            count=gap.count,
            stack_id=gap.stack or None,
        )


def _take_change(tally: Tally) -> bool:
    has_changed, tally.stored_count = tally.count != tally.stored_count, tally.count
    return has_changed
