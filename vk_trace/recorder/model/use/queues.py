"""Which submitted work the app knows to be done. That follows from its waits, never from timing.

Where the specification leaves a doubt, the work counts as done: a false alarm is worse than a miss.
"""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.origins import Origin

# How the app knows that work is done: beyond doubt, perhaps, or where the layer does not see.
SURE: Final = 0
LIKELY: Final = 1
UNSEEN: Final = 2

# What may be said for a host that writes under unfinished work.
NO_EXCUSE: Final = 0
GATED: Final = 1  # the work cannot have started
HANDED_BACK: Final = 2  # an acquire has returned the image that it was presented with
MAYBE_EMPTY: Final = 3  # a count or a condition that the layer does not see may skip the read


@final
class Batch(Saved):
    def __init__(self, origin: Origin, queue: int) -> None:
        self.origin = origin
        self.frame = origin.clock.frame
        self.seq = origin.clock.seq + 1  # of its call
        self.queue = queue
        self.number = 0
        self.steps = 0  # that it has run so far
        self.last_run = 0  # the count of `Queues.runs` with its last command buffer
        self.is_done = False
        self.done_seq = 0
        self.ended_unseen = False
        self.was_gated = False  # as it was submitted
        self.waits_unseen = False  # for what the host may signal where the layer does not see
        self.expects_host_writes = False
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
        self.promised = 0  # the highest value that a submitted batch signals


@final
class Queues(Saved):
    def __init__(self) -> None:
        self._pending: dict[int, list[Batch]] = {}  # by queue, oldest first
        self._busy: set[int] = set()  # those that are not known beyond doubt to be idle
        self._settled: dict[int, int] = {}  # by queue: the last batch that is done beyond doubt
        self._handed_back: dict[int, int] = {}  # likewise
        self._gates: dict[int, int] = {}  # by queue: the first batch that is gated
        self._are_gates_stale = False
        self._batches = 0
        self.runs = 0  # of command buffers
        self.changes = 0  # rises when a batch is done, or its excuse may be another

    @property
    def idle_period(self) -> int:
        """Equal at two times only if the device ran nothing in between. 0 while it may be busy."""
        return 0 if self._busy else self.runs + 1

    def begin(self, batch: Batch) -> None:
        self._batches += 1
        batch.number = self._batches
        if before := self.latest(batch.queue):  # a barrier covers the later batches too
            batch.expects_host_writes = before.expects_host_writes and before.was_gated
        self._pending.setdefault(batch.queue, []).append(batch)

    def latest(self, queue: int) -> Batch | None:
        return self._pending[queue][-1] if queue in self._pending else None

    def run(self, queue: int) -> None:
        self._busy.add(queue)
        self.runs += 1

    def is_settled(self, batch: Batch) -> bool:
        return batch.number <= self._settled.get(batch.queue, 0)

    def excuse(self, batch: Batch) -> int:
        if self.is_gated(batch):
            return GATED
        return HANDED_BACK if batch.number <= self._handed_back.get(batch.queue, 0) else NO_EXCUSE

    def hand_back(self, swapchain: Signal, image: int) -> None:
        if present := swapchain.batches.get(image):
            self.changes += 1
            for batch in present.follows:
                latest = self._handed_back.get(batch.queue, 0)
                self._handed_back[batch.queue] = max(batch.number, latest)

    def is_gated(self, batch: Batch) -> bool:
        """Whether it cannot start before some signal that is still up to the host."""
        if self._are_gates_stale:
            self._gates, self._are_gates_stale = _gates_of(self._pending), False
        return _is_behind(batch, self._gates)

    def _change(self) -> None:
        self.changes += 1
        self._are_gates_stale |= bool(self._gates)

    def wait_unseen(self, batch: Batch) -> None:
        batch.waits_unseen = self._are_gates_stale = True

    def wait(self, batch: Batch, signal: Signal, value: int) -> None:
        if signal.is_shared:
            self.wait_unseen(batch)
        self._are_gates_stale |= bool(self._gates)
        if signal.is_timeline:
            batch.awaits.append((signal, value))
            self._are_gates_stale |= max(signal.reached, signal.promised) < value
        elif value in signal.batches:
            batch.follows.append(signal.batches[value])

    def signal(self, batch: Batch, signal: Signal, value: int) -> None:
        if signal.is_timeline and (self._gates or self._are_gates_stale):
            self._change()
        signal.promised = max(signal.promised, value)
        if signal.is_shared or signal.reached < signal.owed:
            signal.reached = max(signal.reached, value)
            self._finish([batch], UNSEEN)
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
        for batch in batches if is_certain and not signal.is_timeline else []:
            # The fence of a present or a sparse bind does not cover the work before it.
            if batch is self.latest(batch.queue) and "Submit" in batch.origin.command.name:
                self._busy.discard(batch.queue)
        self._finish(batches, SURE if is_certain else LIKELY)

    def set_value(self, signal: Signal, value: int) -> None:
        self._change()
        signal.is_timeline, signal.reached = True, max(signal.reached, value)
        self._finish(_reach(signal, value), LIKELY)

    def share(self, signal: Signal) -> None:
        signal.is_shared = True
        self._finish(list(signal.batches.values()), UNSEEN)

    def idle(self, queue: int, how: int) -> None:
        """Of all queues, if none is given."""
        self._finish([some[-1] for key, some in self._pending.items() if queue in (0, key)], how)
        if how == SURE:
            for idle in [busy for busy in self._busy if queue in (0, busy)]:
                self._busy.remove(idle)
                self._settled[idle] = self._batches

    def _finish(self, batches: list[Batch], how: int) -> None:
        """With each go the earlier ones on its queue, and whatever those waited for."""
        while batches:
            last = batches.pop()
            if how == SURE and "Submit" in last.origin.command.name:
                self._settled[last.queue] = max(last.number, self._settled.get(last.queue, 0))
            if last.is_done:
                continue
            self._change()
            pending = self._pending[last.queue]
            count = pending.index(last) + 1
            for batch in pending[:count]:
                batch.is_done, batch.ended_unseen = True, how == UNSEEN
                batch.done_seq = max(batch.origin.clock.seq, batch.seq)
                batches += batch.follows
                for signal, value in batch.awaits:
                    batches += _reach(signal, value)
                batch.follows, batch.awaits = [], []
            del pending[:count]
            if not pending:
                del self._pending[last.queue]


