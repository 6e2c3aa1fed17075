"""Shows a trace of an earlier format as one of today's, without changing its file.

Temporary relations hide those of the same name. Each table gets the columns that it lacks, as NULL,
and all the views are today's.
"""

from __future__ import annotations

import contextlib
import sqlite3

from vk_trace.store import schema

# Where the right value for a missing column is known, by table and column.
_DERIVED = {
    ("memory_types", "added"): "0",
    ("_bindings", "end_seq"): "0",
    ("trace", "detail"): "'full'",
    ("trace", "sanitize"): "'off'",
    ("trace", "loader"): "'off'",
    **{
        (table, "copies"): "1" for table in ("_objects", "_operations", "_bindings", "_host_blocks")
    },
}

# What can be worked out of a missing table.
_DERIVED_TABLES = {
    "_resources": """
        SELECT id, size, usage, heap, NULL, NULL, NULL, NULL, NULL, NULL, NULL
        FROM _lives LEFT JOIN (
            SELECT object_id AS id, sum(bind.size) AS size, usage, heap FROM main._bindings AS bind
            JOIN _allocations ON _allocations.id = allocation_id GROUP BY object_id
        ) USING (id) WHERE type IN ('VkBuffer', 'VkImage')""",
    "_causes": "SELECT key, stack_id, 0, 0, count, seq, message, 0 FROM _violations",
}


def present_as_current(trace: sqlite3.Connection) -> None:
    with contextlib.closing(sqlite3.connect(":memory:")) as current:
        current.executescript(schema())
        relations = "SELECT name, sql FROM sqlite_master WHERE type IN ('table', 'view')"
        for name, sql in current.execute(relations).fetchall():
            stored = _columns(trace, name) if sql.startswith("CREATE TABLE") else []
            if not stored and name in _DERIVED_TABLES:
                columns = ", ".join(_columns(current, name))
                trace.execute(f"CREATE TEMP VIEW {name} ({columns}) AS {_DERIVED_TABLES[name]}")
            elif not stored:
                trace.execute(sql.replace("CREATE", "CREATE TEMP", 1))
            elif missing := [column for column in _columns(current, name) if column not in stored]:
                added = ", ".join(f"{_DERIVED.get((name, c), 'NULL')} AS {c}" for c in missing)
                trace.execute(f"CREATE TEMP VIEW {name} AS SELECT *, {added} FROM main.{name}")


def _columns(db: sqlite3.Connection, table: str) -> list[str]:
    return [column[1] for column in db.execute(f"PRAGMA main.table_info({table})")]
