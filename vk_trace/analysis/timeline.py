"""Totals over time, thinned out for drawing."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator

from vk_trace.trace import Trace

Point = tuple[int, float]  # nanoseconds, and the value that holds until the next
Points = list[Point]

_SAMPLES = "SELECT time_ns, value, peak FROM timeline WHERE series = ? ORDER BY seq"
_RSS = "SELECT time_ns, rss, rss FROM frames WHERE rss"


def series_of(trace: Trace, most_points: int) -> dict[str, Points]:
    return {name: list(points) for name, points in each_series(trace, most_points)}


def each_series(trace: Trace, most_points: int) -> Iterator[tuple[str, Iterator[Point]]]:
    """Those of `timeline`, and `rss`. Thinning keeps every spike."""
    execute = trace.connection.execute
    for name, count in execute(
        "SELECT series, count(*) FROM timeline GROUP BY 1 "
        "UNION ALL SELECT 'rss', count(*) FROM frames WHERE rss"
    ).fetchall():
        if count:
            samples = execute(_RSS) if name == "rss" else execute(_SAMPLES, (name,))
            yield name, _thin(samples, count * 2 // most_points + 1)


def _thin(samples: sqlite3.Cursor, step: int) -> Iterator[Point]:
    drawn = None
    while group := samples.fetchmany(step):
        high_time, _, high = max(group, key=lambda sample: sample[2])
        time, value, _ = group[-1]
        # A sample's peak includes the level that it started from, which is already drawn.
        if high > value and (drawn is None or high > drawn):
            yield high_time, high
        yield time, value
        drawn = value
