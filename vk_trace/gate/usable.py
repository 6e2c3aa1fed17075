"""The traces that a gate must not pass, because they cannot show that all is well."""

from __future__ import annotations

from vk_trace.analysis.wording import ending_text
from vk_trace.errors import VkTraceError
from vk_trace.trace import Trace


def require_usable(trace: Trace, allow_recovered: bool) -> None:
    if problem := _problem(trace, allow_recovered):
        raise VkTraceError(f"{trace.path} {problem}")


def _problem(trace: Trace, allow_recovered: bool) -> str | None:
    info = trace.info
    if info["status"] == "running":
        return "is still running, or was copied while it was"
    if info["status"] == "recovered" and not allow_recovered:
        return f"is recovered: {ending_text(info)} (--allow-recovered accepts that)"
    if info["status"] not in ("complete", "recovered"):
        return f"is {info['status']}: {info['reason']}"
    if not trace.query("SELECT 1 FROM devices"):
        return "has no device in it: the app never created one"
    if info["failed_handlers"]:
        return f"has events that a handler missed: {info['failed_handlers']}"
    return None
