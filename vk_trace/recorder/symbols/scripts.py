"""The frames of a Python host's script, and their place among the machine's."""

from vk_trace.store.sites import Frame, is_interpreter, is_runtime

_ENCODINGS = {1: "latin-1", 2: "utf-16-le", 4: "utf-32-le"}

# The forms of an entry in co_linetable that move the line.
_ONE_LINE_FORMS, _NO_COLUMNS, _LONG_FORM, _NO_LINE = range(10, 13), 13, 14, 15


def decoded(raw: bytes, width: int) -> str:
    return raw.decode(_ENCODINGS.get(width, "latin-1"), "backslashreplace")


def line_at(offset: int, first_line: int, table: bytes) -> int | None:
    """The line of the instruction at a byte offset. Only an entry's first byte has its top bit."""
    line, end = first_line, 0
    for at, byte in enumerate(table):
        if byte < 0x80:
            continue
        form = byte >> 3 & 15
        if form in _ONE_LINE_FORMS:
            line += form - _ONE_LINE_FORMS.start
        elif form in (_NO_COLUMNS, _LONG_FORM):
            line += _signed_number(table[at + 1 : at + 7])
        end += 2 * ((byte & 7) + 1)
        if offset < end:
            return None if form == _NO_LINE else line
    return None


def _signed_number(raw: bytes) -> int:
    value = 0
    for place, byte in enumerate(raw):
        value |= (byte & 63) << 6 * place
        if not byte & 64:
            break
    return -(value >> 1) if value & 1 else value >> 1


def woven(native: list[Frame], script: list[Frame]) -> list[Frame]:
    """One stack, in which the script stands in place of the interpreter."""
    entered = next((at for at, frame in enumerate(native) if is_interpreter(frame)), len(native))
    # Beyond the interpreter there may be a program that embeds it.
    outer = (f for f in native[entered:] if not is_interpreter(f) and not is_runtime(f.module))
    return [*native[:entered], *script, *outer]
