"""The rules, and the API for writing your own: see docs/handlers.md."""

from __future__ import annotations

from vk_trace.model.events import (
    Allocate,
    Bind,
    Create,
    Destroy,
    HostAllocation,
    Map,
    Present,
    Range,
    Submit,
    Unmap,
)
from vk_trace.rules.api import Finding, Rule, rule, rules_in

__all__ = [
    "Allocate", "Bind", "Create", "Destroy", "Finding", "HostAllocation", "Map", "Present",
    "Range", "Rule", "Submit", "Unmap", "built_in_rules", "rule",
]  # fmt: skip


def built_in_rules() -> list[Rule]:
    from vk_trace.rules import (
        allocation,
        binding,
        callbacks,
        mapping,
        objects,
        properties,
        sanitize,
        scopes,
    )

    modules = callbacks, scopes, objects, properties, allocation, mapping, binding, sanitize
    return [found for module in modules for found in rules_in(vars(module))]
