"""What the analysis tells the user."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Literal, get_args

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.inventory.alive import DETAILED, Owner
from vk_trace.basics.text import size_text
from vk_trace.store.looks import Look

# Each in order of importance.
Severity = Literal["error", "warning", "note"]
Kind = Literal[
    "crash", "violation", "failed-calls", "leak", "growth", "backlog", "waste",
    "fragmentation", "elsewhere", "spike", "thrash", "mapped",
]  # fmt: skip

NOTABLE_BYTES, MUCH = 64 << 10, 16 << 20
# A driver may keep more for an object than its callbacks tell, so many of them are notable too.
MANY = 32
_HEAVY_TYPES = ("VkInstance", "VkDevice", "VkSwapchainKHR")


def note_unless(is_large: bool) -> Severity:
    return "warning" if is_large else "note"


def is_notable(size: int, counts: Mapping[str, int]) -> bool:
    """Of a gain of so many bytes, on the device and the host, and so many objects by type."""
    unmeasured = sum(count for kind, count in counts.items() if kind not in DETAILED)
    is_heavy = any(counts.get(kind) for kind in _HEAVY_TYPES)
    return size >= NOTABLE_BYTES or unmeasured >= MANY or is_heavy


@dataclass
class Finding:
    kind: Kind
    severity: Severity
    summary: str
    line: Line = field(default_factory=Line)
    count: int = 0
    bytes: int = 0  # of device memory, unless it is about nothing but host memory
    details: list[str] = field(default_factory=list)
    advice: str = ""
    host_bytes: int = 0  # the driver's
    names: list[str] = field(default_factory=list)
    rule: str | None = None
    vuid: str | None = None
    pattern: str | None = None  # of waste
    stack_ids: frozenset[int] = frozenset()  # all that it speaks for
    innocent: Set[Look] = frozenset()  # what else those make
    when: tuple[int, int] | None = None  # from and to, in nanoseconds

    @property
    def is_serious(self) -> bool:
        return self.severity != "note"

    @property
    def label(self) -> str:
        return f"{self.kind} ({self.pattern})" if self.pattern else self.rule or self.kind

    @property
    def title(self) -> str:
        return f"{self.severity} {self.label}"

    @property
    def weight(self) -> int:
        return max(self.bytes, self.host_bytes)

    @property
    def rank(self) -> tuple[float, ...]:
        """Within a severity, what went wrong outright comes first, and then bytes decide."""
        severity, kind = get_args(Severity).index(self.severity), get_args(Kind).index(self.kind)
        is_failure = self.kind in ("crash", "failed-calls") and self.is_serious
        is_failure |= self.kind == "violation" and self.severity == "error"
        is_remark = self.kind == "growth" and not self.is_serious  # such as a level being loaded
        place = (0, kind) if is_failure else (1, is_remark)
        return severity, *place, -self.weight, kind, -self.count

    def concerns(self, owner: Owner) -> bool:
        return owner.stack in self.stack_ids and owner.look not in self.innocent


def host_text(finding: Finding) -> list[str]:
    """A detail, where the driver's host memory is the greater part."""
    is_greater = finding.host_bytes >= max(finding.bytes + 1, NOTABLE_BYTES)
    return [f"The driver has {size_text(finding.host_bytes)} of host memory for them."] * is_greater
