"""Which descriptors, addresses and inputs an entry point uses, and how."""

import pytest

from tests.spirv.reading import assembled, compiled, launch, only_shader, slot_at, spans, touched
from vk_trace.recorder import checkpoint
from vk_trace.recorder.model.spirv.reader import read_shaders
from vk_trace.recorder.model.spirv.shader import ADDRESS, Shader


def abilities(slot):
    return "r" * slot.may_read + "w" * slot.may_write


def elsewhere(shader):
    return "r" * shader.reads_elsewhere + "w" * shader.writes_elsewhere


def test_images(read):
    shader = read(
        "frag",
        """layout(binding = 0) uniform sampler2D sampled;
        layout(binding = 1) uniform texture2D separate;
        layout(binding = 2) uniform sampler filtering;
        layout(binding = 3) uniform sampler2D measured;
        layout(binding = 4, r32f) uniform image2D stored;
        layout(binding = 5, r32ui) uniform uimage2D counted;
        layout(binding = 6) uniform samplerBuffer texels;
        layout(binding = 7, input_attachment_index = 0) uniform subpassInput earlier;
        layout(binding = 8) uniform sampler2D unused;
        layout(set = 2, binding = 0) uniform sampler2D passed;
        layout(location = 0) out vec4 color;
        vec4 look(sampler2D image) { return texture(image, vec2(0)); }
        vec4 never_called() { return look(unused); }
        void main() {
            color = texture(sampled, vec2(textureSize(measured, 0))) + texelFetch(texels, 1)
                + texture(sampler2D(separate, filtering), vec2(0)) + subpassLoad(earlier) + look(passed);
            imageStore(stored, ivec2(0), color);
            imageAtomicAdd(counted, ivec2(0), 1);
        }""",
    )
    assert {(slot.set, slot.binding): abilities(slot) for slot in shader.slots} == {
        (0, 0): "r", (0, 1): "r", (0, 2): "", (0, 3): "", (0, 4): "w", (0, 5): "rw",
        (0, 6): "r", (0, 7): "r", (2, 0): "r",
    }  # fmt: skip
    for slot in shader.slots:
        assert touched(slot) == [(0, 0, 0)] * slot.may_read
        assert touched(slot, is_write=True) == [(0, 0, 0)] * slot.may_write
        assert slot.is_exact and slot.count == 1
    assert not elsewhere(shader)


def test_arrays_of_descriptors(read):
    shader = read(
        "frag",
        """layout(binding = 0) uniform sampler2D few[4];
        layout(binding = 1) uniform sampler2D pushed[];
        layout(binding = 2) uniform sampler2D any[];
        layout(binding = 3) uniform B { vec4 a, b; } blocks[3];
        layout(push_constant) uniform P { layout(offset = 4) int index; };
        layout(location = 0) flat in int chosen; layout(location = 0) out vec4 color;
        void main() {
            color = texture(few[2], vec2(0)) + texture(pushed[index + 1], vec2(0))
                + texture(any[nonuniformEXT(chosen)], vec2(0)) + blocks[1].b;
        }""",
    )
    few, pushed, bindless, blocks = shader.slots
    assert (few.count, touched(few)) == (4, [(2, 0, 0)])
    assert touched(pushed, launch(0, 6)) == [(7, 0, 0)] and touched(pushed, launch(0)) == []
    assert bindless.count > 1 << 30 and bindless.may_read
    assert not bindless.touches and not bindless.is_exact
    assert (blocks.count, touched(blocks)) == (3, [(1, 16, 32)])


def test_a_vertex_shader_s_inputs(read):
    shader = read(
        "vert",
        """layout(location = 0) in vec4 place; layout(location = 1) in vec4 unused;
        layout(location = 2) in mat3 turn; layout(location = 6) in dvec4 wide;
        void main() { gl_Position = place + vec4(turn * vec3(wide), gl_VertexIndex); }""",
    )
    assert shader.inputs == {0, 2, 3, 4, 6, 7}


ADDRESSES = """
layout(local_size_x = 4) in;
layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
layout(buffer_reference) buffer Node;
layout(buffer_reference) buffer Node { Node next; uint value; };
layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
layout(push_constant) uniform P { Words typed; uint64_t number; uvec2 pair; Node head; uint n; } pc;
layout(binding = 0) buffer O { uint sink; };
#define gid gl_GlobalInvocationID.x
uint second(Words words) { return words.at[1]; }
"""


