"""Under a profile: what the device wrote to one allocation, and whether the host wanted it."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import READBACK_READ, READBACK_READY
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin

_MOST_PAGES: Final = 64


@final
class Stale(Saved):
    """Mapped bytes of a buffer that the device has changed, and no invalidate has brought over."""

    def __init__(
        self,
        sign: int,
        buffer: Object,
        start: int,
        end: int,
        map: Origin,
        submit: Origin | None,
        submits: int,
    ) -> None:
        self.sign = sign  # an `enum readback_sign`
        self.buffer = buffer
        self.start = start
        self.end = end
        self.map = map
        self.submit = submit  # that wrote them, if only one can have
        self.submits = submits  # of the device, when they were found
        self.pages: set[tuple[int, int]] = set()  # some that the host is known to have read


@final
class Readbacks(Saved):
    """Buffers from one stack are judged together, since the last results of a ring go unread."""

    def __init__(self) -> None:
        self.stale: dict[tuple[int, int], Stale] = {}  # by that stack and the sign
        self.explained: set[int] = set()

    def add(self, stale: Stale) -> None:
        key = stale.buffer.origin.stack, stale.sign
        first = self.stale.setdefault(key, stale)
        if stale.sign == READBACK_READY:  # only the latest can have ended the app
            self.stale[key] = stale
        elif first.buffer is stale.buffer:
            first.start, first.end = min(first.start, stale.start), max(first.end, stale.end)
            if len(first.pages) < _MOST_PAGES:
                first.pages |= stale.pages

    def explain(self, buffer: Object) -> None:
        """The app does invalidate it, or the device itself reads it."""
        self.explained.add(buffer.origin.stack)

    def forget_reads(self, start: int, end: int, is_flush: bool) -> None:
        """An invalidate shows that the host was polling. A flush shows that it may have written
        zeros, but only to those pages."""
        for key, stale in list(self.stale.items()):
            if stale.sign == READBACK_READ and stale.start < end and start < stale.end:
                stale.pages = {page for page in stale.pages if page[1] <= start or end <= page[0]}
                if not (is_flush and stale.pages):
                    del self.stale[key]

    def wanted(self, ready_at: int | None = None) -> list[Stale]:
        """The best evidence for each stack. Bytes that were merely ready count only in a living
        buffer, and if they were found after that many submits."""
        best: dict[int, Stale] = {}
        for (stack, sign), stale in sorted(self.stale.items()):
            if sign == READBACK_READY and not (stale.buffer.is_alive and stale.submits == ready_at):
                continue
            if sign == READBACK_READ or stack not in self.explained:
                best[stack] = stale
        return list(best.values())
