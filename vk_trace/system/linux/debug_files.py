"""Where on this machine a binary's debug information may be. Nothing here asks a server."""

import os
from collections.abc import Iterator

_SYSTEMS = "/usr/lib/debug"


def by_build_id(build_id: bytes) -> Iterator[str]:
    if not build_id:
        return
    yield f"{_SYSTEMS}/.build-id/{build_id[:1].hex()}/{build_id[1:].hex()}.debug"
    home, variable = os.path.expanduser("~"), os.environ.get
    caches = (
        variable("DEBUGINFOD_CACHE_PATH"),
        f"{variable('XDG_CACHE_HOME') or home + '/.cache'}/debuginfod_client",
        f"{home}/.debuginfod_client_cache",
    )
    yield from (f"{cache}/{build_id.hex()}/debuginfo" for cache in caches if cache)


def by_link(binary: str, name: str) -> Iterator[str]:
    folder = os.path.dirname(binary)
    return (os.path.join(place, name) for place in (folder, f"{folder}/.debug", _SYSTEMS + folder))


def is_readable(path: str) -> bool:
    """Opening anything but a file, such as a pipe, could wait for ever."""
    return os.path.isfile(path) and os.access(path, os.R_OK)


def has_checksum(path: str, checksum: int) -> bool:
    """A debug link's. It reads the whole file, so it is for binaries that have no build id."""
    if not is_readable(path):
        return False
    from zlib import crc32

    found = 0
    with open(path, "rb") as file:
        while part := file.read(1 << 20):
            found = crc32(part, found)
    return found == checksum
