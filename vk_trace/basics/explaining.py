"""Words for what went wrong. What only these need is imported late, to keep start-up short."""

from __future__ import annotations

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import error_text, excerpt, quoted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Says that a name is unknown, and suggests the nearest."""
    from difflib import get_close_matches

    names = sorted(known)
    nearest = get_close_matches(excerpt(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {what} {quoted(name)}: {hint}"


def explained(error: Exception) -> str:
    """One line. For a bug of our own, it has enough to find that by."""
    import sqlite3
    import traceback

    if isinstance(error, VkTraceError | OSError | sqlite3.Error):
        return error_text(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return error_text(
        f"internal error, which says nothing about the app: {type(error).__name__}: "
        f"{error} (in {place.name}, {place.filename}:{place.lineno})"
    )
