"""Running totals and their peaks, for the process and for each thread."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved


@final
class NewPeaks(Saved):
    """The gauges that have passed their peak since this was last emptied."""

    def __init__(self) -> None:
        self.gauges: list[Gauge] = []

    def take(self) -> list[Gauge]:
        gauges, self.gauges = self.gauges, []
        for gauge in gauges:
            gauge.has_new_peak = False
        return gauges


@final
class Gauge(Saved):
    def __init__(self, new_peaks: NewPeaks, whole: Gauge | None, is_partial: bool) -> None:
        self.live = 0
        self.high = 0  # the most since the timeline's last sample
        self.sampled = 0
        self.peak = 0
        self.peak_seq = 0  # the event that first reached it
        self.has_new_peak = False
        self.is_partial = is_partial  # it is one thread's
        self._new_peaks = new_peaks
        self._whole = whole  # the process's gauge, which moves with it

    def add(self, amount: int, seq: int) -> None:
        self.live += amount
        if self.live > self.high:
            self._rise(seq)
        if self._whole is not None:
            self._whole.add(amount, seq)

    def remove(self, amount: int) -> None:
        self.live -= amount
        if self._whole is not None:
            self._whole.live -= amount

    def _rise(self, seq: int) -> None:
        self.high = self.live
        if self.live > self.peak:
            self.peak, self.peak_seq = self.live, seq
            if not self.has_new_peak:
                self.has_new_peak = True
                self._new_peaks.gauges.append(self)


@final
class Gauges(Saved):
    """Those of the process, or with `whole` those of what one thread has made."""

    def __init__(self, new_peaks: NewPeaks, whole: Gauges | None = None) -> None:
        self._new_peaks = new_peaks
        self._whole = whole
        self.by_series: dict[str, Gauge] = {}  # as in the timeline
        self.by_type: dict[str, Gauge] = {}  # live objects
        self.device = self.series("device")
        self.device_count = self.series("device.count")
        self.mapped = self.series("device.mapped")
        self.host = self.series("host")
        self.objects = self.series("objects")
        # A thread's resources may lie over another's, so the process's gauge is no sum.
        self.resources = self.by_series["resources"] = self._new(None)

    def series(self, name: str) -> Gauge:
        if name not in self.by_series:
            self.by_series[name] = self._new(self._whole.series(name) if self._whole else None)
        return self.by_series[name]

    def of_type(self, name: str) -> Gauge:
        if name not in self.by_type:
            self.by_type[name] = self._new(self._whole.of_type(name) if self._whole else None)
        return self.by_type[name]

    def _new(self, whole: Gauge | None) -> Gauge:
        return Gauge(self._new_peaks, whole, self._whole is not None)
