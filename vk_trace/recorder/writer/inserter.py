"""A thread on which SQLite inserts one lot of rows while the handlers make the next."""

from __future__ import annotations

import _thread

TYPE_CHECKING = False  # the app is still waiting when this is imported
if TYPE_CHECKING:
    from sqlite3 import Connection
    from typing import Any


class Inserter:
    """Compiled code gives up the GIL only when it blocks, so the two threads take turns by hand."""

    def __init__(self) -> None:
        self._has_work, self._is_under_way, self._is_done = _taken(), _taken(), _taken()
        self._is_busy = self._is_awaited = False
        self._error: BaseException | None = None
        _thread.start_new_thread(self._serve, ())

    def send(self, db: Connection, sql: str, values: memoryview) -> None:
        """Returns as soon as SQLite has the values."""
        self.wait()
        self._work, self._is_busy, self._is_awaited = (db, sql, values), True, True
        self._has_work.release()
        self._is_under_way.acquire()

    def wait(self) -> None:
        """Until the connection is free. Raises what the last lot raised."""
        if self._is_busy:
            self._is_done.acquire()
            self._is_busy, error, self._error = False, self._error, None
            if error:
                raise error

    def _serve(self) -> None:
        while self._has_work.acquire():
            try:
                db, sql, values = self._work
                cells: list[Any] = values.tolist()
                cells[-1] = self
                db.execute(sql, cells)
                del cells
            except BaseException as error:
                self._error = error
            self._let_the_sender_go()
            self._is_done.release()

    def __conform__(self, protocol: object) -> int:
        """This object stands in for the last value. sqlite3 asks for that when it has bound all the
        others, just before it gives up the GIL for the insert itself."""
        last = self._work[2][-1]
        self._let_the_sender_go()
        return last

    def _let_the_sender_go(self) -> None:
        if self._is_awaited:
            self._is_awaited = False
            self._is_under_way.release()


def _taken() -> _thread.LockType:
    lock = _thread.allocate_lock()
    lock.acquire()
    return lock
