"""The app's process. An `ending` says how it ended, as waitpid does. The layer knows only of
`exit`; anything else must be seen from outside."""

import fcntl
import os
import select
import struct

UNKNOWN = -1

_WORKER_STDERR = 4
_EXIT_WAIT_MS = 200

# The pidfd_info of Linux 6.15, which keeps the status after the parent has collected it.
_INFO = struct.Struct("Q52xi")
_GET_INFO, _INFO_EXIT = 0xC000FF0B | _INFO.size << 16, 1 << 3


def command_line(pid: int) -> list[str]:
    try:
        with open(f"/proc/{pid}/cmdline", "rb") as file:
            return os.fsdecode(file.read().removesuffix(b"\0")).split("\0")
    except OSError:
        return ["app"]


def become_worker() -> None:
    """Takes the app's stderr, and closes its other files, which we must not keep open."""
    os.dup2(_WORKER_STDERR, 2)
    os.closerange(_WORKER_STDERR, max(map(int, os.listdir("/proc/self/fd"))) + 1)


def ending_of(returncode: int) -> int:
    """From subprocess's, which is negative for a signal."""
    return -returncode if returncode < 0 else returncode << 8


def columns(ending: int) -> dict[str, int | None]:
    """Those of `trace`."""
    known = ending != UNKNOWN
    return {
        "exit_status": os.WEXITSTATUS(ending) if known and os.WIFEXITED(ending) else None,
        "signal": os.WTERMSIG(ending) if known and os.WIFSIGNALED(ending) else None,
    }


class ExitWatch:
    """A worker's view of the app, which is not its child."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        try:
            self._process: int | None = os.pidfd_open(pid)
        except (OSError, AttributeError):
            self._process = None

    def ending(self) -> int:
        if self._process is None:
            return UNKNOWN
        exited = select.poll()
        exited.register(self._process, select.POLLIN)
        while not exited.poll(_EXIT_WAIT_MS):
            if any(command_line(self._pid)) and not exited.poll(0):
                return UNKNOWN  # it has called exec: one that is ending has no command line left
        of_zombie = self._of_zombie()
        return of_zombie if of_zombie > 0 else self._of_collected(self._process)

    def _of_zombie(self) -> int:
        """It is 0 too where we may not see it."""
        try:
            with open(f"/proc/{self._pid}/stat", "rb") as file:
                state, *_, ending = file.read().rpartition(b")")[2].split()
            return int(ending) if state == b"Z" else UNKNOWN
        except (OSError, ValueError):
            return UNKNOWN

    def _of_collected(self, process: int) -> int:
        try:
            answer = fcntl.ioctl(process, _GET_INFO, _INFO.pack(_INFO_EXIT, 0))
        except OSError:
            return UNKNOWN
        given, ending = _INFO.unpack(answer)
        return int(ending) if given & _INFO_EXIT else UNKNOWN
