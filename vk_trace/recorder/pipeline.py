"""Takes batches of records through the handlers and the rules into the store."""

import os
from collections.abc import Callable, Sequence

from vk_trace import settings
from vk_trace.basics.text import matching, storable
from vk_trace.built.records import LONGEST_RECORD
from vk_trace.built.registry import COMMANDS
from vk_trace.built.rows import Rows
from vk_trace.growth.rises import growth_rates
from vk_trace.recorder import checkpoint
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.dispatch import Dispatcher
from vk_trace.recorder.handlers.stacks import Stacks
from vk_trace.recorder.journal import C, ffi
from vk_trace.recorder.journal.file import Journal
from vk_trace.recorder.journal.reader import intact_length
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.violations import Violation
from vk_trace.recorder.rules import built_in_rules
from vk_trace.recorder.rules.api import Rule
from vk_trace.recorder.rules.judge import Judge
from vk_trace.recorder.writer import figures, lives
from vk_trace.recorder.writer.database import Writer
from vk_trace.recorder.writer.summary import Summary
from vk_trace.store.metrics import GROWTH_COLUMNS, WASTE, is_host_metric
from vk_trace.system import process

BATCH_SIZE = 1 << 16  # about one lot of rows

# The timeline is sampled after every record at first, and more rarely as the journal grows.
_EARLY_SAMPLES, _LATE_SAMPLES, _USUAL_STEP = 256, 4096, BATCH_SIZE

_INSTRUCTIONS_BETWEEN_BEATS = 1_000_000


def read_run(tail: bytes) -> dict[str, str]:
    parts = [storable(os.fsdecode(part)) for part in tail.split(b"\0")]
    return dict(zip(parts[::2], parts[1::2], strict=False))


def _ranges(items: Sequence[object], has_more: bool) -> dict[str, object]:
    return {"count": len(items), "has_more": has_more, "items": items}


