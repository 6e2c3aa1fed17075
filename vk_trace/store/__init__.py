"""The trace file: its format, its schema and the recorder's writer."""

from __future__ import annotations

import os

APPLICATION_ID = int.from_bytes(b"vktr")

# Raise it for any change to the .sql files, and see that `older.py` copes.
FORMAT_VERSION = 3

_TOPICS = ("run", "stacks", "objects", "device", "resources", "host", "findings", "events")


def schema() -> str:
    parts = []
    for topic in _TOPICS:
        with open(
            os.path.join(os.path.dirname(__file__), f"{topic}.sql"), encoding="utf-8"
        ) as file:
            parts.append(file.read())
    return "\n".join(parts)
