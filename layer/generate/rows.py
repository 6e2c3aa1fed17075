"""A class for each table that the handlers fill, whose `add` takes a row by its columns' names.

A table whose columns have defaults is a busy one. Its rows that have all the defaults are plain:
they are packed without those columns, which saves making an object of each value and binding it.
"""

import sqlite3
from pathlib import Path

from vk_trace.store import schema

_TABLES = (
    "_origins", "_objects", "_allocations", "_operations", "_resources", "_bindings", "_failures",
    "_host_sites", "_host_allocations", "_reallocations", "_notifications", "_queue_calls",
    "_frames", "_faults", "_moments", "_violations", "_causes", "budgets", "devices", "heaps",
    "memory_types", "timeline", "_marks", "unchecked", "_needs", "_pools", "_pins",
)  # fmt: skip

_START = '''\
"""Generated from the schema in vk_trace/store/."""

from typing import Final

from librt.strings import BytesWriter, write_i64_le

Cell = int | float | str | None
Names = tuple[str, ...]


class TableRows:
    """Rows on their way to one table."""

    def __init__(self, table: str, columns: Names, plain_columns: Names) -> None:
        self.table: Final = table
        self.columns: Final = columns
        self.cells: Final[list[Cell]] = []
        self.plain_columns: Final = plain_columns
        self.packed: Final = BytesWriter()  # the plain rows, in 8 bytes for each value
'''

_COLUMNS = "SELECT name, type, dflt_value FROM pragma_table_info(?)"
_TYPES = {"INTEGER": "int", "TEXT": "str", "REAL": "float | str"}


def write_rows(path: Path) -> None:
    db = sqlite3.connect(":memory:")
    db.executescript(schema())
    parts, members, busy = [_START], [], []
    for table in _TABLES:
        columns = db.execute(_COLUMNS, (table,)).fetchall()
        kinds = {name: kind for name, kind, _ in columns}
        defaults = {name: default for name, _, default in columns if default}
        plain = [name for name in kinds if defaults and name not in defaults]
        title, member = table.title().replace("_", "") + "Rows", f"self.{table.lstrip('_')}"
        arguments = (f"{name}: {_TYPES[kinds[name]] if plain else 'Cell'}" for name in kinds)
        parts.append(
            f"\nclass {title}(TableRows):\n"
            f"    def add(self, *, {', '.join(arguments)}) -> None:\n"
            + (_packing(plain, defaults) if plain else "")
            + "".join(f"        self.cells.append({name})\n" for name in kinds)
        )
        members.append((member, f"{title}({table!r}, {tuple(kinds)}, {tuple(plain)})"))
        busy += [member] * bool(plain)
    parts.append(
        "\nclass Rows:\n    def __init__(self) -> None:\n"
        + "".join(f"        {name}: Final = {value}\n" for name, value in members)
        + f"        self.tables: Final[list[TableRows]] = [{', '.join(n for n, _ in members)}]\n"
        + f"        self.busy_tables: Final[list[TableRows]] = [{', '.join(busy)}]\n"
    )
    path.write_text("\n".join(parts))


def _packing(plain: list[str], defaults: dict[str, str]) -> str:
    lines = [
        f"if {' and '.join(f'{name} == {value}' for name, value in defaults.items())}:",
        "    packed = self.packed",
        "    start = len(packed)",
        "    try:",
        *(f"        write_i64_le(packed, {name})" for name in plain),
        "        return",
        "    except (OverflowError, ValueError):",
        "        packed.truncate(start)",
    ]
    return "".join(f"        {line}\n" for line in lines)
