"""A malformed module only makes its uses unknown, and soon."""

import array
import os
import random
import sys

import pytest

from tests.spirv.reading import assembled, compiled, launch
from tests.spirv.test_buffers import COMPUTE, EXACT, PARTIAL
from tests.spirv.test_slots import ADDRESSES, TWO_BUFFERS
from vk_trace.recorder.model.spirv import op
from vk_trace.recorder.model.spirv.reader import read_shaders

HEADER = 5
OPCODES = [
    *(number for number in vars(op).values() if isinstance(number, int)),
    *op.TYPES, *op.ACCESSES, *op.CHAINS, *op.STEPPING_CHAINS, *op.CONVERSIONS, *op.FOLLOWED,
]  # fmt: skip
EXTREMES = [0, 1, 2, 3, 64, 0xFFFF, 2**31 - 1, 2**31, 2**32 - 1]
LAUNCHES = [launch(), launch(3, 20, groups=9), launch(-1, 2**31 - 1, first_vertex=-1, vertices=0)]


class Overworked(BaseException):
    pass


def read_within(code, calls):
    """Counts calls, of built-in functions too. The compiled reader makes none that show."""

    def count(*_):
        nonlocal calls
        calls -= 1
        if calls < 0:
            raise Overworked

    sys.setprofile(count)
    try:
        return read_shaders(code)
    finally:
        sys.setprofile(None)


def check(code):
    shaders = read_within(code, 30_000_000 + 500 * len(code))
    for slot in (slot for shader in shaders.values() for slot in shader.slots):
        for touch in slot.touches:
            assert slot.may_write if touch.is_write else slot.may_read
            places = {touch.at(one) for one in LAUNCHES}
            assert len(places) == 1 or not touch.is_fixed
            assert all(at[0] >= 0 and 0 <= at[1] <= at[2] for at in places if at)
    return shaders


def originals():
    bodies = [body for body in EXACT | PARTIAL if "return" not in body]
    bodies.append("if (gid >= pc.n || gid >= u.n) return; sink = data[gid];")
    sources = [
        ("comp", COMPUTE + "void main() {" + "".join(f"{{{b}}}" for b in bodies[i::6]) + "}")
        for i in range(6)
    ]
    walk = "for (Node n = pc.head; n.value > 0; n = n.next) Words(pc.pair).at[gid] = 1;"
    add = "atomicAdd((Word(pc.number) + gid).value, second(pc.typed));"
    sources.append(("comp", f"{ADDRESSES} void main() {{ {add} {walk} }}"))
    fragment = """struct S { mat3 m[2]; float f; };
        layout(binding = 0, row_major) uniform U { S s; } u[2];
        layout(binding = 1) uniform sampler2D images[];
        layout(push_constant) uniform P { ivec2 i[2]; };
        layout(location = 0) in vec3 at; layout(location = 0) out vec3 color;
        void main() {
            S s = u[1].s; if (texture(images[i[1].y], at.xy).a < s.f) discard; color = s.m[0] * at;
        }"""
    sources.append(("frag", fragment))
    codes = [compiled(*source, optimised) for source in sources for optimised in (False, True)]
    return [*codes, assembled(TWO_BUFFERS.format("OpCopyMemory %in_a %in_b"))]


def split(code):
    """Each instruction as its opcode and operands."""
    words, at, instructions = array.array("I", code), HEADER, []
    while at < len(words):
        instructions.append([words[at] & 0xFFFF, *words[at + 1 : at + (words[at] >> 16)]])
        at += words[at] >> 16
    return instructions


def join(header, instructions):
    words = [word for it in instructions for word in (len(it) << 16 | it[0] & 0xFFFF, *it[1:])]
    return header + array.array("I", words).tobytes()


def mutate(instructions, dice):
    at = dice.randrange(len(instructions))
    it, other = instructions[at], dice.choice(instructions)
    alike = dice.choice([one for one in instructions if one[0] == it[0]])
    index = dice.randrange(len(it))
    match dice.randrange(10):
        case 0 | 1 if index < len(alike):  # an id of the right kind, in the wrong place
            it[index] = alike[index]
        case 2:  # makes cycles of types, values, blocks and calls
            kind = dice.choice([op.LABEL, op.FUNCTION, it[0]])
            it[index] = dice.choice(
                [w for one in instructions if one[0] == kind for w in one[:3]] or [0]
            )
        case 3:
            it[index] = dice.choice(EXTREMES)
        case 4:
            it[0] = dice.choice(OPCODES)
        case 5:
            del it[max(index, 1) :]
        case 6:
            it += [dice.choice(other)] * dice.choice([1, 2, 70])
        case 7:
            instructions[at:at] = [list(other) for _ in range(dice.choice([1, 1, 40]))]
        case 8:
            del instructions[at]
        case _:
            it[index] = dice.choice(other)


