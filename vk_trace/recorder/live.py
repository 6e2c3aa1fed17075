"""Follows a running app: drains its journal, commits, and answers the layer's questions."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vk_trace import settings
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.basics.text import matching, say, size_text, storable
from vk_trace.basics.violation_text import violation_lines
from vk_trace.recorder.journal import C, ffi
from vk_trace.recorder.journal.file import Journal
from vk_trace.recorder.model.layout import Layout
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.violations import Violation
from vk_trace.recorder.pipeline import BATCH_SIZE, Pipeline
from vk_trace.recorder.rules import built_in_rules
from vk_trace.recorder.rules.user import UserRules
from vk_trace.recorder.writer.database import Writer
from vk_trace.recorder.writer.inserter import Inserter
from vk_trace.store.terms import OWN_BLAMES
from vk_trace.system import channel, process

if TYPE_CHECKING:
    from vk_trace.recorder.profiles import Profile  # it would double the time to start

IDLE_MS = 50
COMMIT_SECONDS = 0.5
DEATH_WAIT_SECONDS = 5
MOST_ANNOUNCED = 5  # sites for each rule
NOTICEABLE_LAG = 16 << 20  # about a second's work, during which the app cannot exit

LARGE_TRACE = 1 << 30

# A checkpoint costs in proportion to what is alive, so a large one is repeated less often.
CHECKPOINT_BYTES = C.JOURNAL_CAPACITY // 8
LATEST_CHECKPOINT_BYTES = C.JOURNAL_CAPACITY // 2


class LiveRecorder:
    def __init__(
        self,
        layer: channel.Channel,
        path: str,
        journal: Journal,
        run: dict[str, str],
        profile: Profile | None,
        user_rules: UserRules | None,
        inserter: Inserter,
    ) -> None:
        self._layer = layer
        self._path = path
        self._journal = journal
        self._header = journal.header
        self._run = {name: storable(value) for name, value in run.items()}
        self._profile = profile
        self._user_rules = user_rules
        self._inserter = inserter
        self._exit = process.ExitWatch(int(run["pid"])) if run["recorder"] == "worker" else None
        self._announced: dict[str, int] = {}  # by rule
        self._announced_gaps = 0
        self._refusal = ""  # why some device runs without the profile
        self._may_suggest_summary = run["detail"] == "full"
        self._committed = 0
        self._marks = 0  # posted ones, so far
        self._next_commit = 0.0
        self._next_checkpoint = CHECKPOINT_BYTES

    def record(self) -> None:
        self._writer = writer = Writer(self._path, self._inserter)
        try:
            self._identity = _identity(self._path)
            writer.create_schema(self._run)
            writer.begin()
            self._state = state = State(self._run)
            rules = self._user_rules.rules if self._user_rules else []
            self._pipeline = Pipeline(self._journal, writer, state, 0, rules, self._announce)
            self._check_suppressions([rule.id for rule in (*built_in_rules(), *rules)])
            self._follow()
        except (sqlite3.Error, OSError) as error:
            problem = error.strerror if isinstance(error, OSError) else error
            self._give_up(f"cannot write {storable(self._path)}: {problem}")
        except Exception as error:
            self._give_up(f"the recorder failed: {error!r}")

    def _follow(self) -> None:
        while True:
            busy = self._header.written - self._pipeline.position >= BATCH_SIZE
            if not self._layer.has_message_within(0 if busy else IDLE_MS):
                self._advance(self._header.written)
                continue
            question = self._layer.receive(ffi.sizeof("struct question"))
            if not question:
                self._finish(*self._why_the_app_left())
                return
            if not self._answer(ffi.from_buffer("struct question *", question)):
                return

    def _advance(self, end: int) -> None:
        pipeline = self._pipeline
        if pipeline.position < end and not pipeline.advance(end):
            raise OSError(0, "its journal was cut short")
        self._header.heartbeat += 1
        self._announce_gaps()
        pipeline.take_posted_marks()
        marks = self._state.totals.posted_marks
        has_new_mark, self._marks = marks > self._marks, marks  # whoever posted it is waiting
        needs_room = marks - self._header.marks_released >= C.MAX_POSTED_MARKS // 2
        if pipeline.position >= self._next_checkpoint or needs_room:
            size = pipeline.commit_with_checkpoint()
            self._header.released, self._header.marks_released = pipeline.position, marks
            gap = min(max(CHECKPOINT_BYTES, 16 * size), LATEST_CHECKPOINT_BYTES)
            self._next_checkpoint = pipeline.position + gap
        elif has_new_mark or (
            pipeline.position > self._committed and time.monotonic() >= self._next_commit
        ):
            self._commit()
        elif self._committed == self._header.written:
            self._header.caught_up = time.monotonic_ns()

    def _catch_up(self) -> None:
        end = self._header.written
        while self._pipeline.position < end:
            self._advance(end)

    def _commit(self) -> None:
        self._check_still_there()
        self._note_failed_handlers()
        self._pipeline.commit()
        self._committed = self._pipeline.position
        self._next_commit = time.monotonic() + COMMIT_SECONDS
        self._suggest_summary()

    def _suggest_summary(self) -> None:
        if self._may_suggest_summary and self._writer.size() > LARGE_TRACE:
            self._may_suggest_summary = False
            say(
                f"the trace has passed {size_text(LARGE_TRACE)}; detail=summary "
                "(--detail summary, VK_TRACE_DETAIL=summary) keeps a long run's small"
            )

    def _check_still_there(self) -> None:
        """Writes to a deleted file succeed, and would be lost without a word."""
        if _identity(self._path) != self._identity:
            raise OSError(0, "it was deleted or moved")

    def _note_failed_handlers(self) -> None:
        if self._user_rules and self._user_rules.failures:
            self._writer.update_trace(
                failed_handlers=storable("\n".join(self._user_rules.failures))
            )

    # ---- Questions ----

    def _send(self, struct: str, fields: object) -> None:
        self._layer.send(ffi.buffer(ffi.new(f"struct {struct} *", fields))[:])

    def _answer(self, question: Any) -> bool:
        """Returns whether the app goes on."""
        if question.kind == C.QUESTION_BACKING:
            layout = ffi.buffer(ffi.addressof(question, "layout"))[:]
            self._layer.send(self._backing(Layout.from_struct(layout)))
        elif question.kind == C.QUESTION_VERDICT:
            self._catch_up()
            guilty = question.thread in self._pipeline.judge.guilty_threads
            if guilty:
                self._pipeline.judge.guilty_threads.remove(question.thread)
                self._commit()
            self._layer.send(bytes([guilty]))
        elif question.kind == C.QUESTION_HOLD:
            self._catch_up()
            self._send("hold", self._pipeline.hold(question.device, question.thread))
        elif question.kind == C.QUESTION_RANGES:
            self._catch_up()
            self._send("ranges", self._pipeline.ranges(question.device))
        elif question.kind == C.QUESTION_UPLOADS:
            self._catch_up()
            self._send("ranges", self._pipeline.uploads(question.device))
        else:
            lag = self._header.written - self._pipeline.position
            if lag > NOTICEABLE_LAG and os.isatty(2):
                say(f"finishing the trace: {size_text(lag)} of events to go")
            self._finish("complete", "")
            self._layer.send(b"\1")
        return bool(question.kind != C.QUESTION_FINISH)

    def _backing(self, real: Layout) -> bytes:
        assert self._profile
        try:
            return self._profile.backing(real)
        except VkTraceError as error:
            if not self._refusal:
                say(f"{error}; the device is shown as it is")
            self._refusal = str(error)
            return bytes(ffi.sizeof("struct backing"))

    def _announce(self, violation: Violation, locate: Callable[[int], str]) -> None:
        is_serious = violation.blame in OWN_BLAMES and violation.severity != "performance"
        if not is_serious or violation.suppressed or self._run["on_violation"] == "quiet":
            return
        sites = self._announced[violation.rule] = self._announced.get(violation.rule, 0) + 1
        stops_the_app = violation.stops and self._header.config.awaits_verdicts
        if sites <= MOST_ANNOUNCED or stops_the_app:
            others = [(call.command.name, locate(call.stack)) for call in violation.other_calls]
            when = f"in frame {violation.frame}"
            say(*violation_lines(violation, locate(violation.stack), when, others))
        elif sites == MOST_ANNOUNCED + 1:
            say(f"{violation.rule} is broken at more places, which only the trace will list")

    def _announce_gaps(self) -> None:
        for gap in list(self._state.unchecked.values())[self._announced_gaps :]:
            self._announced_gaps += 1
            if gap.subject == "mapping":  # a stray pointer may crash the app with no other word
                say(f"sanitize: a mapping gets fewer checks: {gap.reason}")

    def _check_suppressions(self, ids: list[str]) -> None:
        for pattern in settings.items(self._run["suppress"]):
            if not matching([pattern], ids):
                say(f"suppress: {unknown('rule', pattern, ids)}")

    # ---- The end ----

    def _why_the_app_left(self) -> tuple[str, str]:
        """Its end of the channel closed without a goodbye."""
        deadline = time.monotonic() + DEATH_WAIT_SECONDS
        while self._journal.app_is_alive() and not self._journal.lost:
            if time.monotonic() > deadline:
                return "incomplete", "the app closed the layer's file descriptors"
            time.sleep(0.005)
        if self._exit and (ending := self._exit.ending()) != process.UNKNOWN:
            self._header.ending = ending
        return "recovered", ""

    def _finish(self, status: str, reason: str) -> None:
        self._catch_up()
        self._check_still_there()
        self._note_failed_handlers()
        unsimulated = self._writer.db.execute(
            "SELECT 1 FROM devices WHERE NOT simulated"
        ).fetchone()
        reason = self._journal.lost or reason or (self._refusal if unsimulated else "")
        self._pipeline.finish("incomplete" if reason else status, reason)
        self._journal.delete()

    def _give_up(self, reason: str) -> None:
        if not self._journal.lost:
            self._journal.mark_lost(reason)
            say(f"{reason}; the trace is incomplete and the app runs on")
        try:
            try:
                self._writer.abandon(self._journal.lost)
            except sqlite3.Error:
                self._journal.release_padding()
                self._writer.abandon(self._journal.lost)
            self._journal.delete()
        except (sqlite3.Error, OSError):
            pass  # the journal stays, with the reason, for whoever opens the trace


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
