"""Opening a trace. A trace may come from anyone, so it is only ever read, and only as data."""

from __future__ import annotations

import builtins
import os
import sqlite3
import stat
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import excerpt, from_app
from vk_trace.recorder.journal import file as journal_file
from vk_trace.recorder.journal.file import SUFFIX
from vk_trace.store import APPLICATION_ID, FORMAT_VERSION, check_sqlite
from vk_trace.store.lacking import lacking_rows
from vk_trace.store.older import present_as_current
from vk_trace.store.terms import OWN_BLAMES

if TYPE_CHECKING:
    import sqlite_utils

_SQLITE_MAGIC = b"SQLite format 3\0"
_HEADER_SIZE = 100
_FIRST_COMMIT_WAIT_SECONDS = 3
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
    check_sqlite()
    name = os.fspath(path)
    _read_header(name)  # it must exist and be a file before recovery may write to it
    real = os.path.realpath(name)
    if os.path.lexists(real + SUFFIX):
        from vk_trace.recorder.recovery import recover

        recover(real, progress)
    is_live = _wait_for_first_commit(real)
    version = _check_header(name, _read_header(name), is_live)

    # SQLite would otherwise make side files for any file that says it uses a write-ahead log.
    mode = "ro" if is_live or os.path.exists(real + "-wal") else "ro&immutable=1"
    try:
        connection = sqlite3.connect(f"file:{quote(os.fsencode(real))}?mode={mode}", uri=True)
    except sqlite3.Error as error:
        raise VkTraceError(f"cannot open {name}: {error}") from None
    connection.text_factory = from_app
    connection.execute("PRAGMA trusted_schema = OFF")
    connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # ATTACH and VACUUM INTO write files
    watch_queries(connection)
    trace = Trace(Path(name), connection)
    try:
        trace.query("SELECT status FROM trace LIMIT 1")
        if version < FORMAT_VERSION:
            present_as_current(connection)
    except (VkTraceError, sqlite3.Error) as error:
        trace.close()
        cause = str(error).rpartition(": ")[2]
        raise VkTraceError(f"{name} is truncated or damaged: {cause}") from None
    return trace


def watch_queries(
    connection: sqlite3.Connection, should_stop: Callable[[], bool] = lambda: False
) -> None:
    """Python notices Ctrl-C only when it runs, and then this handler's exception stops a query."""
    connection.set_progress_handler(should_stop, _INSTRUCTIONS_BETWEEN_SIGNAL_CHECKS)


def recorded_until(trace: Trace) -> int:
    """A time up to which a running app's trace has every event, or 0 if that cannot be read."""
    return journal_file.recorded_until(str(trace.path))


def is_trace(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a trace of any format version, or the start of one."""
    header = _read_header(os.fspath(path))
    is_unmarked = not int.from_bytes(header[68:72])  # as it is until its first commit
    return _is_ours(header) or (is_unmarked and os.path.exists(os.fspath(path) + SUFFIX))


def _is_ours(header: bytes) -> bool:
    return header.startswith(_SQLITE_MAGIC) and int.from_bytes(header[68:72]) == APPLICATION_ID


def _columns(kind: type[Violation | Leak]) -> str:
    return ", ".join(field.name for field in fields(kind))


def _read_header(path: str) -> bytes:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise VkTraceError(f"{path} is not a file")
        with builtins.open(path, "rb") as file:
            return file.read(_HEADER_SIZE)
    except OSError as error:
        raise VkTraceError(f"cannot open {path}: {error.strerror}") from None


def _wait_for_first_commit(path: str) -> bool:
    """Returns whether the trace is still being written."""
    deadline = time.monotonic() + _FIRST_COMMIT_WAIT_SECONDS
    while os.path.exists(path + SUFFIX):
        if _is_ours(_read_header(path)) or time.monotonic() > deadline:
            return True
        time.sleep(0.01)
    return False


def _check_header(path: str, header: bytes, is_live: bool) -> int:
    """Returns the format's version."""
    if not header:
        raise VkTraceError(f"{path} is empty, not a trace")
    if not header.startswith(_SQLITE_MAGIC[: len(header)]):
        raise VkTraceError(f"{path} is not a trace: it is not an SQLite database")
    if len(header) < _HEADER_SIZE:
        raise VkTraceError(f"{path} is truncated")
    if not _is_ours(header):
        raise VkTraceError(f"{path} is not a trace: it is another program's SQLite database")
    version = int.from_bytes(header[60:64])
    if version > FORMAT_VERSION:
        raise VkTraceError(
            f"{path} is in trace format {version}, newer than this vk-trace's {FORMAT_VERSION}; "
            "upgrade vk-trace"
        )
    page_size = int.from_bytes(header[16:18])
    expected = int.from_bytes(header[28:32]) * (65536 if page_size == 1 else page_size)
    actual = os.path.getsize(path)
    if actual < expected and not is_live and not os.path.exists(path + "-wal"):
        raise VkTraceError(f"{path} is truncated: it has {actual} of its {expected} bytes")
    return version
