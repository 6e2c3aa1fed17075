"""The facts of one trace that the analysis shares, each worked out when first asked."""

import contextlib
import signal
import sqlite3
from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

from vk_trace.analysis.blame.places import Place, Places
from vk_trace.analysis.blame.tree import CallTree
from vk_trace.analysis.phrases import ending_text
from vk_trace.growth.histories import KeyMoments
from vk_trace.growth.rises import Rise, find_rises
from vk_trace.store.ownership import windows
from vk_trace.trace import Leak, Trace, Violation, recorded_until

F = TypeVar("F", bound=Callable[..., object])

# Someone asked it to stop, or stopped reading what it prints.
_ORDINARY_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGPIPE)


class TracedRun:
    def __init__(self, trace: Trace) -> None:
        self.trace, self.db = trace, trace.connection
        self.info, self.metrics = trace.info, trace.metrics
        self.answers: dict[object, object] = {}  # see once_per_run
        self.moments = KeyMoments(self.db)
        self.frame_count = self.moments.frame_count
        status, number = self.info["status"], self.info["signal"]
        self.is_running: bool = status == "running"
        self.has_crashed = bool(number) and number not in _ORDINARY_SIGNALS
        self.has_left_early: bool = status == "recovered" and not self.has_crashed  # as by _exit
        is_end_known = status == "complete" or (number, self.info["exit_status"]) != (None, None)
        self.has_ended_well = is_end_known and not self.has_crashed

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        return self.db.execute(sql, parameters).fetchall()

    def number(self, sql: str, *parameters: object) -> int:
        """The first value of the first row, or 0."""
        row = self.db.execute(sql, parameters).fetchone()
        return int(row[0] or 0) if row else 0

    def peak_seq(self, metric: str) -> int:
        return self.number("SELECT seq FROM metrics WHERE name = ?", metric)

    def during(self, first_frame: int, last_frame: int) -> tuple[int, int]:
        edges = self._frame_edges
        return edges[min(first_frame, len(edges) - 1)], edges[min(last_frame + 1, len(edges) - 1)]

    @cached_property
    def _frame_edges(self) -> list[int]:
        ends = (time for (time,) in self.rows("SELECT time_ns FROM frames ORDER BY seq"))
        return [0, *ends, self.info["duration_ns"]]

    @cached_property
    def last_time(self) -> int:
        """Later than the last event if the app has been quiet since."""
        marked = self.number("SELECT max(time_ns) FROM marks")
        quiet = recorded_until(self.trace) if self.is_running else 0
        return int(max(self.info["duration_ns"], marked, quiet))

    @cached_property
    def tree(self) -> CallTree:
        return CallTree(self.trace)

    @cached_property
    def places(self) -> Places:
        return Places(self.trace)

    def place_to_look_at(self, stack: int | None) -> Place:
        return self.places[stack].at(self.tree.line_of(stack))

    @cached_property
    def rises(self) -> list[Rise]:
        return find_rises(self.db)

    @cached_property
    def blocks(self) -> set[int]:
        """The allocations that the app sub-allocates."""
        return {block for (block,) in self.rows("SELECT id FROM blocks")}

    @cached_property
    def windows(self) -> set[int]:
        return set(windows(self.db, self.blocks))

    @cached_property
    def stacks_of_layers(self) -> set[int]:
        """Of the calls that other layers made for themselves."""
        return {stack for (stack,) in self.rows("SELECT stack_id FROM sites WHERE layer NOT NULL")}

    @cached_property
    def violations(self) -> list[Violation]:
        return self.trace.violations

    @property
    def errors(self) -> list[Violation]:
        """Those that the app answers for."""
        own = (v for v in self.violations if v.is_own and not v.suppressed)
        return [violation for violation in own if violation.severity == "error"]

    @cached_property
    def leaks(self) -> list[Leak]:
        return self.trace.leaks

    @property
    def at_exit(self) -> list[Leak]:
        return [leak for leak in self.leaks if leak.kind == "at_exit"]

    @cached_property
    def heap_sizes(self) -> dict[int, int]:
        return dict(self.rows("SELECT heap, max(size) FROM heaps GROUP BY 1"))

    @property
    def caveat(self) -> str | None:
        """What every report must say first of a trace that is not whole."""
        info = self.info
        if self.has_left_early:
            ending = ending_text(info)
            return f"{ending[0].upper()}{ending[1:]}. Every call that had returned is here."
        return {
            "running": "The app is still running, so this is the trace so far.",
            "incomplete": f"Events are missing, so the figures may be wrong: {info['reason']}.",
        }.get(info["status"])


def once_per_run(function: F) -> F:
    """For a function of a run that several parts of a report call with the same arguments."""

    @wraps(function)
    def remembering(run: TracedRun, *arguments: int) -> object:
        if (key := (function, *arguments)) not in run.answers:
            run.answers[key] = function(run, *arguments)
        return run.answers[key]

    return cast(F, remembering)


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
