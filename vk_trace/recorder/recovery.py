"""Finishes the trace of a process that died, from the journal that it left."""

import contextlib
import os
import sqlite3
import stat
import time
from collections.abc import Callable

from vk_trace.basics.errors import VkTraceError
from vk_trace.built.records import RunRecord
from vk_trace.built.registry import JOURNAL_FORMAT
from vk_trace.recorder import checkpoint
from vk_trace.recorder.journal import C
from vk_trace.recorder.journal.file import SUFFIX, Journal
from vk_trace.recorder.model.state import State
from vk_trace.recorder.pipeline import Pipeline, read_run
from vk_trace.recorder.writer.database import Writer
from vk_trace.store import APPLICATION_ID, FORMAT_VERSION, schema

Progress = Callable[[float], None]  # is told the fraction done

# That of the release with trace format 3. Its records and header are today's, less the last ones.
_EARLIER_FORMAT = 2919760713187975194


class Damaged(Exception):
    """The journal cannot be replayed any further."""


def recover(path: str, progress: Progress) -> None:
    """Does nothing if there is no journal, or if the app is still running.

    The journal is only read, and is deleted last, so a recovery that is killed can be repeated.
    """
    try:
        if not stat.S_ISREG(os.lstat(path + SUFFIX).st_mode):
            raise VkTraceError(f"{path}{SUFFIX} is not a journal; remove it")
        journal = Journal.left_behind(path)
    except FileNotFoundError:
        return
    except OSError as error:
        raise VkTraceError(f"cannot recover {path} from its journal: {error.strerror}") from None
    with contextlib.closing(journal):
        if wait_for_turn(journal):
            try:
                _finish(path, journal, progress)
            except sqlite3.Error as error:
                raise VkTraceError(f"cannot recover {path}: {error}") from None
            journal.delete()


def wait_for_turn(journal: Journal) -> bool:
    """A worker may still be finishing the trace, or another command recovering it."""
    while not journal.app_is_alive():
        if journal.try_to_take_over():
            return not journal.is_deleted() and not journal.app_is_alive()
        time.sleep(0.01)
    return False


def _finish(path: str, journal: Journal, progress: Progress) -> None:
    journal.load_header()
    if journal.header.format not in (JOURNAL_FORMAT, _EARLIER_FORMAT):
        raise _refusal(path)
    if journal.header.format == _EARLIER_FORMAT:
        _start_afresh(path, journal)
    writer = Writer(path)
    with contextlib.closing(writer.db):
        if not writer.has_schema():  # the app died in its first moments
            try:
                writer.create_schema(first_record(journal))
            except Damaged as error:
                raise VkTraceError(f"{path} is empty, and {error}") from None
        _check_is_ours(path, writer.db)
        writer.begin()
        (status,) = writer.db.execute("SELECT status FROM trace").fetchone() or ("running",)
        if status != "running":  # only deleting the journal was left to do
            writer.close(status=status)
            return
        try:
            _replay(journal, writer, progress)
        except Damaged as error:
            writer.abandon(str(error))
        except sqlite3.OperationalError:
            raise
        except Exception as error:  # records that pass their checks but make no sense
            writer.abandon(f"its journal is damaged ({type(error).__name__})")


def _check_is_ours(path: str, db: sqlite3.Connection) -> None:
    """Recovery writes, so it must not meet someone's triggers or altered views."""
    listing = "SELECT type, name, sql FROM sqlite_master ORDER BY name"
    with contextlib.closing(sqlite3.connect(":memory:")) as expected:
        expected.executescript(schema())
        same_schema = db.execute(listing).fetchall() == expected.execute(listing).fetchall()
    marks = db.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
    if not same_schema or marks != (APPLICATION_ID, FORMAT_VERSION):
        raise _refusal(path)


def _refusal(path: str) -> VkTraceError:
    return VkTraceError(
        f"cannot recover {path}: this version of vk-trace did not write it, or it is damaged. "
        f"Open it with the one that did, or remove {os.path.basename(path)}{SUFFIX}"
    )


def _start_afresh(path: str, journal: Journal) -> None:
    """An earlier release's checkpoint is of no use. But if all that its trace holds is still in the
    journal, the trace can be made again."""
    header = journal.header
    is_whole = header.written <= C.JOURNAL_CAPACITY and header.marks_posted <= C.MAX_POSTED_MARKS
    with contextlib.closing(sqlite3.connect(path)) as db:
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            return
        (version,) = db.execute("PRAGMA user_version").fetchone()
        query = "SELECT 1 FROM trace WHERE status = 'running' AND handlers IS NULL"
        if not (version == 3 and is_whole and db.execute(query).fetchone()):
            return  # today's, from a recovery that was cut short, or else refused
    os.truncate(path, 0)  # closing it has removed its side files


def first_record(journal: Journal) -> dict[str, str]:
    data = journal.read(0, RunRecord.SIZE + C.MAX_TAIL)
    if len(data) < RunRecord.SIZE or data[0] != C.RECORD_RUN:
        raise Damaged("its journal is damaged at the start")
    return {"status": "running"} | read_run(RunRecord(data).tail)


def _replay(journal: Journal, writer: Writer, progress: Progress) -> None:
    settings = "host", "detail", "suppress", "sanitize", "waste"
    query = f"SELECT events, handlers, {', '.join(settings)} FROM trace"
    stored_events, handlers, *values = writer.db.execute(query).fetchone()
    start = writer.checkpoint_position()
    if start is None:
        start, state = 0, State({k: value or "" for k, value in zip(settings, values, strict=True)})
    else:
        state = checkpoint.load(writer.checkpoint_parts())
    end = journal.header.written
    if not 0 <= end - start <= C.JOURNAL_CAPACITY:
        raise Damaged("its journal's header is damaged")

    writer.forget_after(state.clock.seq, state.last_object)
    pipeline = Pipeline(journal, writer, state, start)
    intact = True
    while intact and pipeline.position < end:
        intact = pipeline.advance(end, verify=True)
        progress((pipeline.position - start) / (end - start))
    reason = journal.lost if intact else f"its journal is damaged at byte {pipeline.position}"
    if state.clock.seq < stored_events:  # the trace already holds more than the journal does
        raise Damaged(reason or "its journal's header is damaged")
    if handlers and state.clock.seq > stored_events:
        missed = f"{handlers}: killed with the app, before event {stored_events + 1}"
        writer.update_trace(failed_handlers=missed)
    pipeline.finish("incomplete" if reason else "recovered", reason)
