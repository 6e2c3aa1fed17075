"""The descriptors that SPIR-V statically uses. An unknown instruction can only hide some."""

from typing import Final

from librt.strings import read_u32_le

Slot = tuple[int, int, int]  # a set's number, a binding, and how many of its elements

_HEADER_BYTES: Final = 20
_ENTRY_POINT: Final = 15
_ARRAY: Final = 28
_OPEN_ARRAY: Final = 29
_POINTER: Final = 32
_CONSTANT: Final = 43
_VARIABLE: Final = 59
_FUNCTION: Final = 54
_CALL: Final = 57
_DECORATE: Final = 71
_BINDING: Final = 33
_SET: Final = 34
_ALL: Final = 1 << 32

# By opcode, the word that is a pointer: of a texel pointer, load, store, chain or array length.
_POINTER_WORD: Final = {60: 3, 61: 3, 62: 1, 65: 3, 66: 3, 67: 3, 68: 3}


def slots_by_entry(code: bytes) -> dict[bytes, list[Slot]]:
    """By the names of its entry points. Those of one name get what they have in common."""
    entries: list[tuple[bytes, int]] = []
    marks: dict[tuple[int, int], int] = {}  # by id and decoration
    named: dict[int, set[int]] = {}  # by function: the pointers and functions that it names
    # By id: a constant's value, or the elements of an array or of what points to one.
    counts: dict[int, int] = {}
    current: set[int] = set()
    at = _HEADER_BYTES
    while at + 4 <= len(code):
        opcode, words = _word(code, at, 0) & 0xFFFF, _word(code, at, 0) >> 16
        end = at + 4 * words
        if not words or end > len(code):
            return {}
        if words > _POINTER_WORD.get(opcode, words):
            current.add(_word(code, at, _POINTER_WORD[opcode]))
        elif opcode == _OPEN_ARRAY and words > 1:
            counts[_word(code, at, 1)] = _ALL
        elif words < 4:
            pass
        elif opcode == _ENTRY_POINT:
            entries.append((code[at + 12 : end].partition(b"\0")[0], _word(code, at, 2)))
        elif opcode == _DECORATE:
            marks[_word(code, at, 1), _word(code, at, 2)] = _word(code, at, 3)
        elif opcode == _CONSTANT:
            counts[_word(code, at, 2)] = _word(code, at, 3)
        elif opcode in (_ARRAY, _POINTER):
            counts[_word(code, at, 1)] = counts.get(_word(code, at, 3), 1)
        elif opcode == _VARIABLE:
            counts[_word(code, at, 2)] = counts.get(_word(code, at, 1), 1)
        elif opcode == _FUNCTION:
            current = named[_word(code, at, 2)] = set()
        elif opcode == _CALL:
            current.update([_word(code, at, index) for index in range(3, words)])
        at = end

    found: dict[bytes, list[Slot]] = {}
    for name, function in entries:
        ids = [
            i for i in _reached(function, named) if (i, _SET) in marks and (i, _BINDING) in marks
        ]
        slots = {(marks[i, _SET], marks[i, _BINDING], counts.get(i, 1)) for i in ids}
        found[name] = sorted(slots & set(found[name]) if name in found else slots)
    return found


def _word(code: bytes, at: int, index: int) -> int:
    return read_u32_le(code, at + 4 * index)


def _reached(function: int, named: dict[int, set[int]]) -> set[int]:
    reached, waiting = {function}, [function]
    while waiting:
        new = named.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached
