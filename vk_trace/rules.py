"""The API for writing your own rules: see docs/handlers.md."""

from vk_trace.recorder.model.events import (
    Allocate,
    Bind,
    Create,
    Destroy,
    Map,
    Present,
    Range,
    Submit,
    Unmap,
)
from vk_trace.recorder.model.host_events import HostAllocation
from vk_trace.recorder.rules import built_in_rules
from vk_trace.recorder.rules.api import Finding, Rule, rule

__all__ = [
    "Allocate", "Bind", "Create", "Destroy", "Finding", "HostAllocation", "Map", "Present",
    "Range", "Rule", "Submit", "Unmap", "built_in_rules", "rule",
]  # fmt: skip
