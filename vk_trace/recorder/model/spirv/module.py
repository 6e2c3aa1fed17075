"""Parses a module into its types, decorations and functions."""

from typing import Final, final

from librt.strings import read_u32_le
from mypy_extensions import i64

from vk_trace.recorder.model.spirv import layout, op
from vk_trace.recorder.model.spirv.layout import Type

_MAGIC: Final = b"\x03\x02\x23\x07"
_HEADER_BYTES: Final = 20
_WHOLE: Final = -1  # in place of a member
# Each call is walked anew, so a small module could otherwise ask for any amount of work.
_FREE_STEPS: Final = 500_000
_STEPS_PER_BYTE: Final = 8
_STEPS_PER_BLOCK: Final = 16


class Unreadable(Exception):
    """The module is malformed, or too intricate."""


@final
class Instruction:
    def __init__(self, code: bytes, at: i64) -> None:
        first = read_u32_le(code, at)
        self.opcode: int = first & 0xFFFF
        self.size: int = first >> 16  # in words
        self._code = code
        self._at = at

    def word(self, index: int) -> int:
        if index >= self.size:
            raise Unreadable
        return read_u32_le(self._code, self._at + 4 * index)

    def words(self, first: int, step: int = 1) -> list[int]:
        return [self.word(index) for index in range(first, self.size, step)]

    def text(self, index: int) -> bytes:
        return self._code[self._at + 4 * index : self._at + 4 * self.size].partition(b"\0")[0]


@final
class Block:
    def __init__(self, label: Instruction) -> None:
        self.body: list[Instruction] = []
        self.last = label  # what ends it
        self.merge = 0  # where the selection or loop that it heads ends
        self.steps = _STEPS_PER_BLOCK  # and one for each word


@final
class Function:
    def __init__(self) -> None:
        self.parameters: list[int] = []
        self.blocks: dict[int, Block] = {}
        self.start = 0


