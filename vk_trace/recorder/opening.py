"""Connects to a trace's file, which may come from anyone, be unfinished or be no trace at all."""

import os
import sqlite3
import stat
import time
from collections.abc import Callable
from urllib.parse import quote

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import excerpt, from_app
from vk_trace.recorder.journal.file import SUFFIX
from vk_trace.store import APPLICATION_ID, FORMAT_VERSION, check_sqlite
from vk_trace.store.older import present_as_current

_SQLITE_MAGIC = b"SQLite format 3\0"
_HEADER_SIZE = 100
_FIRST_COMMIT_WAIT_SECONDS = 3


def connect(name: str, progress: Callable[[float], None]) -> sqlite3.Connection:
    """For reading only, and as today's format. If its process was killed, it is recovered first."""
    check_sqlite()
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
    try:
        connection.execute("SELECT status FROM trace LIMIT 1").fetchall()
        if version < FORMAT_VERSION:
            present_as_current(connection)
    except sqlite3.Error as error:
        connection.close()
        cause = str(error).rpartition(": ")[2]
        raise VkTraceError(f"{name} is truncated or damaged: {excerpt(cause)}") from None
    return connection


def is_trace(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a trace of any format version, or the start of one."""
    header = _read_header(os.fspath(path))
    is_unmarked = not int.from_bytes(header[68:72])  # as it is until its first commit
    return _is_ours(header) or (is_unmarked and os.path.exists(os.fspath(path) + SUFFIX))


def is_database(path: str | os.PathLike[str]) -> bool:
    return is_trace(path) or _read_header(os.fspath(path)).startswith(_SQLITE_MAGIC)


def _is_ours(header: bytes) -> bool:
    return header.startswith(_SQLITE_MAGIC) and int.from_bytes(header[68:72]) == APPLICATION_ID


def _read_header(path: str) -> bytes:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise VkTraceError(f"{path} is not a file")
        with open(path, "rb") as file:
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
