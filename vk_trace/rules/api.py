"""How a rule is written, whether it is built in or a user's."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any, Literal, TypeVar

    from vk_trace.model.events import Event

    E = TypeVar("E", bound=Event)
    Blame = Literal["app", "allocator", "driver"]
    Severity = Literal["error", "warning", "performance"]

OWN_BLAMES = ("app", "allocator")  # what the app's authors can mend
BLAMES = (*OWN_BLAMES, "driver")
SEVERITIES = ("error", "warning", "performance")


class Finding:
    """What a check returns where a bare message is not enough. Empty fields take the rule's."""

    def __init__(
        self, message: str, *, vuid: str = "", advice: str = "", severity: str = "", group: str = ""
    ) -> None:
        self.message = message
        self.vuid = vuid
        self.advice = advice
        self.severity = severity
        self.group = group  # findings at one site are counted apart if this differs


class Rule:
    id: str
    events: tuple[type[Event], ...]
    check: Callable[[Any], str | Finding | None]
    blame: str
    severity: str
    vuids: tuple[str, ...]
    summary: str
    advice: str


def rule(
    id: str,
    on: type[E] | tuple[type[Any], ...],
    *,
    blame: Blame = "app",
    severity: Severity = "error",
    vuid: str | tuple[str, ...] = (),
    advice: str = "",
) -> Callable[[Callable[[E], str | Finding | None]], Rule]:
    """Makes a rule of a function that returns a message when an event breaks it.

    The function's docstring says when that is. With several VUIDs, a finding names its own.
    """
    if blame not in BLAMES or severity not in SEVERITIES:
        raise ValueError(f"rule {id}: blame is one of {BLAMES} and severity one of {SEVERITIES}")

    def define(check: Callable[[E], str | Finding | None]) -> Rule:
        made = Rule()
        made.id, made.check, made.blame, made.severity = id, check, blame, severity
        made.events = on if isinstance(on, tuple) else (on,)
        made.vuids = (vuid,) if isinstance(vuid, str) else vuid
        made.summary, made.advice = " ".join((check.__doc__ or "").split()), advice
        return made

    return define


def rules_in(namespace: Mapping[str, object]) -> list[Rule]:
    return [value for value in namespace.values() if isinstance(value, Rule)]
