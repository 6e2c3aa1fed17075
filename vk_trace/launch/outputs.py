"""Writes a command's result whole or not at all, and never over something worth more."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from vk_trace import settings, trace
from vk_trace.basics.documents import parse_toml
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.reading import LARGEST_FILE, decoded
from vk_trace.recorder.start import SIDE_FILES
from vk_trace.system import files

BASELINE_KEY = "vk_trace_baseline"
BASELINE = "a baseline"

_PROGRAM_MARKS = (b"\x7fELF", b"#!", b"MZ")
_SOURCE_SUFFIXES = (".py", ".sh", ".c", ".cc", ".cpp", ".h", ".hpp", ".rs")
_BUILD_FILES = ("Makefile", "CMakeLists.txt", "meson.build")
_ARCHIVE_MARKS = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04")
_ENOUGH_TO_TELL = 4096


def is_added_to(path: Path) -> bool:
    """Whether it is a stream or GitHub's job summary, which hold other things too."""
    summary = os.environ.get("GITHUB_STEP_SUMMARY")
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    is_stream = is_special or str(path).startswith(files.STREAM_NAMES)
    return is_stream or bool(summary and is_same(path, summary))


def is_same(one: str | Path, other: str | Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def require_replaceable(path: Path, own_kind: str = "") -> None:
    kind = None if is_added_to(path) else _precious_kind(path)
    if kind and kind != own_kind:
        raise VkTraceError(f"{path} is {kind}; choose another name for the output")


def write_file(path: Path, content: str | bytes, own_kind: str = "") -> None:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with writing(path, own_kind) as file:
        file.write(data)


@contextlib.contextmanager
def writing(path: Path, own_kind: str = "") -> Iterator[BinaryIO]:
    require_replaceable(path, own_kind)
    target = Path(os.path.realpath(path))
    partial = target.parent / f".vk-trace.{os.getpid()}.partial"
    try:
        if is_added_to(path):
            with path.open("ab") as file:
                yield file
        else:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise VkTraceError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _precious_kind(path: Path) -> str | None:
    """By what is in the file, since a command knows only the names of its own inputs."""
    real = Path(os.path.realpath(path))
    for suffix in ("", *SIDE_FILES):
        owner = str(real).removesuffix(suffix)
        if os.path.isfile(owner) and trace.is_trace(owner):
            return "a trace" if owner == str(real) else f"part of the trace {owner}"
    if not os.path.isfile(real):
        return None
    with real.open("rb") as file:
        start = file.read(LARGEST_FILE)
        file.seek(max(real.stat().st_size - _ENOUGH_TO_TELL, 0) & ~3)  # to a whole character
        end = file.read()
    # Some file systems call every file executable, so that alone does not tell.
    is_executable = not real.suffix and real.stat().st_mode & 0o111
    if start.startswith(_PROGRAM_MARKS) or is_executable:
        return "a program"
    if real.suffix in _SOURCE_SUFFIXES or real.name in _BUILD_FILES:
        return "a program's source"
    if start.startswith(_ARCHIVE_MARKS):  # which may hold a trace
        return "an archive"
    text = decoded(start)
    if text.lstrip().startswith("{") and BASELINE_KEY in (text + decoded(end)).lower():
        return BASELINE
    is_settings = real.name == settings.FILE_NAME or f"\n{settings.FILE_PREFIX}" in f"\n{text}"
    return "a configuration" if real.suffix == ".toml" or is_settings or _is_toml(text) else None


def _is_toml(text: str) -> bool:
    try:
        return bool(parse_toml(text))
    except ValueError:
        return False
