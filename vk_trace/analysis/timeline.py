"""The run over time, with its totals thinned out for drawing."""

import sqlite3
from collections.abc import Iterator

from vk_trace.analysis.traced_run import TracedRun

Point = tuple[int, float]  # nanoseconds, and the value that holds until the next

_SAMPLES = "SELECT time_ns, value, peak FROM timeline WHERE series = ? ORDER BY seq"
_ALLOCATIONS = """
    SELECT id, name, size, heap, copies, created_ns, coalesce(destroyed_ns, ?), location
    FROM device_allocations LEFT JOIN sites USING (stack_id)
    WHERE result = 'VK_SUCCESS' ORDER BY created_seq"""
_RSS = "SELECT time_ns, rss, rss FROM frames WHERE rss"


class Timeline:
    """All that has a time. It is read as it is used, since it may not fit into memory."""

    def __init__(self, run: TracedRun, most_points: int) -> None:
        self.info, self.violations = run.info, run.violations
        self.series = each_series(run, most_points)
        self.marks = iter(run.db.execute("SELECT name, time_ns FROM marks"))
        self.frames = iter(run.db.execute("SELECT frame, time_ns FROM frames"))
        self.allocations = iter(run.db.execute(_ALLOCATIONS, (run.info["duration_ns"],)))


def each_series(run: TracedRun, most_points: int) -> Iterator[tuple[str, Iterator[Point]]]:
    """Those of `timeline`, and `rss`. Thinning keeps every spike."""
    execute = run.db.execute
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