@pytest.mark.parametrize(
    ("body", "offset", "expected"),
    [
        ("sink = pc.typed.at[gid];", 0, [(0, 16)]),
        ("sink = second(pc.typed);", 0, [(4, 8)]),
        ("sink = Words(16 + pc.number).at[0];", 8, [(16, 20)]),
        ("sink = Words(pc.number).at[2];", 8, [(8, 12)]),
        ("sink = Words(pc.number + 16).at[2];", 8, [(24, 28)]),
        ("sink = (Word(pc.number) + gid).value;", 8, [(0, 16)]),
        ("Words words = Words(pc.pair); sink = words.at[0];", 16, [(0, 4)]),
        ("sink = Words(packUint2x32(pc.pair)).at[0];", 16, [(0, 4)]),
        ("if (uint64_t(pc.typed) != 0) sink = pc.typed.at[0];", 0, []),
        ("if (pc.pair.x != 0) sink = Words(pc.pair).at[0];", 16, []),
        ("Words words = pc.typed; for (uint i = 0; i < pc.n; i++) sink += words.at[i];", 0, []),
    ],
)
def test_an_address_in_the_push_constants_is_a_slot(read, body, offset, expected):
    shader = read("comp", f"{ADDRESSES} void main() {{ {body} }}")
    slot = slot_at(shader, offset, ADDRESS)
    assert (spans(slot), abilities(slot), elsewhere(shader)) == (expected, "r", "")
    assert len(shader.slots) == 2


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("sink = pc.head.next.value;", "r"),
        ("pc.head.next.value = 1;", "w"),
        ("Node node = pc.head; for (uint i = 0; i < pc.n; i++) { node.value = 1; node = node.next; }", "rw"),
        ("Words words = pc.typed; if (pc.n > 0) words = Words(pc.number); words.at[0] = 1;", "w"),
        ("Words(pc.number + uint64_t(pc.typed)).at[0] = 1;", "w"),
        ("Words(pc.pair.yx).at[0] = 1;", "w"),
    ],
)  # fmt: skip
def test_an_address_of_unknown_origin_may_be_any(read, body, expected):
    shader = read("comp", f"{ADDRESSES} void main() {{ {body} }}")
    assert elsewhere(shader) == expected
    for slot in shader.slots:
        if slot.set == ADDRESS:
            assert set(expected) <= set(abilities(slot)) and not spans(slot, is_write=True)


def test_a_shader_survives_a_checkpoint(monkeypatch):
    monkeypatch.setattr(checkpoint, "State", Shader)
    source = ADDRESSES + "void main() { if (gid < pc.n) sink = pc.typed.at[gid + pc.n]; }"
    shader = checkpoint.load(checkpoint.save(only_shader(compiled("comp", source))))
    assert spans(slot_at(shader, 0, ADDRESS), launch(*[0] * 8, 2)) == [(8, 12)]


def test_debug_information_changes_nothing():
    source = "#extension GL_EXT_debug_printf : require\n" + ADDRESSES
    shader = only_shader(compiled("comp", source + 'void main() { debugPrintfEXT("%u", sink); }'))
    assert [(abilities(slot), spans(slot)) for slot in shader.slots] == [("r", [(0, 4)])]


TWO_BUFFERS = """
OpEntryPoint GLCompute %main "main"
OpEntryPoint Fragment %other "main"
OpDecorate %a DescriptorSet 0
OpDecorate %a Binding 0
OpDecorate %b DescriptorSet 0
OpDecorate %b Binding 1
OpDecorate %b NonWritable
OpMemberDecorate %block 0 Offset 0
%void = OpTypeVoid
%signature = OpTypeFunction %void
%bool = OpTypeBool
%uint = OpTypeInt 32 0
%block = OpTypeStruct %uint
%to_block = OpTypePointer StorageBuffer %block
%to_uint = OpTypePointer StorageBuffer %uint
%zero = OpConstant %uint 0
%special = OpSpecConstantTrue %bool
%a = OpVariable %to_block StorageBuffer
%b = OpVariable %to_block StorageBuffer
%other = OpFunction %void None %signature
%empty = OpLabel
OpReturn
OpFunctionEnd
%main = OpFunction %void None %signature
%start = OpLabel
%in_a = OpAccessChain %to_uint %a %zero
%in_b = OpAccessChain %to_uint %b %zero
{}
OpReturn
OpFunctionEnd
"""


@pytest.mark.parametrize(
    ("body", "expected", "sure"),
    [
        ("OpCopyMemory %in_a %in_b", ["w", "r"], 2),
        ("!0x0003fff0 %in_a %in_b", ["rw", "r"], 0),
        ("!0x0002fff0 %other", ["rw", "r"], 0),
        ("%either = OpSelect %to_uint %special %in_a %in_b %x = OpLoad %uint %either", ["r", "r"], 0),
    ],
)  # fmt: skip
def test_what_glsl_cannot_say(body, expected, sure):
    shaders = read_shaders(assembled(TWO_BUFFERS.format(f"OpNop\n{body}")))
    assert shaders.keys() == {(b"main", 0x20), (b"main", 0x10)}
    assert not shaders[b"main", 0x10].slots
    slots = shaders[b"main", 0x20].slots
    assert [abilities(slot) for slot in slots] == expected
    assert sum(len(slot.touches) for slot in slots) == sure
