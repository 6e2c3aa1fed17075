"""Adds to traces how their process ended, which only whoever started it knows for sure."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

from vk_trace.recorder.journal.file import Journal
from vk_trace.recorder.recovery import Damaged, first_record, wait_for_turn
from vk_trace.system import process

_SHELLS_SIGNAL_BASE = 128


def record_ending(paths: Sequence[Path], pid: int, returncode: int) -> None:
    """The return code is subprocess's: negative for a signal."""
    facts = {path: found for path in paths if (found := _pid_and_openness(path))}
    if own := [path for path, (its_pid, _) in facts.items() if its_pid == pid]:
        _store(own[-1], process.ending_of(returncode))  # the last, after exec
        return
    # A script that runs the app passes its signal on as a status.
    unexplained = [path for path, (_, is_open) in facts.items() if is_open]
    if len(unexplained) == 1 and _SHELLS_SIGNAL_BASE < returncode < _SHELLS_SIGNAL_BASE + 32:
        _store(unexplained[0], process.ending_of(_SHELLS_SIGNAL_BASE - returncode))


def _pid_and_openness(path: Path) -> tuple[int, bool] | None:
    """Open means that the process has ended, and the trace does not say how."""
    with contextlib.suppress(OSError, sqlite3.Error, Damaged, LookupError, ValueError):
        with _journal_of_ended(path) as journal:
            if journal:
                return int(first_record(journal)["pid"]), True
        with _connected(path) as db:
            query = "SELECT pid, coalesce(exit_status, signal) IS NULL FROM trace"
            pid, is_open = db.execute(query).fetchall()[0]
            return pid, is_open
    return None


def _store(path: Path, how: int) -> None:
    with contextlib.suppress(OSError, sqlite3.Error), _journal_of_ended(path) as journal:
        if journal:
            journal.store_ending(how)
            return
        with _connected(path) as db, db:
            db.execute(
                "UPDATE trace SET exit_status = :exit_status, signal = :signal "
                "WHERE exit_status IS NOT :exit_status OR signal IS NOT :signal",
                process.columns(how),
            )


@contextlib.contextmanager
def _journal_of_ended(path: Path) -> Iterator[Journal | None]:
    """None if the trace is finished. Raises OSError while its process lives."""
    try:
        journal = Journal.left_behind(str(path))
    except FileNotFoundError:
        yield None
        return
    with contextlib.closing(journal):
        is_ours = wait_for_turn(journal)
        if not is_ours and not journal.is_deleted():
            raise OSError("it is still running")
        yield journal if is_ours else None


def _connected(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(f"file:{quote(bytes(path))}?mode=rw", uri=True))
