"""Reads a file that a person saved, up to a size that no real one has."""

import codecs
import os

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import size_text

LARGEST_FILE = 4 << 20
MOST_DIGITS = 100  # in a number


def read_bytes(path: str | os.PathLike[str], largest: int = LARGEST_FILE) -> bytes:
    try:
        with open(path, "rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > largest
            raw = b"" if is_too_large else file.read(largest + 1)  # a pipe has no size
    except OSError as error:
        raise VkTraceError(f"cannot read {path}: {error.strerror}") from None
    if is_too_large or len(raw) > largest:
        raise VkTraceError(f"{path} is too large: the limit for it is {size_text(largest)}")
    return raw


def read_lines(path: str | os.PathLike[str]) -> list[str]:
    """For a file that is not only ours. Pass the lines that matter to `require_decoded`."""
    return decoded(read_bytes(path)).split("\n")


def read_text(path: str | os.PathLike[str], largest: int = LARGEST_FILE) -> str:
    text = decoded(read_bytes(path, largest))
    require_decoded(text, path)
    return text


def decoded(raw: bytes) -> str:
    """From UTF-8 or UTF-16, with any line ends. What is invalid becomes surrogates."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:  # which only the wide encodings still raise
        text = raw.decode(encoding, "replace").replace("\ufffd", "\udcff")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def require_decoded(text: str, path: str | os.PathLike[str], first_line: int = 1) -> None:
    try:
        text.encode()
    except UnicodeEncodeError as error:
        line = first_line + text.count("\n", 0, error.start)
        raise VkTraceError(f"{path}, line {line}: not UTF-8 or UTF-16; save it as UTF-8") from None
