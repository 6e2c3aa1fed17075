"""What the analysis tells the user."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from vk_trace.analysis.blame.lines import Line

# Each in order of importance.
Severity = Literal["error", "warning", "note"]
Kind = Literal[
    "crash", "violation", "failed-calls", "leak", "growth", "fragmentation", "elsewhere", "spike",
    "thrash", "mapped",
]  # fmt: skip


def note_unless(is_large: bool) -> Severity:
    return "warning" if is_large else "note"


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
