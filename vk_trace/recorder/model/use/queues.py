"""Which submitted work the app knows to be done. That follows from its waits, never from timing.

Where the specification leaves a doubt, the work counts as done: a false alarm is worse than a miss.
"""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.origins import Origin


@final
class Batch(Saved):
    def __init__(self, origin: Origin, queue: int) -> None:
        self.origin = origin
        self.frame = origin.clock.frame
        self.queue = queue
        self.is_done = False
        self.follows: list[Batch] = []
        self.awaits: list[tuple[Signal, int]] = []  # timelines, whose signals may come later


@final
class Signal(Saved):
    """A fence, semaphore, event, query pool or swapchain."""

    def __init__(self) -> None:
        self.is_timeline = False
        self.is_shared = False  # it can be waited for where the layer does not see
        self.reached = 0
        self.owed = 0  # a value that counts as reached, though its signal is yet to be submitted
        self.batches: dict[int, Batch] = {}  # by value, swapchain image or queue; else 0


@final
class Queues(Saved):
    def __init__(self) -> None:
        self._pending: dict[int, list[Batch]] = {}  # by queue, oldest first
        self._busy: set[int] = set()  # those that are not known beyond doubt to be idle
        self._runs = 0

    @property
    def idle_period(self) -> int:
        """Equal at two times only if the device ran nothing in between. 0 while it may be busy."""
        return 0 if self._busy else self._runs + 1

    def begin(self, batch: Batch) -> None:
        self._pending.setdefault(batch.queue, []).append(batch)

    def latest(self, queue: int) -> Batch | None:
        return self._pending[queue][-1] if queue in self._pending else None

    def run(self, queue: int) -> None:
        self._busy.add(queue)
        self._runs += 1

    def wait(self, batch: Batch, signal: Signal, value: int) -> None:
        if signal.is_timeline:
            batch.awaits.append((signal, value))
        elif value in signal.batches:
            batch.follows.append(signal.batches[value])

    def signal(self, batch: Batch, signal: Signal, value: int) -> None:
        if signal.is_shared or signal.reached < signal.owed:
            signal.reached = max(signal.reached, value)
            self._finish([batch])
            return
        while signal.is_timeline and signal.batches:  # nobody may ever ask about the earlier values
            earliest = next(iter(signal.batches))
            if not signal.batches[earliest].is_done:
                break
            signal.reached = max(signal.reached, earliest)
            del signal.batches[earliest]
        signal.batches[value] = batch

    def seen(self, signal: Signal, value: int, is_certain: bool) -> None:
        batches = _reach(signal, value) if signal.is_timeline else list(signal.batches.values())
        for batch in batches if is_certain else []:
            # The fence of a present or a sparse bind does not cover the work before it.
            if batch is self.latest(batch.queue) and "Submit" in batch.origin.command.name:
                self._busy.discard(batch.queue)
        self._finish(batches)

    def set_value(self, signal: Signal, value: int) -> None:
        signal.is_timeline, signal.reached = True, max(signal.reached, value)
        self._finish(_reach(signal, value))

    def share(self, signal: Signal) -> None:
        signal.is_shared = True
        self._finish(list(signal.batches.values()))

    def idle(self, queue: int, is_certain: bool) -> None:
        """Of all queues, if none is given."""
        self._finish([some[-1] for key, some in self._pending.items() if queue in (0, key)])
        if is_certain:
            self._busy = {busy for busy in self._busy if queue not in (0, busy)}

    def _finish(self, batches: list[Batch]) -> None:
        """With each go the earlier ones on its queue, and whatever those waited for."""
        while batches:
            last = batches.pop()
            if last.is_done:
                continue
            pending = self._pending[last.queue]
            count = pending.index(last) + 1
            for batch in pending[:count]:
                batch.is_done = True
                batches += batch.follows
                for signal, value in batch.awaits:
                    batches += _reach(signal, value)
                batch.follows, batch.awaits = [], []
            del pending[:count]
            if not pending:
                del self._pending[last.queue]


def _reach(timeline: Signal, value: int) -> list[Batch]:
    """The batches that have signalled it, if it has at least this value."""
    if timeline.reached < value:
        enough = [v for v in timeline.batches if v >= value]
        timeline.reached = min(enough) if enough else max([timeline.reached, *timeline.batches])
        timeline.owed = max(timeline.owed, value)
    passed = [v for v in timeline.batches if v <= timeline.reached]
    return [timeline.batches.pop(v) for v in passed]
