"""The one error that users are meant to see, and words for the others."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class VkTraceError(Exception):
    """Wrong usage or unusable input. Its text is the whole message; commands exit with 2."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Says that a name is unknown, and suggests the nearest."""
    from difflib import get_close_matches

    from vk_trace.text import excerpt, quoted

    names = sorted(known)
    nearest = get_close_matches(excerpt(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {what} {quoted(name)}: {hint}"


def explained(error: Exception) -> str:
    """One line. For a fault of our own, it has enough to find that by."""
    import sqlite3
    import traceback

    from vk_trace.text import error_text

    if isinstance(error, VkTraceError | OSError | sqlite3.Error):
        return error_text(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return error_text(
        f"internal error, which says nothing about the app: {type(error).__name__}: "
        f"{error} (in {place.name}, {place.filename}:{place.lineno})"
    )
