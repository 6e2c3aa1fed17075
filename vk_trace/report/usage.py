"""Who uses memory: by place, at the peak and over the run."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from vk_trace.report.places import Place, Places
from vk_trace.trace import Trace

CHURN_THRESHOLD = 20  # objects made and destroyed at one place

ALIVE_AT = "created_seq <= ?1 AND coalesce(destroyed_seq > ?1, 1)"


@dataclass
class Usage:
    """Device allocations from one place."""

    place: Place
    allocations: int = 0
    total_bytes: int = 0
    count_at_peak: int = 0
    bytes_at_peak: int = 0


@dataclass
class Churn:
    """Objects of one type that one place keeps making and destroying."""

    type: str
    place: Place
    count: int
    mean_life_ns: float


def peak_seq(trace: Trace, metric: str) -> int:
    rows = trace.query("SELECT seq FROM metrics WHERE name = ?", metric)
    return (rows[0]["seq"] if rows else None) or 0


def device_usage(trace: Trace, places: Places) -> list[Usage]:
    """The largest at the peak first."""
    by_place: dict[Place, Usage] = {}
    for row in trace.query(
        f"SELECT stack_id, count(*) AS count, sum(size) AS bytes, sum({ALIVE_AT}) AS live, "
        f"sum(size * ({ALIVE_AT})) AS live_bytes "
        "FROM device_allocations WHERE result = 'VK_SUCCESS' GROUP BY stack_id",
        peak_seq(trace, "device.peak_bytes"),
    ):
        usage = by_place.setdefault(places[row["stack_id"]], Usage(places[row["stack_id"]]))
        usage.allocations += row["count"]
        usage.total_bytes += row["bytes"]
        usage.count_at_peak += row["live"]
        usage.bytes_at_peak += row["live_bytes"]
    return sorted(by_place.values(), key=lambda usage: (-usage.bytes_at_peak, -usage.total_bytes))


def churn(trace: Trace, places: Places) -> list[Churn]:
    """The busiest first. Objects that last over a tenth of the run are not churn."""
    totals: dict[tuple[str, Place], list[float]] = defaultdict(lambda: [0, 0])
    for row in trace.query(
        "SELECT type, stack_id, count(*) AS count, total(destroyed_ns - created_ns) AS life "
        "FROM objects WHERE destroyed_ns - created_ns <= ? GROUP BY stack_id, type",
        trace.info["duration_ns"] // 10,
    ):
        total = totals[row["type"], places[row["stack_id"]]]
        total[0] += row["count"]
        total[1] += row["life"]
    found = [
        Churn(kind, place, int(count), round(life / count))
        for (kind, place), (count, life) in totals.items()
        if count >= CHURN_THRESHOLD
    ]
    return sorted(found, key=lambda item: -item.count)
