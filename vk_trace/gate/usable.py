"""The traces that a gate must not pass, because they cannot show that all is well."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.analysis.phrases import ending_text
from vk_trace.analysis.traits import has_device, has_failed_calls
from vk_trace.basics.errors import VkTraceError
from vk_trace.gate import endings
from vk_trace.launch.siblings import runs_among
from vk_trace.trace import Trace


def require_usable(trace: Trace, allow_recovered: bool) -> None:
    if problem := _problem(trace, allow_recovered):
        raise VkTraceError(f"{trace.path} {problem}")


def idle_processes(members: Iterable[Path]) -> set[Path]:
    """The processes of a run that only listed the GPUs, where another one made a device."""
    found: set[Path] = set()
    for paths in runs_among(members):
        idle = list(filter(_is_idle, paths))
        found.update(idle if len(idle) < len(paths) else ())
    return found


def _is_idle(path: Path) -> bool:
    try:
        with traces.open(path) as trace:
            if has_device(trace):
                return False
            ending = endings.ending_of(trace.info)
            is_well = endings.is_success(ending) or endings.is_stopped(ending)
            has_ended = trace.status in ("complete", "recovered") and is_well
            is_clean = not any(v.is_own for v in trace.violations) and not has_failed_calls(trace)
            return has_ended and is_clean
    except VkTraceError:
        return False


def _problem(trace: Trace, allow_recovered: bool) -> str | None:
    info = trace.info
    if info["status"] == "running":
        return "is still running, or was copied while it was"
    if info["status"] == "recovered" and not allow_recovered:
        return f"is a recovered trace, since {ending_text(info)} (--allow-recovered accepts that)"
    if info["status"] not in ("complete", "recovered"):
        return f"is {info['status']}: {info['reason']}"
    if not has_device(trace):
        return "has no device in it: the app never created one"
    if info["failed_handlers"]:
        return f"has events that a handler missed: {info['failed_handlers']}"
    return None
