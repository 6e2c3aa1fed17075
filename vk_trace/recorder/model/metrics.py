"""Reads the metrics off the model. store/metrics.py says what each means."""

from __future__ import annotations

from vk_trace.recorder.model.state import State

Figure = tuple[str, float, int | None]  # a name, a value and the seq of a peak

_PEAKS = {
    "device": "device.peak_bytes",
    "device.count": "device.peak_count",
    "device.mapped": "device.peak_mapped_bytes",
    "host": "host.peak_bytes",
    "resources": "resources.peak_bytes",
    "objects": "objects.peak_count",
}


def measure(state: State) -> list[Figure]:
    """All but growth, which is measured at the end."""
    totals = state.totals
    figures: list[Figure] = [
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
            figures.append((name, gauge.peak, gauge.peak_seq or None))
    for kind, gauge in state.gauges.by_type.items():
        if gauge.peak:
            figures.append((f"objects.{kind}.peak_count", gauge.peak, gauge.peak_seq))
    return figures
