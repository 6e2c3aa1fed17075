"""How a violation is written, in the app's log and in reports."""

from __future__ import annotations

from typing import Protocol


class Worded(Protocol):
    @property
    def severity(self) -> str: ...
    @property
    def rule(self) -> str: ...
    @property
    def vuid(self) -> str | None: ...
    @property
    def message(self) -> str: ...
    @property
    def advice(self) -> str: ...


def violation_lines(violation: Worded, location: str | None, when: str) -> list[str]:
    """What and when; what happened; where; what to do. The last two only if known."""
    vuid = f" ({violation.vuid})" if violation.vuid else ""
    details = violation.message, location and f"at {location}", violation.advice
    heading = f"{violation.severity} {violation.rule}{vuid}, {when}"
    return [heading, *(f"  {line}" for line in details if line)]
