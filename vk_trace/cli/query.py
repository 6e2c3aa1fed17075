import csv
import json
import math
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from itertools import chain

import click

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import printable
from vk_trace.cli.common import open_trace, progress, trace_argument
from vk_trace.store.lacking import lacking_rows

Rows = Iterator[Sequence[object]]

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")

# A table is laid out for as many of its first rows as make this much text, and the rest streams.
_MEASURED_TEXT = 1 << 18
_WIDEST_PADDING = 200


@click.command("query")
@trace_argument
@click.argument("sql")
@click.option("--json", "as_json", is_flag=True, help="Print an array of objects.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV with a header.")
def command(path: str, sql: str, as_json: bool, as_csv: bool) -> None:
    """Run read-only SQL on a trace.

    With --csv, `SELECT sql FROM sqlite_master` prints the schema with its comments.
    """
    if as_json and as_csv:
        raise VkTraceError("choose --json or --csv, not both")
    with open_trace(path) as trace:
        try:
            with progress("running the query"):
                cursor = trace.connection.execute(sql)
                if cursor.description is None:
                    raise VkTraceError("that SQL returns no columns; a trace can only be read")
                names = _distinct([column[0] for column in cursor.description])
                rows = chain(cursor.fetchmany(1), cursor)  # the first is the slow one
            (_print_json if as_json else _print_csv if as_csv else _print_table)(names, rows)
            if lacking := lacking_rows(trace.connection, sql):
                sys.stdout.flush()
                click.echo(f"vk-trace: {lacking}", err=True)
        except (sqlite3.Error, ValueError) as error:
            raise trace.explain(error) from None


def _distinct(names: list[str]) -> list[str]:
    """A join may give two columns one name, and JSON would keep only the last."""
    earlier = (names[:index].count(name) for index, name in enumerate(names))
    return [f"{name}_{n + 1}" if n else name for name, n in zip(names, earlier, strict=True)]


def _plain(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.hex() if isinstance(value, bytes) else value


def _print_json(names: list[str], rows: Rows) -> None:
    opening = "["
    for row in rows:
        sys.stdout.write(opening + json.dumps(dict(zip(names, map(_plain, row), strict=True))))
        opening = ",\n "
    print("[]" if opening == "[" else "]")


def _print_csv(names: list[str], rows: Rows) -> None:
    def cell(value: object) -> object:
        if not isinstance(value, str):
            return _plain(value)
        text = printable(value) if sys.stdout.isatty() else value
        return "'" + text if text.lstrip(" ").startswith(_STARTS_A_FORMULA) else text

    writer = csv.writer(sys.stdout)
    writer.writerow(map(cell, names))
    writer.writerows(map(cell, row) for row in rows)


def _print_table(names: list[str], rows: Rows) -> None:
    def texts(row: Sequence[object]) -> list[str]:
        return ["" if value is None else printable(_plain(value)) for value in row]

    first, size = [texts(names)], 0
    is_numeric = [True] * len(names)
    for row in rows:
        first.append(texts(row))
        is_numeric = [
            n and not isinstance(v, str | bytes) for n, v in zip(is_numeric, row, strict=True)
        ]
        if (size := size + sum(map(len, first[-1])) + len(row)) > _MEASURED_TEXT:
            break
    widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in zip(*first, strict=True)]
    first.insert(1, ["-" * width for width in widths])
    layout = "  ".join(
        f"{{:{'>' if n else '<'}{w}}}" for n, w in zip(is_numeric, widths, strict=True)
    )
    for cells in chain(first, map(texts, rows)):
        print(layout.format(*cells).rstrip())
