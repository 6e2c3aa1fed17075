"""Waits for the command that `run` has started, and passes signals on to it."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator

_FORWARDED = (
    signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2,
)  # fmt: skip


def wait(process: subprocess.Popen[bytes], timeout: float | None) -> tuple[bytes, bytes, bool]:
    """Its output and errors, and whether it was killed, with its children, for taking too long."""
    try:
        return *process.communicate(timeout=timeout), False
    except subprocess.TimeoutExpired:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        return *process.communicate(), True


@contextlib.contextmanager
def forwarding_signals(process: subprocess.Popen[bytes]) -> Iterator[list[int]]:
    received: list[int] = []

    def forward(number: int, frame: object) -> None:
        received.append(number)
        # The terminal has already sent Ctrl-C to the whole foreground group; twice is different.
        if number not in (signal.SIGINT, signal.SIGQUIT) or not _is_in_foreground(process):
            process.send_signal(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _FORWARDED if in_main_thread and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, forward) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _is_in_foreground(process: subprocess.Popen[bytes]) -> bool:
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgid(process.pid)
    except OSError:
        return False
