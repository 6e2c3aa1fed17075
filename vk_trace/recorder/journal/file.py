"""The journal file: its header, its ring and the locks that tell who is still alive."""

from __future__ import annotations

import fcntl
import mmap
import os
import struct
import time

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import from_app
from vk_trace.built.registry import JOURNAL_FORMAT
from vk_trace.recorder.journal import C, ffi

SUFFIX = ".vkjournal"

_USED_HEADER = -(-ffi.sizeof("struct journal_header") // mmap.PAGESIZE) * mmap.PAGESIZE


class Journal:
    def __init__(self, path: str, descriptor: int, header: mmap.mmap | bytearray) -> None:
        self.path = path
        self._descriptor = descriptor
        self.header = ffi.from_buffer("struct journal_header *", header)

    @classmethod
    def create(cls, trace_path: str, run: dict[str, str]) -> Journal:
        """Makes a journal whose first record describes the run."""
        path = trace_path + SUFFIX
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            # Not an open file's lock, which the mapping would keep alive in a forked child.
            fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, C.LOCK_RECORDER)
            record = _run_record(run)
            os.posix_fallocate(descriptor, 0, C.JOURNAL_HEADER_SIZE)
            os.pwrite(descriptor, record, C.JOURNAL_HEADER_SIZE)
            journal = cls(path, descriptor, mmap.mmap(descriptor, _USED_HEADER))
        except OSError:
            os.close(descriptor)
            os.unlink(path)
            raise
        journal.header.format = JOURNAL_FORMAT
        journal.header.written = len(record)
        journal.header.ending = -1
        return journal

    @classmethod
    def left_behind(cls, trace_path: str) -> Journal:
        """Opens another process's journal. Call `load_header` once it is locked."""
        path = trace_path + SUFFIX
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
        return cls(path, descriptor, bytearray(ffi.sizeof("struct journal_header")))

    def load_header(self) -> None:
        page = os.pread(self._descriptor, ffi.sizeof("struct journal_header"), 0)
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
        fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLKW, _lock_request(C.LOCK_MARKS))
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
        os.pwrite(self._descriptor, value, ffi.offsetof("struct journal_header", *field))

    def release_padding(self) -> None:
        """Gives back the header's padding, which makes room on a full disk to mark the trace."""
        with mmap.mmap(self._descriptor, C.JOURNAL_HEADER_SIZE) as header:
            header.madvise(mmap.MADV_REMOVE, _USED_HEADER, C.JOURNAL_HEADER_SIZE - _USED_HEADER)

    def read(self, position: int, size: int) -> bytes:
        """Bytes of the endless stream that the ring holds. Short if the file was cut."""
        offset = position % C.JOURNAL_CAPACITY
        first = min(size, C.JOURNAL_CAPACITY - offset)
        data = os.pread(self._descriptor, first, C.JOURNAL_HEADER_SIZE + offset)
        if len(data) == first < size:
            data += os.pread(self._descriptor, size - first, C.JOURNAL_HEADER_SIZE)
        return data

    def app_is_alive(self) -> bool:
        answer = fcntl.fcntl(self._descriptor, fcntl.F_OFD_GETLK, _lock_request(C.LOCK_APP))
        return bool(struct.unpack_from("h", answer)[0] != fcntl.F_UNLCK)

    def try_to_take_over(self) -> bool:
        """Takes the recorder's lock, unless a recorder or another recovery has it."""
        try:
            fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK, _lock_request(C.LOCK_RECORDER))
        except (BlockingIOError, PermissionError):
            return False
        return True

    def is_deleted(self) -> bool:
        return os.fstat(self._descriptor).st_nlink == 0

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


def _lock_request(byte: int) -> bytes:
    return struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0)


def _run_record(run: dict[str, str]) -> bytes:
    share = C.MAX_TAIL // 8
    parts = (os.fsencode(text)[:share] for pair in run.items() for text in pair)
    tail = b"\0".join(parts)[: C.MAX_TAIL]
    record = ffi.new("struct run_record *")
    record.head.kind, record.tail_size = C.RECORD_RUN, len(tail)
    fixed = ffi.buffer(record, ffi.sizeof("struct run_record"))
    record.head.check = (sum(bytes(fixed)) + sum(tail)) & 0xFFFF
    return bytes(fixed) + tail
