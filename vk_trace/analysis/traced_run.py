"""The facts of one trace that several kinds of finding need, each worked out when first asked."""

from __future__ import annotations

import contextlib
import signal
import sqlite3
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from vk_trace.analysis.blame.tree import CallTree, line_key
from vk_trace.analysis.findings.finding import Line
from vk_trace.growth.histories import ALIVE, Moments
from vk_trace.growth.rises import Pile, find_piles
from vk_trace.recorder.journal.file import recorded_until
from vk_trace.trace import Trace, Violation

ALIVE_AT = ALIVE.format(1)

# Someone asked it to stop, or stopped reading what it prints.
_ORDINARY_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGPIPE)


class TracedRun:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.info = trace.info
        self.metrics = trace.metrics
        self.moments = Moments(trace.connection)
        self.frame_count = self.moments.frame_count

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        return self.trace.connection.execute(sql, parameters).fetchall()

    def peak_seq(self, metric: str) -> int:
        rows = self.rows("SELECT seq FROM metrics WHERE name = ?", metric)
        return (rows[0][0] if rows else None) or 0

    def during(self, first_frame: int, last_frame: int) -> tuple[int, int]:
        edges = self._frame_edges
        return edges[min(first_frame, len(edges) - 1)], edges[min(last_frame + 1, len(edges) - 1)]

    @cached_property
    def _frame_edges(self) -> list[int]:
        ends = (time for (time,) in self.rows("SELECT time_ns FROM frames ORDER BY seq"))
        return [0, *ends, self.info["duration_ns"]]

    @property
    def is_running(self) -> bool:
        return bool(self.info["status"] == "running")

    @cached_property
    def last_time(self) -> int:
        """Later than the last event if the app has been quiet since."""
        ((marked,),) = self.rows("SELECT coalesce(max(time_ns), 0) FROM marks")
        quiet = recorded_until(str(self.trace.path)) if self.is_running else 0
        return int(max(self.info["duration_ns"], marked, quiet))

    @cached_property
    def tree(self) -> CallTree:
        return CallTree(self.trace)

    @cached_property
    def piles(self) -> list[Pile]:
        return find_piles(self.trace.connection)

    @cached_property
    def blocks(self) -> set[int]:
        """The allocations that the app sub-allocates."""
        return {block for (block,) in self.rows("SELECT id FROM blocks")}

    @cached_property
    def stacks_of_layers(self) -> set[int]:
        """Of the calls that other layers made for themselves."""
        return {stack for (stack,) in self.rows("SELECT stack_id FROM sites WHERE layer NOT NULL")}

    @cached_property
    def violations(self) -> list[Violation]:
        return self.trace.violations

    @cached_property
    def heap_sizes(self) -> dict[int, int]:
        return dict(self.rows("SELECT heap, max(size) FROM heaps GROUP BY 1"))

    @property
    def has_crashed(self) -> bool:
        return bool(self.info["signal"]) and self.info["signal"] not in _ORDINARY_SIGNALS

    @property
    def has_ended_well(self) -> bool:
        """False too where nobody saw how it ended."""
        is_known = self.info["signal"] is not None or self.info["exit_status"] is not None
        return (is_known or self.info["status"] == "complete") and not self.has_crashed

    def by_line(self, amounts: Iterable[tuple[int | None, float]]) -> list[tuple[Line, float]]:
        """Sums stacks' amounts by their lines. The largest comes first."""
        by_stack: dict[int, float] = {}
        for stack, amount in amounts:
            by_stack[stack or 0] = by_stack.get(stack or 0, 0) + amount
        return sum_by_line((self.tree.line_of(stack), amount) for stack, amount in by_stack.items())


def sum_by_line(amounts: Iterable[tuple[Line, float]]) -> list[tuple[Line, float]]:
    """The largest first, each with the stack that gave it the most."""
    sums: dict[object, tuple[Line, float]] = {}
    for line, amount in sorted(amounts, key=lambda pair: -pair[1]):
        first, total = sums.get(line_key(line.frame), (line, 0))
        sums[line_key(line.frame)] = first, total + amount
    return sorted(sums.values(), key=lambda pair: -pair[1])


@contextlib.contextmanager
def one_view_of(trace: Trace) -> Iterator[None]:
    """Holds still a trace that is being written, and explains one that is damaged."""
    trace.connection.execute("BEGIN")
    try:
        yield
    except sqlite3.Error as error:
        raise trace.explain(error) from None
    finally:
        trace.connection.rollback()
