"""Running totals, their peaks and their timeline."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.rows import Row


class Gauge:
    __slots__ = ("high", "high_seq", "live", "peak", "peak_seq", "sampled", "series")

    def __init__(self, series: str) -> None:
        self.series = series
        self.live = 0
        self.high = self.high_seq = 0  # the most since the last sample
        self.peak = self.peak_seq = 0  # the most up to the last sample
        self.sampled = 0

    def add(self, amount: int, seq: int) -> None:
        self.live = live = self.live + amount
        if live > self.high:
            self.high, self.high_seq = live, seq


class Gauges(dict[str, Gauge]):
    def __missing__(self, series: str) -> Gauge:
        gauge = self[series] = Gauge(series)
        return gauge

    def sample(self, seq: int, time: int, rows: Row) -> None:
        """Adds a timeline row for each gauge that moved. No spike between samples is lost."""
        for gauge in self.values():
            if gauge.high == gauge.live == gauge.sampled:
                continue
            rows += (gauge.series, seq, time, gauge.live, gauge.high)
            if gauge.high > gauge.peak:
                gauge.peak, gauge.peak_seq = gauge.high, gauge.high_seq
            gauge.high = gauge.sampled = gauge.live
