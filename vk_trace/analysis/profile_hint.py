"""A profile can make an app fail in ways that no rule sees."""

from vk_trace.analysis.findings import failures
from vk_trace.analysis.phrases import signal_name
from vk_trace.analysis.traced_run import TracedRun


def profile_hint(run: TracedRun) -> str | None:
    """What to say of a run that failed under one, if nothing else says why."""
    info = run.info
    has_failed = run.has_crashed or info["exit_status"]
    if not (info["profile"] and has_failed) or _is_explained(run):
        return None
    if not run.rows("SELECT 1 FROM devices WHERE simulated"):
        return None
    ending = (
        f"was ended by {signal_name(info['signal'])}"
        if run.has_crashed
        else f"exited with status {info['exit_status']}"
    )
    return (
        f"The app {ending}, and no finding says why. The profile may be why: run it without. "
        "If it then works, look for a missing flush or invalidate, or an assumed type or limit."
    )


def _is_explained(run: TracedRun) -> bool:
    """Leaks and growth explain nothing: an app that gives up leaves things behind."""
    own = (v for v in run.violations if v.is_own and not v.suppressed)
    return (
        any(v.severity != "performance" and v.rule != "object-leak" for v in own)
        or any(finding.severity != "note" for finding in failures.find(run))
        or bool(run.rows("SELECT 1 FROM faults LIMIT 1"))
    )
