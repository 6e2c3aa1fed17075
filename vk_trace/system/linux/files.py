"""A file that several processes share. Each lock is on one byte, and ends with its process."""

import fcntl
import mmap
import os
import struct

Mapping = mmap.mmap
PAGE_SIZE = mmap.PAGESIZE
STREAM_NAMES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")  # how they start

read_at, write_at = os.pread, os.pwrite


def open_existing(path: str) -> int:
    """Not through a link, and without waiting if it is a pipe."""
    return os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)


def reserve_and_map(descriptor: int, reserved: int, mapped: int) -> mmap.mmap:
    os.posix_fallocate(descriptor, 0, reserved)
    return mmap.mmap(descriptor, mapped)


def release(descriptor: int, start: int, end: int) -> None:
    """Gives these bytes' room back to the disk."""
    with mmap.mmap(descriptor, end) as pages:
        pages.madvise(mmap.MADV_REMOVE, start, end - start)


def is_deleted(descriptor: int) -> bool:
    return os.fstat(descriptor).st_nlink == 0


def lock_for_this_process(descriptor: int, byte: int) -> None:
    """The other locks are the open file's, which a mapping would keep alive in a forked child."""
    fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, byte)


def wait_for_lock(descriptor: int, byte: int) -> None:
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLKW, _request(byte))


def try_to_lock(descriptor: int, byte: int) -> bool:
    try:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _request(byte))
    except (BlockingIOError, PermissionError):
        return False
    return True


def is_locked(descriptor: int, byte: int) -> bool:
    answer = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _request(byte))
    return bool(struct.unpack_from("h", answer)[0] != fcntl.F_UNLCK)


def _request(byte: int) -> bytes:
    return struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0)