def test_mutated_modules():
    codes = originals()
    assert all(check(code) for code in codes)
    rounds, readable = int(os.environ.get("FUZZ_ROUNDS", 150)), 0
    for seed in range(rounds):
        dice = random.Random(seed)
        original = dice.choice(codes)
        instructions = split(original)
        for _ in range(dice.choice([1, 3, 10, 30])):
            mutate(instructions, dice)
        code = bytearray(join(original[: 4 * HEADER], instructions))
        if dice.random() < 0.1:
            code[dice.randrange(len(code))] = dice.randrange(256)
        try:
            readable += bool(check(bytes(code)))
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    assert rounds // 4 < readable < rounds  # so it gets past the parser


def test_a_module_that_is_cut_short_is_unknown():
    code = assembled(TWO_BUFFERS.format(""))
    assert read_shaders(code)
    assert not any(read_shaders(code[:size]) for size in range(len(code)))


def function(name, body):
    return f"%{name} = OpFunction %void None %signature %{name}_start = OpLabel {body} OpReturn OpFunctionEnd\n"


def module(body="", types="", functions=""):
    text = TWO_BUFFERS.format(body).replace("%other = ", f"{types}\n%other = ")
    return assembled(text + functions)


def calls(depth, times):
    def body(level):
        return "".join(
            f"%r{level}_{i} = OpFunctionCall %void %f{level + 1}\n" for i in range(times)
        )

    functions = "".join(function(f"f{level}", body(level)) for level in range(1, depth))
    return module(body(0), functions=functions + function(f"f{depth}", ""))


def nested_types(count, kind):
    types = "%two = OpConstant %uint 2 %t0 = OpTypeVector %uint 2\n"
    types += "".join(f"%t{i + 1} = {kind.format(f'%t{i}')}\n" for i in range(count))
    types += "".join(
        f"OpMemberDecorate %t{i} {member} Offset {8 * member} OpDecorate %t{i} ArrayStride 16\n"
        for i in range(count + 1)
        for member in (0, 1)
    )
    marks, types = types[types.index("OpMember") :], types[: types.index("OpMember")]
    types += (
        f"%to_deep = OpTypePointer PushConstant %t{count} %deep = OpVariable %to_deep PushConstant"
    )
    return module(f"%all = OpLoad %t{count} %deep", marks + types)


def nested_branches(count):
    down = "".join(
        f"OpSelectionMerge %m{i} None OpBranchConditional %yes %in{i} %m{i} %in{i} = OpLabel\n"
        for i in range(count)
    )
    up = "".join(f"OpBranch %m{i} %m{i} = OpLabel\n" for i in reversed(range(count)))
    return module(f"{down} %x = OpLoad %uint %in_a {up}", "%yes = OpConstantTrue %bool")


def squarings(count):
    body = "%x0 = OpIAdd %uint %two %two\n"
    body += "".join(f"%x{i + 1} = OpIMul %uint %x{i} %x{i}\n" for i in range(count))
    return module(body, "%two = OpConstant %uint 2")


@pytest.mark.parametrize(
    ("make", "is_readable"),
    [
        pytest.param(lambda: module("%r = OpFunctionCall %void %main"), False, id="recursion"),
        pytest.param(lambda: calls(2000, 1), False, id="deep calls"),
        pytest.param(lambda: calls(30, 2), False, id="doubling calls"),
        pytest.param(lambda: calls(10, 2), True, id="many calls"),
        pytest.param(lambda: module("OpBranch %on %on = OpLabel OpBranch %start %end = OpLabel"), False, id="endless path"),
        pytest.param(lambda: module(types="%own = OpTypeStruct %own %own"), True, id="cyclic type"),
        pytest.param(lambda: nested_types(1500, "OpTypeStruct {0} {0}"), True, id="doubling structs"),
        pytest.param(lambda: nested_types(1500, "OpTypeArray {0} %two"), True, id="doubling arrays"),
        pytest.param(lambda: nested_branches(1500), True, id="deep branches"),
        pytest.param(lambda: squarings(100), True, id="huge numbers"),
    ],
)  # fmt: skip
def test_modules_that_ask_for_endless_work(make, is_readable):
    assert bool(check(make())) == is_readable