def _is_behind(batch: Batch, gates: dict[int, int]) -> bool:
    return not batch.is_done and batch.number >= gates.get(batch.queue, batch.number + 1)


def _gates_of(pending: dict[int, list[Batch]]) -> dict[int, int]:
    """It goes round until no more are found, since one queue may wait for another."""
    gates: dict[int, int] = {}
    has_found = True
    while has_found:
        has_found = False
        for queue, batches in pending.items():
            for batch in batches:
                if _is_behind(batch, gates):
                    break
                if _is_held(batch, gates):
                    gates[queue], has_found = batch.number, True
    return gates


def _is_held(batch: Batch, gates: dict[int, int]) -> bool:
    awaited = batch.follows[:]
    for signal, value in batch.awaits:
        if max(signal.reached, signal.promised) < value:
            return True
        if gates and signal.reached < value:
            awaited += [other for reached, other in signal.batches.items() if reached >= value][:1]
    return batch.waits_unseen or any(_is_behind(other, gates) for other in awaited)


def _reach(timeline: Signal, value: int) -> list[Batch]:
    """The batches that have signalled it, if it has at least this value."""
    if timeline.reached < value:
        enough = [v for v in timeline.batches if v >= value]
        timeline.reached = min(enough) if enough else max([timeline.reached, *timeline.batches])
        timeline.owed = max(timeline.owed, value)
    passed = [v for v in timeline.batches if v <= timeline.reached]
    return [timeline.batches.pop(v) for v in passed]
