"""The little that must happen while the app waits in its first vkCreateInstance."""

from __future__ import annotations

import os
import time

from vk_trace import settings
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import say
from vk_trace.built.registry import VERSION
from vk_trace.recorder.journal import C
from vk_trace.recorder.journal.file import SUFFIX, Journal
from vk_trace.system import process

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vk_trace.recorder.profiles import Profile

# Set by `vk-trace run`: a file to which each traced process appends its trace's path and a NUL.
# One that is refused appends REFUSAL and the reason instead.
ANNOUNCE_VARIABLE = "VK_TRACE_ANNOUNCE"
REFUSAL = "!"

SIDE_FILES = (SUFFIX, "-wal", "-shm", "-journal")


def read_greeting(greeting: bytes) -> tuple[int, str, dict[str, str]]:
    """The app's pid, what keeps Python from being embedded in it, and its settings."""
    pid, obstacle, *pairs = os.fsdecode(greeting).split("\0")
    from_app = dict(zip(pairs[::2], pairs[1::2], strict=True))
    return int(pid), obstacle, settings.resolve(os.environ, from_app)


def check_files(values: dict[str, str]) -> Profile | None:
    """Refuses missing handlers and a bad profile. Returns the profile, if one is set."""
    if values["handlers"]:
        from vk_trace.recorder.rules.user import check_handlers_readable

        check_handlers_readable(settings.items(values["handlers"]))
    if not values["profile"]:
        return None
    from vk_trace.recorder.profiles import load_profile

    return load_profile(values["profile"])


def begin_trace(
    pid: int, values: dict[str, str], mode: str, obstacle: str
) -> tuple[str, Journal, dict[str, str]]:
    """Claims the output's name and makes its journal. Also returns the row for `trace`."""
    arguments = process.command_line(pid)
    wanted = output_name(values["output"], os.path.basename(arguments[0]), pid)
    run = values | {
        "recorder": mode,
        "recorder_reason": "the setting is worker" if values["recorder"] == "worker" else obstacle,
        "pid": str(pid),
        "version": VERSION,
        "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "command": " ".join(map(_quoted, arguments)),
    }
    try:
        path = _claim(os.path.abspath(wanted), pid)
        try:
            journal = Journal.create(path, run)
        except OSError:
            os.unlink(path)
            raise
    except OSError as error:
        raise VkTraceError(f"cannot write {wanted}: {error.strerror}") from None
    if path != os.path.abspath(wanted):
        say(f"{wanted} is taken, so the trace goes to {path}")
    _configure(journal.header.config, values)
    announce(path)
    return path, journal, run


def _quoted(argument: str) -> str:
    """As shlex.quote, which is slow to import."""
    if argument and all(c.isalnum() or c in "@%+=:,./-_" for c in argument):
        return argument
    return "'" + argument.replace("'", "'\"'\"'") + "'"


def has_placeholder(pattern: str, placeholder: str) -> bool:
    return placeholder in pattern.replace("%%", "")


def output_name(pattern: str, program: str, pid: int) -> str:
    pieces = (p.replace("%p", str(pid)).replace("%e", program[:100]) for p in pattern.split("%%"))
    return "%".join(pieces)


def _claim(wanted: str, pid: int) -> str:
    """Creates an empty file at the first free name. A side file left there also takes a name."""
    if os.path.isdir(wanted):
        raise IsADirectoryError(0, "it is a folder")
    stem, extension = os.path.splitext(wanted)
    attempt = 0
    while True:
        path = (wanted, f"{stem}.{pid}{extension}", f"{stem}.{pid}.{attempt}{extension}")[
            min(attempt, 2)
        ]
        attempt += 1
        if any(os.path.lexists(path + suffix) for suffix in SIDE_FILES):
            continue
        try:
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
        except FileExistsError:
            continue
        return path


def _configure(config: Any, values: dict[str, str]) -> None:
    config.host_mode = getattr(C, f"HOST_{values['host'].upper()}")
    config.stack_frames = int(values["stacks"])
    config.awaits_verdicts = values["on_violation"] in ("abort", "break")
    config.stops_with_trap = values["on_violation"] == "break"
    config.guard = values["guard"] == "on"
    config.sanitize = values["sanitize"] == "on"
    config.waste = values["waste"] == "on"
    config.loader = values["loader"] == "on"
    config.has_profile = bool(values["profile"])
    if values["fail"]:
        kind, _, number = values["fail"].partition(":")
        config.fail_kind = getattr(C, f"FAIL_{kind.upper()}")
        config.fail_first = int(number.removesuffix("+"))
        config.fail_last = (1 << 64) - 1 if number.endswith("+") else config.fail_first


def announce(entry: str) -> None:
    try:
        listing = os.open(os.environ.get(ANNOUNCE_VARIABLE, ""), os.O_WRONLY | os.O_APPEND)
    except OSError:
        return  # not under `run`, or that has already ended
    os.write(listing, os.fsencode(entry) + b"\0")
    os.close(listing)
