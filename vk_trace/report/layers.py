"""What other layers did for themselves."""

from __future__ import annotations

from dataclasses import dataclass

from vk_trace.basics.text import counted, size_text
from vk_trace.trace import Trace


@dataclass(frozen=True)
class Layer:
    name: str
    position: str
    allocations: int
    bytes: int
    violations: dict[str, int]  # by rule: how many times

    @property
    def did_something(self) -> bool:
        return bool(self.allocations or self.violations)

    def line(self) -> str:
        rules = ", ".join(f"{rule} ({count:,})" for rule, count in self.violations.items())
        took = f"took {size_text(self.bytes)} in {counted(self.allocations, 'allocation')}"
        deeds = [took] * bool(self.allocations) + [f"breaks {rules}"] * bool(rules)
        return f"{self.name} {' and '.join(deeds) or f'is {self.position} this layer'}"


def other_layers(trace: Trace) -> list[Layer]:
    layers = []
    for row in trace.query("SELECT DISTINCT name, position FROM layers"):
        taken = {"allocations": 0, "bytes": 0}
        if trace.query("SELECT 1 FROM sites WHERE layer = ? LIMIT 1", row["name"]):
            (taken,) = trace.query(
                "SELECT coalesce(sum(copies), 0) AS allocations, "
                "coalesce(sum(size * copies), 0) AS bytes "
                "FROM device_allocations WHERE layer = ? AND result = 'VK_SUCCESS'",
                row["name"],
            )
        broken = trace.query(
            "SELECT rule, sum(count) AS count FROM violations WHERE layer = ? AND NOT suppressed "
            "GROUP BY rule ORDER BY 2 DESC",
            row["name"],
        )
        rules = {violation["rule"]: violation["count"] for violation in broken}
        layers.append(
            Layer(row["name"], row["position"], taken["allocations"], taken["bytes"], rules)
        )
    return layers
