"""Writes the model's rows in batches. Writing a row again replaces it, so a replay is harmless."""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

from vk_trace.built import registry
from vk_trace.built.rows import Cell, Rows, TableRows
from vk_trace.recorder.writer.figures import Metric
from vk_trace.recorder.writer.inserter import Inserter
from vk_trace.store import APPLICATION_ID, FORMAT_VERSION, schema

# One INSERT of many rows is over twice as fast as executemany, but takes a while to prepare.
ROWS_PER_INSERT = 100
ROWS_PER_LOT = 1000  # for plain rows, of which a busy app has millions
MOST_WAITING_CELLS = 20_000
OPEN_FRAME = (1 << 63) - 1
READER_WAIT_SECONDS = 2

_KEYED_BY_SEQ = (
    "timeline", "_host_allocations", "_reallocations", "_bindings", "_operations", "_moments",
)  # fmt: skip
_FLAG_NAMES = {
    "handle": registry.HANDLE_TYPES,
    "allocate": registry.ALLOCATE_FLAGS,
    "VkBuffer": registry.BUFFER_USAGES,
    "VkImage": registry.IMAGE_USAGES,
}


class Writer:
    def __init__(self, path: str, inserter: Inserter | None = None) -> None:
        self._db = sqlite3.connect(path, isolation_level=None, timeout=30, check_same_thread=False)
        self._inserter = inserter
        # A commit survives the process without fsync. Surviving a power cut is not promised.
        self.db.executescript("PRAGMA synchronous = OFF; PRAGMA trusted_schema = OFF")
        self._has_presented = False

    @property
    def db(self) -> sqlite3.Connection:
        """Ask for it at each use: in between, the inserter may have it."""
        if self._inserter:
            self._inserter.wait()
        return self._db

    def has_schema(self) -> bool:
        return self.db.execute("SELECT 1 FROM sqlite_master").fetchone() is not None

    def create_schema(self, run: Mapping[str, str]) -> None:
        self.db.executescript(
            "PRAGMA page_size = 8192; "
            "PRAGMA auto_vacuum = INCREMENTAL; "  # so that the checkpoint's pages can be given back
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

    def size(self) -> int:
        sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.db.execute(sql).fetchone()[0])

    def update_trace(self, **values: object) -> None:
        columns = {row[1] for row in self.db.execute("PRAGMA table_info(trace)")}
        known = {name: value for name, value in values.items() if name in columns}
        assignments = ", ".join(f"{name} = nullif(:{name}, '')" for name in known)
        self.db.execute(f"UPDATE trace SET {assignments}", known)

    # ---- Rows ----

    def write_some(self, rows: Rows, has_presented: bool) -> None:
        """Stores what is worth a statement by now. The rest stays in `rows`."""
        if sum([len(table.cells) for table in rows.tables]) > MOST_WAITING_CELLS:
            self.write(rows, has_presented)
        else:
            self._write_lots(rows)

    def write(self, rows: Rows, has_presented: bool) -> None:
        """Stores them all. Plain rows go first: of two with one key, a plain one is the earlier."""
        self._write_lots(rows)
        if has_presented and not self._has_presented:
            self._has_presented = True
            self.db.execute("DELETE FROM _frames WHERE NOT by_present")
        for table in rows.busy_tables:
            if len(table.packed):
                self._insert(table.table, table.plain_columns, _take_packed(table).tolist())
        for table in rows.tables:
            if table.cells:
                try:
                    self._insert(table.table, table.columns, table.cells)
                except OverflowError:
                    self._insert(table.table, table.columns, list(map(_fitted, table.cells)))
                table.cells.clear()

    def _write_lots(self, rows: Rows) -> None:
        for table in rows.busy_tables:
            step = len(table.plain_columns) * ROWS_PER_LOT
            if len(table.packed) < 8 * step:
                continue
            values, sql = _take_packed(table), _sql(table.table, table.plain_columns, ROWS_PER_LOT)
            while len(values) >= step:
                if self._inserter:
                    self._inserter.send(self._db, sql, values[:step])
                else:
                    self._db.execute(sql, values[:step].tolist())
                values = values[step:]
            table.packed.write(values.tobytes())

    def _insert(self, table: str, columns: tuple[str, ...], cells: Sequence[Cell]) -> None:
        width, step = len(columns), len(columns) * ROWS_PER_INSERT
        whole = len(cells) - len(cells) % step
        if whole:
            parts = (cells[at : at + step] for at in range(0, whole, step))
            self.db.executemany(_sql(table, columns, ROWS_PER_INSERT), parts)
        rest = range(whole, len(cells), width)
        self.db.executemany(_sql(table, columns, 1), (cells[at : at + width] for at in rest))

    def delete_rows(self, objects: list[int], host: list[int]) -> None:
        """By id. It empties the lists."""
        self.db.executemany("DELETE FROM _objects WHERE id = ?", zip(objects))
        for table in ("_host_allocations", "_reallocations"):
            self.db.executemany(f"DELETE FROM {table} WHERE seq = ?", zip(host))
        objects.clear()
        host.clear()

    def write_metrics(self, metrics: Iterable[Metric]) -> None:
        rows = ((name, _fitted(value), seq) for name, value, seq in metrics)
        self.db.executemany("INSERT OR REPLACE INTO metrics VALUES (?, ?, ?)", rows)

    def write_open_frame(self, frame: int) -> None:
        self.db.execute("REPLACE INTO _frames (seq, frame) VALUES (?, ?)", (OPEN_FRAME, frame))

    def write_unfinished_calls(self, calls: Iterable[tuple[int, str, int]]) -> None:
        self.db.executemany("REPLACE INTO unfinished_calls VALUES (?, ?, nullif(?, 0))", calls)

    # ---- Checkpoints and the end ----

    def write_checkpoint(self, position: int, parts: Iterable[bytes]) -> int:
        """Returns its size."""
        self.db.execute("DELETE FROM _checkpoint")
        size = 0
        for part in parts:
            self.db.execute("INSERT INTO _checkpoint VALUES (?, ?)", (position, part))
            size += len(part)
        return size

    def checkpoint_position(self) -> int | None:
        found = self.db.execute("SELECT position FROM _checkpoint").fetchone()
        return found[0] if found else None

    def checkpoint_parts(self) -> Iterator[bytes]:
        return (part for (part,) in self.db.execute("SELECT state FROM _checkpoint ORDER BY rowid"))

    def forget_after(self, seq: int, object_id: int) -> None:
        """Samples, and the rows that a summary chooses, depend on how the journal was batched. So a
        replay would not replace them."""
        for table in _KEYED_BY_SEQ:
            self.db.execute(f"DELETE FROM {table} WHERE seq > ?", (seq,))
        for table in ("_objects", "_allocations", "_resources", "_needs", "_pools", "_pins"):
            self.db.execute(f"DELETE FROM {table} WHERE id > ?", (object_id,))

    def close(self, **outcome: object) -> None:
        """Sets the final status and leaves one file."""
        self.update_trace(**outcome)
        self.db.execute("DELETE FROM _checkpoint")
        self.db.execute("COMMIT")
        self.db.executescript("PRAGMA incremental_vacuum")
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


@cache
def _sql(table: str, columns: tuple[str, ...], rows: int) -> str:
    values = ",".join([f"({','.join('?' * len(columns))})"] * rows)
    return f"INSERT OR REPLACE INTO {table} ({','.join(columns)}) VALUES {values}"


def _take_packed(table: TableRows) -> memoryview:
    values = memoryview(table.packed.getvalue()).cast("q")
    table.packed.truncate(0)
    return values


def _fitted(cell: Cell) -> Cell:
    """An absurd size, such as one that wrapped around, is too large for SQLite's integers."""
    return float(cell) if isinstance(cell, int) and cell.bit_length() > 63 else cell
