"""Writes the model's rows in batches. Writing a row again replaces it, so a replay is harmless."""

from __future__ import annotations

import sqlite3
import time

from vk_trace.built import registry
from vk_trace.store import APPLICATION_ID, FORMAT_VERSION, schema

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

    from vk_trace.model.rows import Row, Rows
    from vk_trace.rules.judge import Cause, Violation

# One INSERT of many rows is over twice as fast as executemany, but takes a while to prepare.
ROWS_PER_INSERT = 100
OPEN_FRAME = (1 << 63) - 1
READER_WAIT_SECONDS = 2

_FLAG_NAMES = {
    "handle": registry.HANDLE_TYPES,
    "allocate": registry.ALLOCATE_FLAGS,
    "VkBuffer": registry.BUFFER_USAGES,
    "VkImage": registry.IMAGE_USAGES,
}


class Writer:
    def __init__(self, path: str) -> None:
        self.db = sqlite3.connect(path, isolation_level=None, timeout=30)
        # A commit survives the process without fsync. Surviving a power cut is not promised.
        self.db.executescript("PRAGMA synchronous = OFF; PRAGMA trusted_schema = OFF")
        self._tables: dict[str, tuple[str, int]] = {}
        self._has_presented = False

    def has_schema(self) -> bool:
        return self.db.execute("SELECT 1 FROM sqlite_master").fetchone() is not None

    def create_schema(self, run: Mapping[str, str]) -> None:
        self.db.executescript(
            f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {FORMAT_VERSION}; {schema()}"
        )
        commands = [(number, c[0], c[2]) for number, c in enumerate(registry.COMMANDS)]
        self.db.executemany("INSERT INTO _commands VALUES (?, ?, ?)", commands)
        self.db.executemany("INSERT INTO _results VALUES (?, ?)", registry.RESULTS.items())
        self.db.executemany(
            "INSERT INTO _flag_names VALUES (?, ?, ?)",
            [(kind, *flag) for kind, names in _FLAG_NAMES.items() for flag in names.items()],
        )
        self.db.execute("INSERT INTO trace (status, events, duration_ns) VALUES ('running', 0, 0)")
        self.update_trace(**run)
        self.db.execute("COMMIT")

    def begin(self) -> None:
        """Opens the transaction that stays open between commits."""
        self.db.execute("PRAGMA journal_mode = WAL")  # readers then never block the recorder
        self.db.execute("BEGIN")

    def commit(self) -> None:
        self.db.execute("COMMIT")
        self.db.execute("BEGIN")

    def update_trace(self, **values: object) -> None:
        columns = {row[1] for row in self.db.execute("PRAGMA table_info(trace)")}
        known = {name: value for name, value in values.items() if name in columns}
        assignments = ", ".join(f"{name} = nullif(:{name}, '')" for name in known)
        self.db.execute(f"UPDATE trace SET {assignments}", known)

    # ---- Rows ----

    def write(self, rows: Rows, has_presented: bool) -> None:
        """Stores the rows, and empties their lists."""
        if has_presented and not self._has_presented:
            self._has_presented = True
            self.db.execute("DELETE FROM _frames WHERE NOT by_present")
        for name, values in vars(rows).items():
            if values:
                self._insert(name, values)
                values.clear()

    def _insert(self, name: str, values: Row) -> None:
        if name not in self._tables:
            private = self.db.execute(f"PRAGMA table_info(_{name})").fetchall()
            columns = private or self.db.execute(f"PRAGMA table_info({name})").fetchall()
            self._tables[name] = f"_{name}" if private else name, len(columns)
        table, width = self._tables[name]
        one_row = f"({','.join('?' * width)})"
        insert = f"INSERT OR REPLACE INTO {table} VALUES "
        step = width * ROWS_PER_INSERT
        whole = len(values) - len(values) % step
        if whole:
            many = insert + ",".join([one_row] * ROWS_PER_INSERT)
            self.db.executemany(many, (values[at : at + step] for at in range(0, whole, step)))
        rest = range(whole, len(values), width)
        self.db.executemany(insert + one_row, (values[at : at + width] for at in rest))

    def write_violations(self, violations: Iterable[Violation]) -> None:
        values: Row = []
        for v in violations:
            if v.count != v.stored_count:
                v.stored_count = v.count
                values += (
                    v.key, v.rule, v.severity, v.blame, v.vuid, v.message, v.advice, v.count,
                    v.suppressed, v.seq, v.time, v.thread, v.command, v.stack,
                )  # fmt: skip
        self._insert("violations", values)

    def write_causes(self, causes: Iterable[Cause]) -> None:
        values: Row = []
        for c in causes:
            if c.count != c.stored_count:
                c.stored_count = c.count
                values += (
                    c.violation.key, c.stack, c.made_stack, c.object_id, c.count, c.seq, c.message,
                )  # fmt: skip
        self._insert("causes", values)

    def write_metrics(self, figures: Iterable[Sequence[object]]) -> None:
        self.db.executemany("INSERT OR REPLACE INTO metrics VALUES (?, ?, ?)", figures)

    def write_open_frame(self, frame: int) -> None:
        self.db.execute("REPLACE INTO _frames (seq, frame) VALUES (?, ?)", (OPEN_FRAME, frame))

    def write_unfinished_calls(self, calls: Iterable[tuple[int, str, int]]) -> None:
        self.db.executemany("REPLACE INTO unfinished_calls VALUES (?, ?, nullif(?, 0))", calls)

    # ---- Checkpoints and the end ----

    def write_checkpoint(self, position: int, state: bytes) -> None:
        self.db.execute("DELETE FROM _checkpoint")
        self.db.execute("INSERT INTO _checkpoint VALUES (?, ?)", (position, state))

    def read_checkpoint(self) -> tuple[int, bytes] | None:
        found = self.db.execute("SELECT position, state FROM _checkpoint").fetchone()
        return (found[0], found[1]) if found else None

    def forget_timeline_after(self, seq: int) -> None:
        """Samples depend on how the journal was batched, so a replay would not replace them."""
        self.db.execute("DELETE FROM timeline WHERE seq > ?", (seq,))

    def close(self, **outcome: object) -> None:
        """Sets the final status and leaves one file."""
        self.update_trace(**outcome)
        self.db.execute("DELETE FROM _checkpoint")
        self.db.execute("COMMIT")
        self.db.execute("PRAGMA busy_timeout = 0")
        deadline = time.monotonic() + READER_WAIT_SECONDS
        while not self._leave_wal_mode() and time.monotonic() < deadline:
            time.sleep(0.02)
        self.db.close()

    def _leave_wal_mode(self) -> bool:
        """Fails while a reader has the trace open. The trace is whole either way."""
        try:
            self.db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self.db.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
        return True

    def abandon(self, reason: str) -> None:
        """Marks the trace incomplete as of its last commit."""
        self.db.rollback()
        self.db.execute("BEGIN")
        self.close(status="incomplete", reason=reason)
