"""Shows a trace of an earlier format as one of today's, without changing its file.

Temporary relations hide those of the same name. Each table gets the columns that it lacks, as NULL,
and all the views are today's.
"""

import contextlib
import sqlite3

from vk_trace.store import schema

# Where the right value for a missing column is known, by table and column.
_DERIVED = {
    ("memory_types", "added"): "0",
    ("_bindings", "end_seq"): "0",
    ("trace", "detail"): "'full'",
    ("trace", "sanitize"): "'off'",
    ("trace", "waste"): "'off'",
    ("trace", "loader"): "'off'",
}

_EARLIER_NAMES = {"_host_allocations": "_host_blocks"}

# What can be worked out of a missing table.
_DERIVED_TABLES = {
    "_resources": """
        SELECT id, size, usage, heap, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 0
        FROM _lives LEFT JOIN (
            SELECT object_id AS id, sum(bind.size) AS size, usage, heap FROM main._bindings AS bind
            JOIN _allocations ON _allocations.id = allocation_id GROUP BY object_id
        ) USING (id) WHERE type IN ('VkBuffer', 'VkImage')""",
    "_causes": "SELECT key, stack_id, 0, 0, count, seq, message, 0, 0 FROM _violations",
}


def present_as_current(trace: sqlite3.Connection) -> None:
    with contextlib.closing(sqlite3.connect(":memory:")) as current:
        current.executescript(schema())
        relations = "SELECT name, sql FROM sqlite_master WHERE type IN ('table', 'view')"
        for name, sql in current.execute(relations).fetchall():
            earlier = name if _columns(trace, name) else _EARLIER_NAMES.get(name, name)
            wanted = _columns(current, name) if sql.startswith("CREATE TABLE") else []
            stored = _columns(trace, earlier) if wanted else []
            if not stored and name in _DERIVED_TABLES:
                columns = ", ".join(wanted)
                trace.execute(f"CREATE TEMP VIEW {name} ({columns}) AS {_DERIVED_TABLES[name]}")
            elif not stored:
                trace.execute(sql.replace("CREATE", "CREATE TEMP", 1))
            elif (missing := [c for c in wanted if c not in stored]) or earlier != name:
                added = "".join(f", {_value(name, c)} AS {c}" for c in missing)
                trace.execute(f"CREATE TEMP VIEW {name} AS SELECT *{added} FROM main.{earlier}")


def _value(table: str, column: str) -> str:
    return _DERIVED.get((table, column), "1" if column == "copies" else "NULL")


def _columns(db: sqlite3.Connection, table: str) -> list[str]:
    return [column[1] for column in db.execute(f"PRAGMA main.table_info({table})")]
