"""Takes batches of records through the handlers and the rules into the store."""

from __future__ import annotations

import os

from vk_trace import settings
from vk_trace.built.registry import COMMANDS
from vk_trace.growth.piles import growth_rates
from vk_trace.handlers.dispatch import Handlers
from vk_trace.handlers.stacks import StackHandlers
from vk_trace.journal.reader import LONGEST_RECORD, Reader
from vk_trace.model import metrics
from vk_trace.recorder import checkpoint, ending
from vk_trace.rules import built_in_rules
from vk_trace.rules.judge import Judge
from vk_trace.rules.user import matching
from vk_trace.text import storable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from vk_trace.journal.file import Journal
    from vk_trace.rules.api import Rule
    from vk_trace.rules.judge import Violation
    from vk_trace.store.writer import Writer

BATCH_SIZE = 1 << 18  # its rows stay in the processor's cache

# The timeline is sampled after every record at first, and more rarely as the journal grows.
SAMPLES_PER_DOUBLING = 256

_INSTRUCTIONS_BETWEEN_BEATS = 1_000_000


def read_run(tail: bytes) -> dict[str, str]:
    parts = [storable(os.fsdecode(part)) for part in tail.split(b"\0")]
    return dict(zip(parts[::2], parts[1::2], strict=False))


class Pipeline:
    def __init__(
        self,
        journal: Journal,
        writer: Writer,
        memo: checkpoint.Memo,
        position: int,
        user_rules: Sequence[Rule] = (),
        announce: Callable[[Violation, str], None] = lambda violation, location: None,
    ) -> None:
        self._journal = journal
        self._writer = writer
        self._memo = memo
        self._state = memo.state
        self.position = position

        rules = [*built_in_rules(), *user_rules]
        patterns = settings.items(memo.run.get("suppress", ""))
        stacks = StackHandlers(memo.modules, memo.codes, memo.state.layers_by_stack, writer.db)
        self.judge = Judge(
            memo.violations,
            rules,
            matching(patterns, [rule.id for rule in rules]) if patterns else (),
            memo.state.layers_by_stack,
            place_of=lambda stack: " ".join(stacks.describe(stack)),
            announce=lambda violation: announce(violation, stacks.describe(violation.stack)[1]),
        )
        watched = {event for rule in user_rules for event in rule.events}
        self._handlers = Handlers(memo.state, self.judge.judge, watched)
        self._reader = Reader([self, stacks, *self._handlers.all])

    def on_run(self, tail: bytes) -> None:
        """The pipeline is built from this record, so it has already been read."""

    def advance(self, end: int, verify: bool = False) -> bool:
        """Handles one batch of the records before `end`. False if `verify` met a damaged one."""
        wanted = min(end - self.position, BATCH_SIZE + LONGEST_RECORD)
        data = self._journal.read(self.position, wanted)
        stop = wanted if self.position + wanted == end else BATCH_SIZE
        intact = self._reader.intact_length(data) if verify else len(data)
        state, offset = self._state, 0
        while offset < min(stop, intact):
            step = 1 + min((self.position + offset) // SAMPLES_PER_DOUBLING, BATCH_SIZE // 4)
            offset = self._reader.dispatch(data, offset, min(offset + step, stop, intact))
            state.clock.time = max(state.clock.time, self._reader.last_time(data))
            self._sample()
        self.position += offset
        self._write_rows()
        return intact >= stop

    def _sample(self) -> None:
        state = self._state
        state.gauges.sample(state.clock.seq, state.clock.time, state.rows.timeline)

    def _write_rows(self) -> None:
        self._handlers.lifetimes.store_changed()
        self._handlers.host.hand_over_rows()
        self._writer.write(self._state.rows, has_presented=self._state.presents > 0)

    def _write_everything(self) -> None:
        state = self._state
        self._handlers.host.store_live()
        self._sample()
        self._write_rows()
        self._writer.write_violations(self._memo.violations.by_key.values())
        self._writer.write_causes(self._memo.violations.causes.values())
        self._writer.write_open_frame(state.frames)
        self._write_metrics(metrics.measure(state))
        self._writer.update_trace(events=state.clock.seq, duration_ns=state.clock.time)

    def _write_metrics(self, figures: Sequence[tuple[str, float, int | None]]) -> None:
        has_host = self._memo.run.get("host") != "off"
        self._writer.write_metrics(
            f for f in figures if has_host or not metrics.is_host_metric(f[0])
        )

    def commit(self) -> None:
        """Lets readers see everything so far."""
        self._write_everything()
        self._writer.commit()

    def commit_with_checkpoint(self) -> int:
        """Also makes recovery start from here. Returns the checkpoint's size."""
        self._write_everything()
        state = checkpoint.save(self._memo)
        self._writer.write_checkpoint(self.position, state)
        self._writer.commit()
        return len(state)

    def finish(self, status: str, reason: str = "") -> None:
        self._handlers.returns.end_process(normally=status == "complete")
        self._write_everything()
        header = self._journal.header

        def beat() -> None:
            header.heartbeat += 1  # the app is waiting, and gives up on a silent recorder

        self._writer.db.set_progress_handler(beat, _INSTRUCTIONS_BETWEEN_BEATS)
        rates = growth_rates(self._writer.db)
        self._write_metrics(
            [(name, rates[column], None) for name, column in metrics.GROWTH_COLUMNS.items()]
        )
        slots = header.threads if status == "recovered" else ()
        busy = [slot for slot in slots if 0 < slot.command < len(COMMANDS)]
        self._writer.write_unfinished_calls(
            (slot.thread, COMMANDS[slot.command][0], slot.stack) for slot in busy
        )
        ended_in = next((COMMANDS[slot.command][0] for slot in busy if slot.was_faulted), "")
        columns = ending.columns(header.ending)
        self._writer.close(status=status, reason=reason, ended_in=ended_in, **columns)
