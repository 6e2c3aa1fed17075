"""Text on its way in from apps, and on its way out to people."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

LONGEST_QUOTE = 120
LONGEST_MESSAGE = 1000
_MOST_NAMED = 5

# C0 and C1 controls, line separators and the marks that reorder text.
_UNSAFE = (*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _UNSAFE}


def from_app(raw: bytes) -> str:
    """Invalid UTF-8 is kept, as backslash escapes."""
    return raw.decode(errors="backslashreplace")


def storable(text: str) -> str:
    """A path or an argument, without the surrogates that stand for its invalid bytes."""
    try:
        return from_app(text.encode(errors="surrogateescape"))
    except UnicodeEncodeError:  # JSON can hold any surrogate
        return from_app(text.encode(errors="backslashreplace"))


def printable(text: object) -> str:
    """One line that cannot drive a terminal."""
    return storable(str(text)).translate(_ESCAPES)


def excerpt(text: str, longest: int = LONGEST_QUOTE) -> str:
    """The start and end of a long text."""
    if len(text) <= longest:
        return text
    end = longest // 3
    return f"{text[: longest - end - 1]}…{text[-end:]}"


def quoted(value: object) -> str:
    return excerpt(repr(value))


def error_text(error: Exception | str) -> str:
    return printable(excerpt(str(error), LONGEST_MESSAGE))


def say(*lines: str) -> None:
    """Writes to stderr from inside a traced app, where `sys.stderr` is not ours to rely on."""
    try:  # noqa: SIM105 - contextlib is slow to import
        os.write(2, ("vk-trace: " + "\n".join(map(printable, lines)) + "\n").encode())
    except OSError:
        pass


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


def plural(noun: str) -> str:
    if noun.endswith("y") and not noun.endswith(("ay", "ey")):
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("s", "x", "ch", "sh")) else "s")


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def first_few(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {rest:,} more" * (rest > 0)


def flag_words(flags: int, names: dict[int, str]) -> str:
    bits = (1 << shift for shift in range(flags.bit_length()) if flags >> shift & 1)
    return "|".join(names.get(bit) or hex(bit) for bit in bits)


def matching(patterns: Iterable[str], ids: Iterable[str]) -> set[str]:
    """The ids that match any of these shell patterns."""
    from fnmatch import fnmatchcase

    return {id for id in ids for pattern in patterns if fnmatchcase(id, pattern.lower())}
