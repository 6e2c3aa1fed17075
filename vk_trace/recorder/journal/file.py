"""The journal file: its header, its ring and the locks that tell who is still alive."""

from __future__ import annotations

import os
import struct
import time

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import from_app
from vk_trace.built.registry import JOURNAL_FORMAT
from vk_trace.recorder.journal import C, ffi
from vk_trace.system import files

SUFFIX = ".vkjournal"

_USED_HEADER = -(-ffi.sizeof("struct journal_header") // files.PAGE_SIZE) * files.PAGE_SIZE


class Journal:
    def __init__(self, path: str, descriptor: int, header: files.Mapping | bytearray) -> None:
        self.path = path
        self._descriptor = descriptor
        self.header = ffi.from_buffer("struct journal_header *", header)

    @classmethod
    def create(cls, trace_path: str, run: dict[str, str]) -> Journal:
        """Makes a journal whose first record describes the run."""
        path = trace_path + SUFFIX
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            files.lock_for_this_process(descriptor, C.LOCK_RECORDER)
            record = _run_record(run)
            header = files.reserve_and_map(descriptor, C.JOURNAL_HEADER_SIZE, _USED_HEADER)
            files.write_at(descriptor, record, C.JOURNAL_HEADER_SIZE)
        except OSError:
            os.close(descriptor)
            os.unlink(path)
            raise
        journal = cls(path, descriptor, header)
        journal.header.format = JOURNAL_FORMAT
        journal.header.written = len(record)
        journal.header.ending = -1
        return journal

    @classmethod
    def left_behind(cls, trace_path: str) -> Journal:
        """Opens another process's journal. Call `load_header` once it is locked."""
        path = trace_path + SUFFIX
        return cls(path, files.open_existing(path), bytearray(_USED_HEADER))

    def load_header(self) -> None:
        page = files.read_at(self._descriptor, ffi.sizeof("struct journal_header"), 0)
        ffi.memmove(self.header, page, len(page))

    @property
    def lost(self) -> str:
        """Why tracing stopped early, if it did."""
        return from_app(ffi.string(self.header.lost))

    def mark_lost(self, reason: str) -> None:
        if not self.lost:
            self.header.lost = reason.encode(errors="replace")[: len(self.header.lost) - 1]

    def store_ending(self, ending: int) -> None:
        """For a journal that was left behind."""
        self._store(struct.pack("i", ending), "ending")

    def post_mark(self, name: bytes) -> int:
        """For another process's journal, which must be closed next. Returns the mark's time."""
        files.wait_for_lock(self._descriptor, C.LOCK_MARKS)
        self.load_header()
        header = self.header
        if header.format != JOURNAL_FORMAT:
            raise VkTraceError("another version of vk-trace is recording it")
        if self.lost:
            raise VkTraceError(f"tracing has stopped: {self.lost}")
        if header.marks_posted - header.marks_released >= C.MAX_POSTED_MARKS:
            raise VkTraceError("too many marks are waiting for the recorder")
        now = max(time.monotonic_ns() - header.epoch, 0) if header.epoch else 0
        mark = ffi.new("struct posted_mark *", (header.written, now, name))
        self._store(ffi.buffer(mark)[:], "marks", header.marks_posted % C.MAX_POSTED_MARKS)
        self._store(struct.pack("Q", header.marks_posted + 1), "marks_posted")
        return int(now)

    def _store(self, value: bytes, *field: str | int) -> None:
        files.write_at(self._descriptor, value, ffi.offsetof("struct journal_header", *field))

    def release_padding(self) -> None:
        """Of the header. That makes room on a full disk to mark the trace."""
        files.release(self._descriptor, _USED_HEADER, C.JOURNAL_HEADER_SIZE)

    def read(self, position: int, size: int) -> bytes:
        """Bytes of the endless stream that the ring holds. Short if the file was cut."""
        offset = position % C.JOURNAL_CAPACITY
        first = min(size, C.JOURNAL_CAPACITY - offset)
        data = files.read_at(self._descriptor, first, C.JOURNAL_HEADER_SIZE + offset)
        if len(data) == first < size:
            data += files.read_at(self._descriptor, size - first, C.JOURNAL_HEADER_SIZE)
        return data

    def app_is_alive(self) -> bool:
        return files.is_locked(self._descriptor, C.LOCK_APP)

    def try_to_take_over(self) -> bool:
        """Takes the recorder's lock, unless a recorder or another recovery has it."""
        return files.try_to_lock(self._descriptor, C.LOCK_RECORDER)

    def is_deleted(self) -> bool:
        return files.is_deleted(self._descriptor)

    def delete(self) -> None:
        if not self.is_deleted():
            os.unlink(self.path)

    def close(self) -> None:
        os.close(self._descriptor)


def recorded_until(trace_path: str) -> int:
    """A time up to which a running app's trace has every event, or 0 if that cannot be read."""
    try:
        journal = Journal.left_behind(os.path.realpath(trace_path))
    except OSError:
        return 0
    journal.load_header()
    journal.close()
    header = journal.header
    is_known = header.format == JOURNAL_FORMAT and header.epoch
    return int(max(header.caught_up - header.epoch, 0)) if is_known else 0


def _run_record(run: dict[str, str]) -> bytes:
    share = C.MAX_TAIL // 8
    parts = (os.fsencode(text)[:share] for pair in run.items() for text in pair)
    tail = b"\0".join(parts)[: C.MAX_TAIL]
    record = ffi.new("struct run_record *")
    record.head.kind, record.tail_size = C.RECORD_RUN, len(tail)
    fixed = ffi.buffer(record, ffi.sizeof("struct run_record"))
    record.head.check = (sum(bytes(fixed)) + sum(tail)) & 0xFFFF
    return bytes(fixed) + tail
