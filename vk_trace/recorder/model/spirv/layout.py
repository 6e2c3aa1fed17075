"""Types, and where their bytes lie. Each is made of earlier ones, so none contains itself."""

from typing import Final, final

from vk_trace.recorder.model.spirv import op

MANY: Final = 1 << 32  # the length of an array that the module leaves open
MOST_SPANS: Final = 64
_DEEPEST_ARRAY: Final = 4

Span = tuple[int, int]  # a start and an end


@final
class Type:
    def __init__(self, opcode: int, size: int = 0) -> None:
        self.opcode = opcode
        self.size = size  # of a scalar or an address
        self.spans: list[Span] = [(0, size)] if size else []  # without padding
        self.is_whole = size > 0  # the spans leave nothing out
        self.is_read_only = False
        self.is_buffer_block = False  # a storage buffer, as SPIR-V 1.0 says it
        self.parts: list[Type] = []  # a struct's members, or the one type of the elements
        self.offsets: list[int] = []  # of the members
        self.length = 0
        self.stride = 0
        self.locations = 1  # that it takes as a vertex input
        self.storage = -1  # of a pointer
        self.pointee = 0  # an id, since it may be declared later

    @property
    def is_array(self) -> bool:
        return self.opcode == op.ARRAY


OPAQUE: Final = Type(0)


def merged(spans: list[Span]) -> list[Span]:
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(end, found[-1][1]))
        else:
            found.append((start, end))
    return found


def repeated(opcode: int, element: Type, length: int, stride: int) -> Type:
    """A vector, matrix or array. A stride of 0 is unknown."""
    made = Type(opcode)
    made.parts, made.length, made.stride = [element], length, stride
    if opcode == op.VECTOR:
        made.locations = 2 if element.size * length > 16 else 1
    elif length < MANY:
        made.locations = min(element.locations * length, MOST_SPANS)
    if not (stride and element.spans and 0 < length < MANY):
        return made
    if element.spans == [(0, stride)]:
        made.spans, made.is_whole = [(0, stride * length)], element.is_whole
    else:
        count = min(length, MOST_SPANS // len(element.spans))
        _place(made, [element] * count, [stride * index for index in range(count)])
        made.is_whole = made.is_whole and count == length
    return made


def structure(members: list[Type], offsets: list[int]) -> Type:
    """An offset of -1 is unknown."""
    made = Type(op.STRUCT)
    made.parts, made.offsets, made.length = members, offsets, len(members)
    if -1 not in offsets:
        _place(made, members, offsets)
    return made


def with_matrices(member: Type, stride: int, is_row_major: bool, depth: int = 0) -> Type:
    """The layout of a matrix is said by the struct that it is in."""
    if member.is_array and depth < _DEEPEST_ARRAY:
        element = with_matrices(member.parts[0], stride, is_row_major, depth + 1)
        return repeated(op.ARRAY, element, member.length, member.stride)
    if member.opcode != op.MATRIX or member.parts[0].opcode != op.VECTOR:
        return member
    column = member.parts[0]
    if not is_row_major:
        return repeated(op.MATRIX, column, member.length, stride)
    scattered = repeated(op.VECTOR, column.parts[0], column.length, stride)
    return repeated(op.MATRIX, scattered, member.length, column.stride)


def _place(whole: Type, parts: list[Type], offsets: list[int]) -> None:
    spans = merged(
        [(offsets[i] + a, offsets[i] + b) for i, part in enumerate(parts) for a, b in part.spans]
    )
    whole.spans = spans[:MOST_SPANS]
    whole.is_whole = len(spans) <= MOST_SPANS and all(part.is_whole for part in parts)
