"""Text on its way in from files and apps, and on its way out to people."""

from __future__ import annotations

import codecs
import os

from vk_trace.errors import VkTraceError

# C0 and C1 controls, line separators and the marks that reorder text.
_UNSAFE = (*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _UNSAFE}


def from_app(raw: bytes) -> str:
    """Invalid UTF-8 is kept, as backslash escapes."""
    return raw.decode(errors="backslashreplace")


def storable(text: str) -> str:
    """A path or an argument, without the surrogates that stand for its invalid bytes."""
    return from_app(text.encode(errors="surrogateescape"))


def printable(text: object) -> str:
    """One line that cannot drive a terminal."""
    return storable(str(text)).translate(_ESCAPES)


def say(*lines: str) -> None:
    """Writes to stderr from inside a traced app, where `sys.stderr` is not ours to rely on."""
    try:  # noqa: SIM105 - contextlib is slow to import
        os.write(2, ("vk-trace: " + "\n".join(map(printable, lines)) + "\n").encode())
    except OSError:
        pass


def read_text(path: str | os.PathLike[str]) -> str:
    """Reads a file that a person saved: UTF-8 or UTF-16, with any line ends."""
    try:
        with open(path, "rb") as file:
            raw = file.read()
    except OSError as error:
        raise VkTraceError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise VkTraceError(f"{path}, line {line}: not UTF-8 or UTF-16; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if abs(size) < 1024 or unit == "TiB":
            break
        size /= 1024
    return f"{size:.2f}".rstrip("0").rstrip(".") + f" {unit}"


def duration_text(nanoseconds: float) -> str:
    for unit in ("ns", "µs", "ms"):
        if nanoseconds < 999.5:
            return f"{nanoseconds:.3g} {unit}"
        nanoseconds /= 1000
    return f"{nanoseconds:,.1f} s"


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def flag_words(flags: int, names: dict[int, str]) -> str:
    bits = (1 << shift for shift in range(flags.bit_length()) if flags >> shift & 1)
    return "|".join(names.get(bit) or hex(bit) for bit in bits)
