"""What can be told of a program from its file. Each answer ends a sentence about it, or is ""."""

import contextlib
import mmap
import os
import stat
import struct
from collections.abc import Callable
from pathlib import Path

from vk_trace.system.linux.built import library_path

# These give their command another environment, or another view of the files.
SANDBOXES = (
    "sudo", "doas", "su", "runuser", "pkexec", "systemd-run", "ssh", "flatpak", "snap", "bwrap",
    "firejail", "docker", "podman",
)  # fmt: skip

_ELF_32, _ELF, _MACHINE, _PT_INTERP = b"\x7fELF\1", b"\x7fELF\2", slice(18, 20), 3
_DRIVERS = (b"libvulkan_", b"libvk_swiftshader", b"vk_icdGetInstanceProcAddr")
_LOADER = b"libvulkan.so"


def why_not_started(program: Path) -> str:
    return _ask(program, _foreign, _missing_interpreter)


def why_no_layer(program: Path) -> str:
    return _ask(program, _foreign, _privileged, _static, _past_the_loader)


def running_copy(program: Path) -> str:
    return _ask(program, _running_copy)


def _ask(program: Path, *questions: Callable[[Path, mmap.mmap], str]) -> str:
    for question in questions if os.path.isfile(program) else ():
        with (
            contextlib.suppress(OSError, ValueError, OverflowError, struct.error),
            program.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as image,
        ):
            if answer := question(program, image):
                return answer
    return ""


def _foreign(program: Path, image: mmap.mmap) -> str:
    if image[:5] == _ELF_32:
        return "is a 32-bit program, and the layer is 64-bit"
    is_foreign = image[:5] == _ELF and image[_MACHINE] != library_path().read_bytes()[_MACHINE]
    return "is built for another architecture than the layer" * is_foreign


def _interpreter(image: mmap.mmap) -> str:
    """Of a script, or of a 64-bit program that is not static."""
    if image[:2] == b"#!":
        return os.fsdecode(image[2:256].partition(b"\n")[0].strip(b" \t").partition(b" ")[0])
    table, step, count = struct.unpack_from("=Q14xHH", image, 32)
    for index in range(count if image[:5] == _ELF else 0):
        kind, start, size = struct.unpack_from("=I4xQ16xQ", image, table + index * step)
        if kind == _PT_INTERP:
            return os.fsdecode(image[start : start + size - 1])
    return ""


def _missing_interpreter(program: Path, image: mmap.mmap) -> str:
    name = _interpreter(image)
    return f"needs {name!r}, which is missing" if name and not os.path.exists(name) else ""


def _privileged(program: Path, image: mmap.mmap) -> str:
    status = program.stat()
    is_privileged = image[:5] == _ELF and (
        (status.st_mode & stat.S_ISUID and status.st_uid != os.getuid())
        or (status.st_mode & stat.S_ISGID and status.st_gid != os.getgid())
        or (os.getuid() and "security.capability" in os.listxattr(program))
    )
    why = "is setuid, setgid or has capabilities, so the loader ignores the layer's variables"
    return why if is_privileged else ""


def _static(program: Path, image: mmap.mmap) -> str:
    is_static = image[:5] == _ELF and not _interpreter(image) and not program.name.startswith("ld")
    return "is statically linked, so it probably cannot load the layer" if is_static else ""


def _past_the_loader(program: Path, image: mmap.mmap) -> str:
    if image[:5] != _ELF:
        return ""
    if image.find(_LOADER) < 0:
        names_driver = any(image.find(name) >= 0 for name in _DRIVERS)
        return "names a driver and not the loader, so it may bypass all layers" * names_driver
    has_own = any(program.parent.glob("libvulkan.so*"))
    return "has a Vulkan loader beside it, which may ignore the layer's variables" * has_own


def _running_copy(program: Path, image: mmap.mmap) -> str:
    """Only of a Vulkan program: some shell or interpreter is always running."""
    for pid in filter(str.isdecimal, os.listdir("/proc")) if image.find(_LOADER) >= 0 else ():
        with contextlib.suppress(OSError):
            if program.samefile(f"/proc/{pid}/exe"):
                return f"is also running as process {pid}, and may have handed its work to that"
    return ""