@final
class Module:
    def __init__(self, code: bytes) -> None:
        self.entry_points: list[Instruction] = []
        self.local_sizes: dict[int, Instruction] = {}  # by function
        self.group_size = 0  # the id of a constant that overrides those
        self.functions: dict[int, Function] = {}
        self.globals: dict[int, Instruction] = {}  # constants and variables
        self._debug_sets: set[int] = set()  # of extended instructions, which have no effect
        self._types: dict[int, Type] = {}
        self._types_of: dict[int, Type] = {}
        self._marks: dict[tuple[int, int, int], int] = {}  # by id, member and decoration
        self._steps = _FREE_STEPS + _STEPS_PER_BYTE * len(code)
        self._parse(code)

    def spend(self, steps: int) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise Unreadable

    def type(self, id: int) -> Type:
        return self._types.get(id, layout.OPAQUE)

    def type_of(self, id: int) -> Type:
        return self._types_of.get(id, layout.OPAQUE)

    def result(self, instruction: Instruction) -> int:
        """Its id, or 0. Even an unknown instruction shows that it has one, by naming a type."""
        has_type = instruction.size > 2 and instruction.word(1) in self._types
        return instruction.word(2) if has_type else 0

    def mark(self, id: int, decoration: int, member: int = _WHOLE) -> int:
        """The decoration's value, 0 if it has none, and -1 if it is absent."""
        return self._marks.get((id, member, decoration), -1)

    def constant(self, id: int) -> int:
        """The value of an integer that cannot be specialized, or -1."""
        found = self.globals.get(id)
        if found is None or found.opcode != op.CONSTANT or self.type_of(id).opcode != op.INT:
            return -1
        return found.word(3) | (found.word(4) << 32 if found.size > 4 else 0)

    def _parse(self, code: bytes) -> None:
        if not code.startswith(_MAGIC) or len(code) % 4:
            raise Unreadable
        function: Function | None = None
        block: Block | None = None
        at = _HEADER_BYTES
        while at < len(code):
            instruction = Instruction(code, at)
            opcode = instruction.opcode
            at += 4 * instruction.size
            if not instruction.size or at > len(code):
                raise Unreadable
            if result := self.result(instruction) if function else 0:
                self._types_of[result] = self.type(instruction.word(1))
            if opcode == op.FUNCTION:
                function = self.functions[instruction.word(2)] = Function()
            elif function is None:
                self._declare(instruction)
            elif opcode == op.PARAMETER:
                function.parameters.append(result)
            elif opcode in (op.LABEL, op.FUNCTION_END):
                if block is not None and block.body:
                    block.last = block.body.pop()
                if opcode == op.LABEL:
                    block = function.blocks[instruction.word(1)] = Block(instruction)
                    function.start = function.start or instruction.word(1)
                else:
                    function = block = None
            elif block is None or self._is_for_debugging(instruction):
                pass
            elif opcode in (op.LOOP_MERGE, op.SELECTION_MERGE):
                block.merge = instruction.word(1)
            else:
                block.body.append(instruction)
                block.steps += instruction.size
        if function is not None:
            raise Unreadable

    def _is_for_debugging(self, it: Instruction) -> bool:
        if it.opcode == op.EXTENDED:
            return it.word(3) in self._debug_sets
        return it.opcode in (op.LINE, op.NO_LINE)

    def _declare(self, it: Instruction) -> None:
        opcode = it.opcode
        if opcode == op.DECORATE:
            self._marks[it.word(1), _WHOLE, it.word(2)] = it.word(3) if it.size > 3 else 0
            if self.mark(it.word(1), op.BUILT_IN) == op.GROUP_SIZE:
                self.group_size = it.word(1)
        elif opcode == op.DECORATE_MEMBER:
            self._marks[it.word(1), it.word(2), it.word(3)] = it.word(4) if it.size > 4 else 0
        elif opcode in op.GROUP_DECORATIONS:  # deprecated, and they could hide a layout
            raise Unreadable
        elif opcode == op.IMPORT and it.text(2).startswith(b"NonSemantic."):
            self._debug_sets.add(it.word(1))
        elif opcode == op.ENTRY_POINT:
            self.entry_points.append(it)
        elif opcode in (op.MODE, op.MODE_BY_ID):
            if it.word(2) in (op.LOCAL_SIZE, op.LOCAL_SIZE_BY_ID):
                self.local_sizes[it.word(1)] = it
        elif opcode in op.TYPES:
            self._types[it.word(1)] = self._new_type(it)
        elif opcode >= op.TRUE and (result := self.result(it)):
            self.globals[result] = it
            self._types_of[result] = self.type(it.word(1))

    def _new_type(self, it: Instruction) -> Type:
        opcode, id = it.opcode, it.word(1)
        stride = max(self.mark(id, op.ARRAY_STRIDE), 0)
        if opcode in (op.INT, op.FLOAT):
            return Type(opcode, it.word(2) // 8)
        if opcode in (op.VECTOR, op.MATRIX):
            part = self.type(it.word(2))
            return layout.repeated(opcode, part, it.word(3), part.size)
        if opcode in (op.ARRAY, op.OPEN_ARRAY):
            length = self.constant(it.word(3)) if opcode == op.ARRAY else -1
            length = length if 0 < length < layout.MANY else layout.MANY
            return layout.repeated(op.ARRAY, self.type(it.word(2)), length, stride)
        if opcode == op.STRUCT:
            return self._new_struct(id, it.words(2))
        if opcode in (op.POINTER, op.FORWARD_POINTER, op.UNTYPED_POINTER):
            made = self.type(id)  # which structs hold already, if it was declared forward
            if made.opcode != op.POINTER:
                made = Type(op.POINTER, 8 if it.word(2) == op.PHYSICAL else 0)
            made.storage, made.stride = it.word(2), stride
            made.pointee = it.word(3) if opcode == op.POINTER else 0
            return made
        made = Type(opcode)
        is_sampled = opcode == op.SAMPLED_IMAGE or (opcode == op.IMAGE and it.word(7) == 1)
        made.is_read_only = is_sampled or opcode in (op.SAMPLER, op.ACCELERATION_STRUCTURE)
        return made

    def _new_struct(self, id: int, member_ids: list[int]) -> Type:
        members = [self.type(member) for member in member_ids]
        indices = range(len(members))
        for index in indices:
            if (stride := self.mark(id, op.MATRIX_STRIDE, index)) > 0:
                is_row_major = self.mark(id, op.ROW_MAJOR, index) >= 0
                members[index] = layout.with_matrices(members[index], stride, is_row_major)
            self.spend(len(members[index].spans))
        made = layout.structure(members, [self.mark(id, op.OFFSET, index) for index in indices])
        made.is_read_only = all(self.mark(id, op.NON_WRITABLE, index) >= 0 for index in indices)
        made.is_buffer_block = self.mark(id, op.BUFFER_BLOCK) >= 0
        return made
