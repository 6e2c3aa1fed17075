"""Tells whether a query would take a summary's shared rows for single ones."""

import contextlib
import re
import sqlite3

from vk_trace.basics.text import counted


def lacking_rows(db: sqlite3.Connection, sql: str, parameters: tuple[object, ...] = ()) -> str:
    """Words for the rows that `sql` reads and the trace lacks, or "". SQL that names `copies` is
    taken to allow for them."""
    if re.search(r"\bcopies\b", sql, re.IGNORECASE) or not _is_summary(db):
        return ""
    views = [view for view in _views_read(db, sql, parameters) if _has_copies(db, view)]
    missing = {view: _rows_left_out(db, view) for view in views}
    lacks = [f"{counted(count, 'row')} of {name}" for name, count in missing.items() if count]
    if not lacks:
        return ""
    return (
        f"this trace is a summary, and lacks {' and '.join(lacks)}. A row there stands for "
        "`copies` short-lived things: count with sum(copies), or record with detail=full"
    )


def _is_summary(db: sqlite3.Connection) -> bool:
    with contextlib.suppress(sqlite3.OperationalError):  # an earlier format has no such column
        return bool(db.execute("SELECT 1 FROM trace WHERE detail = 'summary'").fetchall())
    return False


def _views_read(db: sqlite3.Connection, sql: str, parameters: tuple[object, ...]) -> list[str]:
    views: set[str] = set()

    def note(_action: int, _a: object, _b: object, _db: object, view: str | None) -> int:
        if view and view.isidentifier() and not view.startswith("_"):
            views.add(view.lower())
        return sqlite3.SQLITE_OK

    db.set_authorizer(note)
    try:
        with contextlib.suppress(sqlite3.Error, ValueError):  # running it will say what is wrong
            db.execute(f"EXPLAIN {sql}", parameters).close()
    finally:
        db.set_authorizer(None)
    return sorted(views)


def _has_copies(db: sqlite3.Connection, view: str) -> bool:
    return ("copies",) in db.execute("SELECT name FROM pragma_table_info(?)", (view,)).fetchall()


def _rows_left_out(db: sqlite3.Connection, view: str) -> int:
    return int(db.execute(f"SELECT total(copies - 1) FROM {view}").fetchone()[0])
