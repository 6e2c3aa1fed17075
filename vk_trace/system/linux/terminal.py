"""The whole terminal, taken over for `watch` and given back however that stops."""

from __future__ import annotations

import os
import re
import select
import signal
import sys
import termios
import tty
from types import FrameType

from rich.console import Console, RenderableType
from rich.live import Live

_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|O.|.)", re.DOTALL)
_ENDINGS = (signal.SIGTERM, signal.SIGQUIT)


class Screen:
    def __init__(self) -> None:
        self._live = Live(console=Console(), screen=True, auto_refresh=False)
        self._modes = termios.tcgetattr(0) if os.isatty(0) else None
        self._signals: list[int] = []

    def __enter__(self) -> Screen:
        self._handlers = {n: signal.signal(n, self._note) for n in (signal.SIGTSTP, *_ENDINGS)}
        self._take()
        return self

    def __exit__(self, *_: object) -> None:
        self._give_back()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def show(self, content: RenderableType) -> None:
        self._live.update(content, refresh=True)

    def keys(self, seconds: float) -> str:
        """Those typed within that time, in lower case. The end of the input is a q."""
        while self._signals:
            if (number := self._signals.pop()) in _ENDINGS:
                sys.exit(128 + number)
            self._give_back()
            signal.raise_signal(signal.SIGSTOP)
            self._take()
        if not select.select([0] if self._modes else [], [], [], seconds)[0]:
            return ""
        typed = os.read(0, 4096).decode(errors="replace") or "q"
        return _ESCAPE_SEQUENCE.sub("", typed).lower()

    def _note(self, number: int, _: FrameType | None) -> None:
        self._signals.append(number)

    def _take(self) -> None:
        if self._modes:
            tty.setcbreak(0)
        self._live.start(refresh=True)

    def _give_back(self) -> None:
        self._live.stop()
        if self._modes:
            termios.tcsetattr(0, termios.TCSADRAIN, self._modes)
