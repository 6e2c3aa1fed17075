"""The one error that users are meant to see."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class VkTraceError(Exception):
    """Wrong usage or unusable input. Its text is the whole message; commands exit with 2."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Says that a name is unknown, and suggests the nearest."""
    from difflib import get_close_matches

    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {what} {name!r}: {hint}"
