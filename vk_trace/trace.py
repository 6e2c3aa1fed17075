"""Opening a trace. A trace may come from anyone, so it is only ever read, and only as data."""

from __future__ import annotations

import os
import sqlite3
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import excerpt
from vk_trace.recorder.journal import file as journal_file
from vk_trace.recorder.opening import connect
from vk_trace.recorder.opening import is_trace as is_trace
from vk_trace.store.lacking import lacking_rows
from vk_trace.store.terms import OWN_BLAMES

if TYPE_CHECKING:
    import sqlite_utils

_INSTRUCTIONS_BETWEEN_SIGNAL_CHECKS = 10_000


@dataclass(frozen=True)
class Violation:
    """A row of `violations`."""

    rule: str
    severity: str
    blame: str
    vuid: str | None
    message: str
    advice: str
    count: int
    suppressed: bool
    seq: int
    time_ns: int
    frame: int
    thread: int
    command: str | None
    stack_id: int | None
    site: str | None
    location: str | None
    layer: str | None = None

    @property
    def is_own(self) -> bool:
        """Whether it is the app's or its allocator's."""
        return self.blame in OWN_BLAMES


@dataclass(frozen=True)
class Leak:
    """A row of `leaks`."""

    kind: str
    type: str
    count: int
    bytes: int
    bound_bytes: int
    host_bytes: int
    site: str | None
    location: str | None
    stack_id: int | None
    names: str | None


class Trace:
    """A trace, open for reading. Its relations are described in docs/schema.md."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.connection = connection

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    @cached_property
    def db(self) -> sqlite_utils.Database:
        import sqlite_utils  # slow, and most commands do without

        return sqlite_utils.Database(self.connection, execute_plugins=False)

    def query(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        """The rows of a read-only query. Bad SQL or a damaged trace raises VkTraceError. It warns
        if it reads rows that a summary lacks."""
        try:
            if lacking := lacking_rows(self.connection, sql, parameters):
                warnings.warn(lacking, stacklevel=2)
            cursor = self.connection.execute(sql, parameters)
            names = [column[0] for column in cursor.description or ()]
            return [dict(zip(names, row, strict=True)) for row in cursor]
        except (sqlite3.Error, ValueError) as error:
            raise self.explain(error) from None

    def explain(self, error: Exception) -> BaseException:
        """What to raise for an error from `connection`."""
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_INTERRUPT:
            return KeyboardInterrupt()
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return VkTraceError(f"{self.path} is truncated or damaged: {error}")
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_AUTH):
            return VkTraceError("a trace can only be read; copy it to change it with sqlite3")
        return VkTraceError(f"SQL error: {excerpt(str(error))}")

    @property
    def info(self) -> dict[str, Any]:
        """The row of `trace`."""
        rows = self.query("SELECT * FROM trace")
        if not rows:
            raise VkTraceError(f"{self.path} is damaged: its `trace` table is empty")
        return rows[0]

    @property
    def status(self) -> str:
        return str(self.info["status"])

    @property
    def frame_count(self) -> int:
        return int(self.query("SELECT count(*) AS count FROM frames")[0]["count"])

    @property
    def metrics(self) -> dict[str, float]:
        return {row["name"]: row["value"] for row in self.query("SELECT name, value FROM metrics")}

    @property
    def violations(self) -> list[Violation]:
        """The app's first, and the most severe first."""
        rows = self.query(
            f"SELECT {_columns(Violation)} FROM violations ORDER BY suppressed, "
            f"blame NOT IN {OWN_BLAMES}, severity != 'error', severity != 'warning', seq"
        )
        for row in rows:
            row["suppressed"] = bool(row["suppressed"])
        return [Violation(**row) for row in rows]

    @property
    def leaks(self) -> list[Leak]:
        """Real leaks before what was alive at exit, and the largest first."""
        rows = self.query(
            f"SELECT {_columns(Leak)} FROM leaks "
            "ORDER BY kind != 'leaked', bytes DESC, bound_bytes DESC, count DESC, type, site"
        )
        return [Leak(**row) for row in rows]


def open(
    path: str | os.PathLike[str], progress: Callable[[float], None] = lambda fraction: None
) -> Trace:
    """Opens a trace. If its process was killed, this first finishes it from its journal, and
    tells `progress` the fraction done."""
    connection = connect(os.fspath(path), progress)
    watch_queries(connection)
    return Trace(Path(path), connection)


def watch_queries(
    connection: sqlite3.Connection, should_stop: Callable[[], bool] = lambda: False
) -> None:
    """Python notices Ctrl-C only when it runs, and then this handler's exception stops a query."""
    connection.set_progress_handler(should_stop, _INSTRUCTIONS_BETWEEN_SIGNAL_CHECKS)


def recorded_until(trace: Trace) -> int:
    """A time up to which a running app's trace has every event, or 0 if that cannot be read."""
    return journal_file.recorded_until(str(trace.path))


def _columns(kind: type[Violation | Leak]) -> str:
    return ", ".join(field.name for field in fields(kind))