class Pipeline:
    def __init__(
        self,
        journal: Journal,
        writer: Writer,
        state: State,
        position: int,
        user_rules: Sequence[Rule] = (),
        announce: Callable[[Violation, Callable[[int], str]], None] = lambda *_: None,
    ) -> None:
        self._journal = journal
        self._writer = writer
        self._state = state
        self.position = self._next_sample = position

        rules, stacks = built_in_rules(), Stacks(state.code, writer)
        patterns = settings.items(state.run["suppress"])
        self.judge = Judge(
            state,
            rules,
            user_rules,
            matching(patterns, [rule.id for rule in (*rules, *user_rules)]) if patterns else (),
            place_of=lambda stack: " ".join(stacks.describe(stack)),
            announce=lambda violation: announce(violation, lambda stack: stacks.describe(stack)[1]),
        )
        self._rows = Rows()
        self._dispatcher = Dispatcher(Context(state, self.judge, self._rows), stacks)
        self._summary = Summary(state, self._rows) if state.run["detail"] == "summary" else None

    def advance(self, end: int, verify: bool = False) -> bool:
        """Handles one batch of the records before `end`. False if `verify` met a damaged one."""
        end = min(end, self.take_posted_marks())
        wanted = min(end - self.position, BATCH_SIZE + LONGEST_RECORD)
        data = self._journal.read(self.position, wanted)
        stop = wanted if self.position + wanted == end else BATCH_SIZE
        intact = intact_length(data) if verify else len(data)
        offset = 0
        while offset < min(stop, intact):
            until = min(max(self._next_sample - self.position, offset + 1), stop, intact)
            offset = self._dispatcher.dispatch(data, offset, until)
            self._sample_if_due(self.position + offset)
        self.position += offset
        if not self._summary or self._summary.is_due():
            self._add_the_ended()
        self._writer.write_some(self._rows, has_presented=self._state.totals.presents > 0)
        return intact >= stop

    def take_posted_marks(self) -> int:
        """Adds those that are due, and returns the position of the next, or else of the end."""
        header, totals = self._journal.header, self._state.totals
        if not 0 <= header.marks_posted - totals.posted_marks <= C.MAX_POSTED_MARKS:
            raise ValueError("the count of marks is damaged")
        while totals.posted_marks < header.marks_posted:
            mark = header.marks[totals.posted_marks % C.MAX_POSTED_MARKS]
            if self.position < mark.position <= header.written:
                return int(mark.position)
            self._dispatcher.frames.mark(ffi.string(mark.name), mark.time)
            totals.posted_marks += 1
        return int(header.written)

    def hold(self, device: int, thread: int) -> tuple[int, int]:
        """The answer to QUESTION_HOLD."""
        sanitizer = self._state.sanitizers.get(device)
        return sanitizer.answer(thread) if sanitizer else (0, 0)

    def ranges(self, device: int) -> dict[str, object]:
        """The answer to QUESTION_RANGES."""
        if device not in self._state.uses:  # the thread that asked has been ended since
            return {}
        reads = self._state.uses[device].reads
        has_samples = bool(reads.sampled or reads.due)
        return _ranges(list(reads.asked), reads.has_more) | {"has_samples": has_samples}

    def uploads(self, device: int) -> dict[str, object]:
        """The answer to QUESTION_UPLOADS."""
        known = self._state.needs.get(device)
        uploads = known.uploads if known else []
        return _ranges([one.range for one in uploads[: C.MAX_RANGES]], len(uploads) > C.MAX_RANGES)

    def _sample_if_due(self, position: int) -> None:
        if position >= self._next_sample:
            figures.sample_timeline(self._rows, self._state)
            step = min(position // _EARLY_SAMPLES, max(_USUAL_STEP, position // _LATE_SAMPLES))
            self._next_sample = position + step

    def _add_the_ended(self, for_commit: bool = False, for_good: bool = False) -> None:
        if self._summary:
            self._summary.add_the_ended(for_commit, for_good)
            self._writer.delete_rows(self._summary.spare_object_rows, self._summary.spare_host_rows)
        else:
            lives.add_the_ended(self._rows, self._state)
        self._state.unstored.forget_the_dead()

    def _write_everything(self, for_good: bool = False) -> None:
        state, unstored = self._state, self._state.unstored
        self._add_the_ended(for_commit=True, for_good=for_good)
        lives.add_the_living(self._rows, unstored)
        unstored.stored_seq, unstored.stored_id = state.clock.seq, state.last_object
        figures.sample_timeline(self._rows, state)
        figures.add_changed_violations(self._rows, state.violations)
        figures.add_unchecked(self._rows, state)
        self._writer.write(self._rows, has_presented=state.totals.presents > 0)
        self._writer.write_open_frame(state.totals.frames)
        self._write_metrics(figures.metrics(state))
        self._writer.update_trace(events=state.clock.seq, duration_ns=state.clock.time)

    def _write_metrics(self, found: Sequence[figures.Metric]) -> None:
        has_host = self._state.run["host"] != "off"
        self._writer.write_metrics(f for f in found if has_host or not is_host_metric(f[0]))

    def commit(self) -> None:
        """Lets readers see everything so far."""
        self._write_everything()
        self._writer.commit()

    def commit_with_checkpoint(self) -> int:
        """Also makes recovery start from here. Returns the checkpoint's size."""
        self._write_everything()
        size = self._writer.write_checkpoint(self.position, checkpoint.save(self._state))
        self._writer.commit()
        return size

    def finish(self, status: str, reason: str = "") -> None:
        self.take_posted_marks()
        for root in self._state.roots.values():
            self._dispatcher.waste.end_all(root)
        self._dispatcher.returns.end_process(normally=status == "complete")
        self._write_everything(for_good=True)
        header = self._journal.header

        def beat() -> None:
            header.heartbeat += 1  # the app is waiting, and gives up on a silent recorder

        self._writer.db.set_progress_handler(beat, _INSTRUCTIONS_BETWEEN_BEATS)
        rates = growth_rates(self._writer.db)
        self._write_metrics(
            [(name, rates[column], None) for name, column in GROWTH_COLUMNS.items()]
        )
        if self._state.run["waste"] == "on" and status != "incomplete":
            from vk_trace.waste.savings import Savings  # every traced app would load it

            self._write_metrics([(WASTE, Savings(self._writer.db).total, None)])
        slots = header.threads if status == "recovered" else ()
        busy = [slot for slot in slots if 0 < slot.command < len(COMMANDS)]
        self._writer.write_unfinished_calls(
            (slot.thread, COMMANDS[slot.command][0], slot.stack) for slot in busy
        )
        ended_in = next((COMMANDS[slot.command][0] for slot in busy if slot.was_failed), "")
        columns = process.columns(header.ending) | {"guarding": header.guarding == C.GUARDING}
        self._writer.close(status=status, reason=reason, ended_in=ended_in, **columns)
