"""How a rule is written, whether it is built in or a user's."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

from vk_trace.recorder.model.events import Event
from vk_trace.store.terms import OWN_BLAMES

E = TypeVar("E", bound=Event)
Blame = Literal["app", "allocator", "driver"]
Severity = Literal["error", "warning", "performance"]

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
    advice: str

    @property
    def summary(self) -> str:
        return " ".join((self.check.__doc__ or _docstring_in_source(self.check)).split())


def _docstring_in_source(function: Callable[..., object]) -> str:
    """Compiling drops it, but the source is installed beside the compiled module."""
    import ast
    import inspect
    from pathlib import Path

    if not inspect.isbuiltin(function):
        return ""
    library = Path(inspect.getfile(sys.modules[function.__module__]))
    source = library.with_name(library.name.partition(".")[0] + ".py")
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.FunctionDef) and node.name == function.__name__:
            return ast.get_docstring(node) or ""
    return ""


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
        made.advice = advice
        return made

    return define


def rules_in(namespace: Mapping[str, object]) -> list[Rule]:
    return [value for value in namespace.values() if isinstance(value, Rule)]
