"""A class for each table that the handlers fill, whose `add` takes a row by its columns' names."""

from __future__ import annotations

import sqlite3
from pathlib import Path

from vk_trace.store import schema

_TABLES = (
    "_origins", "_objects", "_allocations", "_operations", "_resources", "_bindings", "_failures",
    "_host_sites", "_host_blocks", "_reallocations", "_notifications", "_queue_calls", "_frames",
    "_faults", "_moments", "_violations", "_causes", "budgets", "devices", "heaps", "memory_types",
    "timeline",
)  # fmt: skip

_START = '''\
"""Generated from the schema in vk_trace/store/."""

from typing import Final

Cell = int | float | str | None


class TableRows:
    """Rows on their way to one table, as one flat list."""

    def __init__(self, table: str, width: int) -> None:
        self.table: Final = table
        self.width: Final = width
        self.cells: list[Cell] = []
'''


def write_rows(path: Path) -> None:
    db = sqlite3.connect(":memory:")
    db.executescript(schema())
    parts, members = [_START], []
    for table in _TABLES:
        columns = [column[1] for column in db.execute(f"PRAGMA table_info({table})")]
        title = table.title().replace("_", "") + "Rows"
        parts.append(
            f"\nclass {title}(TableRows):\n"
            f"    def add(self, *, {', '.join(f'{name}: Cell' for name in columns)}) -> None:\n"
            "        cells = self.cells\n"
            + "".join(f"        cells.append({name})\n" for name in columns)
        )
        members.append((f"self.{table.lstrip('_')}", f"{title}({table!r}, {len(columns)})"))
    parts.append(
        "\nclass Rows:\n    def __init__(self) -> None:\n"
        + "".join(f"        {name}: Final = {value}\n" for name, value in members)
        + f"        self.tables: Final[list[TableRows]] = [{', '.join(n for n, _ in members)}]\n"
    )
    path.write_text("\n".join(parts))
