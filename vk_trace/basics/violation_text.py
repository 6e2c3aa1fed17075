"""How a violation is written, in the app's log and in reports."""

from collections.abc import Sequence
from typing import Protocol

from vk_trace.basics.short_names import short_location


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


def violation_lines(
    violation: Worded, location: str | None, when: str, others: Sequence[tuple[str, str]] = ()
) -> list[str]:
    """What and when; what happened; where; where other calls were; what to do."""
    vuid = f" ({violation.vuid})" if violation.vuid else ""
    calls = [f"the {command} is at {short_location(place)}" for command, place in others if place]
    details = (
        violation.message,
        location and f"at {short_location(location)}",
        *calls,
        violation.advice,
    )
    heading = f"{violation.severity} {violation.rule}{vuid}, {when}"
    return [heading, *(f"  {line}" for line in details if line)]
