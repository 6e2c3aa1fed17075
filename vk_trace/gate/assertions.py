"""Runs the configuration's queries, each of which must return no rows."""

import re
import sqlite3
import time

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import LONGEST_MESSAGE, excerpt, quoted
from vk_trace.gate.verdict import MOST_DETAILS, Outcome
from vk_trace.store.lacking import lacking_rows
from vk_trace.trace import Trace, watch_queries

SECONDS = 20
SECONDS_FOR_A_MILLION_EVENTS = 10  # more

_LONGEST_VALUE = 16 << 20


class OutOfTimeError(VkTraceError):
    """Ends the whole check, since the next trace would take as long."""


def assertion_outcome(run: TracedRun, name: str, sql: str) -> Outcome:
    trace, title = run.trace, f"assertion {quoted(name)}"
    found = _first_rows(trace, title, _with_strict_names(sql))
    if trace.info["host"] == "off" and _reads_host(sql):
        raise VkTraceError(f"{title} reads host memory, but host was off")
    if lacking := lacking_rows(trace.connection, sql):
        raise VkTraceError(f"{title} cannot be checked: {lacking}")
    details = [
        excerpt(", ".join(f"{k}={excerpt(str(v))}" for k, v in row.items()), LONGEST_MESSAGE)
        for row in found
    ]
    if len(details) > MOST_DETAILS:
        details[-1] = "and more"
    stack = found[0].get("stack_id") if found else None
    place = run.places[stack] if isinstance(stack, int) else None
    message = f"{title} returned {'rows' if found else 'no rows'}"
    return Outcome(f"assert {excerpt(name)}", not found, message, details, place)


def _first_rows(trace: Trace, title: str, sql: str) -> list[dict[str, object]]:
    seconds = SECONDS + SECONDS_FOR_A_MILLION_EVENTS * ((trace.info["events"] or 0) // 10**6)
    deadline = time.monotonic() + seconds
    connection = trace.connection
    usual_length = connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
    watch_queries(connection, should_stop=lambda: time.monotonic() > deadline)
    try:
        cursor = connection.execute(sql)
        if cursor.description is None:
            raise VkTraceError(f"{title} is not a query")
        columns = [column[0] for column in cursor.description]
        return [dict(zip(columns, row, strict=True)) for row in cursor.fetchmany(MOST_DETAILS + 1)]
    except (sqlite3.Error, ValueError) as error:
        if time.monotonic() > deadline:
            raise OutOfTimeError(
                f"{title} was stopped on {trace.path}: the limit for its time is {seconds} s"
            ) from None
        cause = trace.explain(error)
        raise (
            VkTraceError(f"{title}: {cause}") if isinstance(cause, VkTraceError) else cause
        ) from None
    finally:
        watch_queries(connection)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, usual_length)


def _with_strict_names(sql: str) -> str:
    """SQLite takes a mistyped "name" for text, and the assertion would pass. It never does so
    with a `name`."""

    def requote(token: re.Match[str]) -> str:
        return f"`{token[1]}`" if token[1] else token[0]

    return re.sub(r"""'[^']*'|--.*|/\*[\s\S]*?(?:\*/|\Z)|"([^"`]+)\"""", requote, sql)


def _reads_host(sql: str) -> bool:
    words = ("host_allocations", "host_totals", "internal_allocations", "host_bytes")
    return any(word in sql.lower() for word in words)
