"""The specification's numbers: opcodes first, then their operands."""

from typing import Final

LINE: Final = 8
IMPORT: Final = 11
EXTENDED: Final = 12
ENTRY_POINT: Final = 15
MODE: Final = 16
INT: Final = 21
FLOAT: Final = 22
VECTOR: Final = 23
MATRIX: Final = 24
IMAGE: Final = 25
SAMPLER: Final = 26
SAMPLED_IMAGE: Final = 27
ARRAY: Final = 28
OPEN_ARRAY: Final = 29
STRUCT: Final = 30
POINTER: Final = 32
FORWARD_POINTER: Final = 39
TRUE: Final = 41
FALSE: Final = 42
CONSTANT: Final = 43
CONSTANT_COMPOSITE: Final = 44
FUNCTION: Final = 54
PARAMETER: Final = 55
FUNCTION_END: Final = 56
CALL: Final = 57
VARIABLE: Final = 59
LOAD: Final = 61
STORE: Final = 62
COPY_MEMORY: Final = 63
DECORATE: Final = 71
DECORATE_MEMBER: Final = 72
SHUFFLE: Final = 79
CONSTRUCT: Final = 80
EXTRACT: Final = 81
ADD: Final = 128
MULTIPLY: Final = 132
ANY: Final = 154
ALL: Final = 155
OR: Final = 166
AND: Final = 167
NOT: Final = 168
SELECT: Final = 169
EQUAL: Final = 170
UNEQUAL: Final = 171
SHIFT_LEFT: Final = 196
PHI: Final = 245
LOOP_MERGE: Final = 246
SELECTION_MERGE: Final = 247
LABEL: Final = 248
BRANCH: Final = 249
BRANCH_IF: Final = 250
SWITCH: Final = 251
RETURN: Final = 253
RETURN_VALUE: Final = 254
UNREACHABLE: Final = 255
NO_LINE: Final = 317
MODE_BY_ID: Final = 331
UNTYPED_POINTER: Final = 4417
UNTYPED_VARIABLE: Final = 4418
ACCELERATION_STRUCTURE: Final = 5341
DEMOTE: Final = 5380

TYPES: Final = frozenset([*range(19, 40), 4163, 4417, 4456, 4472, 5115, 5288, 5341, 5358])
GROUP_DECORATIONS: Final = frozenset([74, 75])
DISCARDS: Final = frozenset([252, 4416, DEMOTE])
CHAINS: Final = frozenset([65, 66])
STEPPING_CHAINS: Final = frozenset([67, 70])
ALIASES: Final = frozenset([60, 83, 86, 100, 400])  # copies, and the ways to wrap an image
CONVERSIONS: Final = frozenset([113, 114, 117, 120, 124])  # among integers and pointers
# These reach no memory, whatever they are given: queries, selects, arithmetic, subgroup operations.
PURE: Final = frozenset(
    [68, *range(77, 85), *range(101, 216), *range(333, 367), *range(4450, 4456), 4459]
)
WITH_LITERAL: Final = frozenset([68, *range(333, 367)])  # of those, perhaps as the second operand
FOLLOWED: Final = frozenset([ADD, MULTIPLY, SHIFT_LEFT, OR, AND, NOT, *range(EQUAL, 180)])
# Unsigned and signed: whether each is `a < b` with its operands swapped, and whether negated.
ORDERINGS: Final = {
    172: (True, False), 173: (True, False), 174: (False, True), 175: (False, True),
    176: (False, False), 177: (False, False), 178: (True, True), 179: (True, True),
}  # fmt: skip

NEVER: Final = 0
POSSIBLY: Final = 1
SURELY: Final = 2
# The word that names the target, whether that is read, and whether it is written.
ACCESSES: Final = {
    **dict.fromkeys([*range(87, 99), *range(305, 316), 320], (3, SURELY, NEVER)),  # texels
    99: (1, NEVER, SURELY),  # a texel's write
    227: (3, SURELY, NEVER),  # atomic load
    228: (1, NEVER, SURELY),  # atomic store
    **dict.fromkeys([230, 231], (3, SURELY, POSSIBLY)),  # atomics that compare first
    **dict.fromkeys([229, *range(232, 243), 5614, 5615, 6035], (3, SURELY, SURELY)),  # the others
    **dict.fromkeys([4457, 5359], (3, POSSIBLY, NEVER)),  # cooperative matrices
    **dict.fromkeys([4458, 5360, 5368], (1, NEVER, POSSIBLY)),
}

# Storage classes
UNIFORM_CONSTANT: Final = 0
INPUT: Final = 1
UNIFORM: Final = 2
PRIVATE: Final = 6
PUSH_CONSTANT: Final = 9
PHYSICAL: Final = 5349
DESCRIBED: Final = frozenset([UNIFORM_CONSTANT, UNIFORM, 11, 12])
SHADER_RECORD: Final = 5343

# Decorations
BUFFER_BLOCK: Final = 3
ROW_MAJOR: Final = 4
ARRAY_STRIDE: Final = 6
MATRIX_STRIDE: Final = 7
BUILT_IN: Final = 11
NON_WRITABLE: Final = 24
LOCATION: Final = 30
BINDING: Final = 33
SET: Final = 34
OFFSET: Final = 35

# Execution modes and built-ins
LOCAL_SIZE: Final = 17
LOCAL_SIZE_BY_ID: Final = 38
GROUP_SIZE: Final = 25
GROUP_ID: Final = 26
LOCAL_ID: Final = 27
GLOBAL_ID: Final = 28
LOCAL_INDEX: Final = 29
VERTEX_INDEX: Final = 42
INSTANCE_INDEX: Final = 43
UNIFORM_BUILT_INS: Final = frozenset([24, 36, 38, 4424, 4425, 4426, 4438, 4440])

# VkShaderStageFlagBits, and those by execution model
VERTEX_STAGE: Final = 0x1
COMPUTE_STAGE: Final = 0x20
STAGES: Final = {
    0: VERTEX_STAGE, 1: 0x2, 2: 0x4, 3: 0x8, 4: 0x10, 5: COMPUTE_STAGE,
    5267: 0x40, 5364: 0x40, 5268: 0x80, 5365: 0x80,
    5313: 0x100, 5315: 0x200, 5316: 0x400, 5317: 0x800, 5314: 0x1000, 5318: 0x2000,
}  # fmt: skip
