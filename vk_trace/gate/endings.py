"""How a run ended, in a word or two that a baseline can store."""

from collections.abc import Mapping, Sequence
from typing import Any

from vk_trace.analysis.phrases import signal_name

UNSEEN = "unseen"  # nobody who could tell the trace was the process's parent
_SOME_EXIT = "exit"  # a format 1 trace has no status

# A browser stops its GPU process in any of these ways, whichever wins a race.
_STOPPED = ("_exit 0", "sigterm", UNSEEN)


def ending_of(info: Mapping[str, Any]) -> str:
    status, has_exited = info["exit_status"], info["status"] == "complete"
    if info["signal"]:
        return signal_name(info["signal"])
    if status is None:
        return _SOME_EXIT if has_exited else UNSEEN
    return f"exit {status}" if has_exited else f"_exit {status}"


def is_stopped(ending: str) -> bool:
    """Whether it is an ordinary end that gives the process no time to tidy up."""
    return ending.lower() in _STOPPED


def is_accepted(ending: str, known: Sequence[str]) -> bool:
    """Whether whoever made the baseline has already accepted that the app is stopped like this."""
    if ending == UNSEEN:  # which may hide a crash
        return UNSEEN in known
    return any(map(is_stopped, known))


def is_success(ending: str) -> bool:
    return ending in ("exit 0", "_exit 0", _SOME_EXIT)


def agrees(ending: str, known: Sequence[str]) -> bool:
    return any(_is_like(ending.lower(), other.lower()) for other in known)


def in_words(ending: str) -> str:
    call, _, status = ending.lower().partition(" ")
    if call in ("exit", "_exit"):
        return f"exited with status {status}" if status else "exited"
    return (
        "ended without calling exit"
        if call == UNSEEN
        else f"was ended by {ending.upper() if call != 'signal' else ending}"
    )


def _is_like(ending: str, known: str) -> bool:
    pair = {ending, known}
    if ending == UNSEEN:
        return not known.startswith("exit")
    if _SOME_EXIT in pair:
        return all(each.startswith("exit") for each in pair)
    return ending.lstrip("_") == known.lstrip("_") or pair <= set(_STOPPED)
