"""Totals over time, thinned out for drawing."""

from __future__ import annotations

from collections import defaultdict

from vk_trace.trace import Trace

Points = list[tuple[int, float]]  # nanoseconds and value; each holds until the next


def series_of(trace: Trace, most_points: int) -> dict[str, Points]:
    """Each series of `timeline`, and `rss`. Thinning keeps every spike."""
    samples: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
    for name, time, value, peak in trace.connection.execute(
        "SELECT series, time_ns, value, peak FROM (SELECT * FROM timeline ORDER BY series, seq) "
        "UNION ALL SELECT 'rss', time_ns, rss, rss FROM frames WHERE rss"
    ):
        samples[name].append((time, value, peak))
    return {name: _thin(rows, most_points) for name, rows in samples.items()}


def _thin(samples: list[tuple[int, float, float]], most_points: int) -> Points:
    step = len(samples) * 2 // most_points + 1
    points: Points = []
    for start in range(0, len(samples), step):
        group = samples[start : start + step]
        high_time, _, high = max(group, key=lambda sample: sample[2])
        time, value, _ = group[-1]
        # A sample's peak includes the level that it started from, which is already drawn.
        if high > value and (not points or high > points[-1][1]):
            points.append((high_time, high))
        points.append((time, value))
    return points
