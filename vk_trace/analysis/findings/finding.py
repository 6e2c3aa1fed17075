"""What the analysis tells the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from vk_trace.analysis.blame.frame_names import is_helper
from vk_trace.store.sites import Frame

# Each in order of importance.
Severity = Literal["error", "warning", "note"]
Kind = Literal[
    "crash", "violation", "failed-calls", "leak", "growth", "fragmentation", "elsewhere", "spike",
    "thrash", "mapped",
]  # fmt: skip


def note_unless(is_large: bool) -> Severity:
    return "warning" if is_large else "note"


@dataclass(frozen=True)
class Line:
    """The line to look at, in one stack that passes through it."""

    frame: Frame | None = None
    stack: Sequence[Frame] = ()  # innermost first

    @property
    def callers(self) -> Sequence[Frame]:
        """Without the likes of std::function."""
        outer = self.stack[self.stack.index(self.frame) + 1 :] if self.frame in self.stack else ()
        return [frame for frame in outer if not is_helper(frame)]

    def __str__(self) -> str:
        return str(self.frame or "an unknown place")


@dataclass
class Finding:
    kind: Kind
    severity: Severity
    summary: str
    line: Line = field(default_factory=Line)
    count: int = 0
    bytes: int = 0
    details: list[str] = field(default_factory=list)
    advice: str = ""
    rule: str | None = None
    vuid: str | None = None
    stack_ids: frozenset[int] = frozenset()  # all that it speaks for
    when: tuple[int, int] | None = None  # from and to, in nanoseconds

    @property
    def is_serious(self) -> bool:
        return self.severity != "note"

    @property
    def title(self) -> str:
        return f"{self.severity} {self.rule or self.kind}"

    @property
    def rank(self) -> tuple[float, ...]:
        severity, kind = get_args(Severity).index(self.severity), get_args(Kind).index(self.kind)
        is_remark = self.kind == "growth" and not self.is_serious  # such as a level being loaded
        return severity, is_remark, kind, -self.bytes, -self.count

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "severity": self.severity,
            "summary": self.summary,
            "rule": self.rule,
            "vuid": self.vuid,
            "count": self.count,
            "bytes": self.bytes,
            **line_as_json(self.line),
            "details": self.details,
            "advice": self.advice,
        }


def line_as_json(line: Line) -> dict[str, Any]:
    def source(frame: Frame) -> dict[str, Any]:
        return {"function": frame.name, "file": frame.file, "line": frame.line}

    return {
        "location": source(line.frame) if line.frame else None,
        "stack": [source(frame) | {"module": frame.module or None} for frame in line.stack],
    }
