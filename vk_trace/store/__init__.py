"""The trace file: its schema, its earlier formats and lookups in it."""

import os

from vk_trace.basics.errors import VkTraceError

APPLICATION_ID = int.from_bytes(b"vktr")

# Raise it for any change to the .sql files, and see that `older.py` copes.
FORMAT_VERSION = 6

OLDEST_SQLITE = (3, 32)

_TOPICS = ("run", "stacks", "objects", "device", "resources", "host", "findings", "waste", "events")


def check_sqlite() -> None:
    from _sqlite3 import sqlite_version

    if tuple(map(int, sqlite_version.split("."))) < OLDEST_SQLITE:
        needed = ".".join(map(str, OLDEST_SQLITE))
        raise VkTraceError(f"Python has SQLite {sqlite_version}, and traces need {needed} or newer")


def schema() -> str:
    parts = []
    for topic in _TOPICS:
        with open(
            os.path.join(os.path.dirname(__file__), f"{topic}.sql"), encoding="utf-8"
        ) as file:
            parts.append(file.read())
    return "\n".join(parts)
