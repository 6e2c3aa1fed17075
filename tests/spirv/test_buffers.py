"""Which bytes of a buffer a shader is sure to touch."""

import pytest

from tests.spirv.reading import launch, slot_at, spans

SINK = "layout(binding = 1) buffer Sink { vec4 sink; };\n"


@pytest.mark.parametrize(
    ("rules", "members", "used", "expected"),
    [
        ("std140", "float a; vec3 b; float c; float d;", "u.a + u.b, u.d", [(0, 4), (16, 28), (32, 36)]),
        ("scalar", "float a; vec3 b; float c; float d;", "u.a + u.b, u.d", [(0, 16), (20, 24)]),
        ("std140", "vec4 a; layout(offset = 64) vec4 b;", "u.b.z", [(72, 76)]),
        ("std140", "float a[4];", "u.a[1] + u.a[2]", [(16, 20), (32, 36)]),
        ("std430", "float a[4];", "u.a[1] + u.a[2]", [(4, 12)]),
        ("std140", "mat4 m;", "u.m * sink", [(0, 64)]),
        ("std140", "mat3 m;", "u.m * sink.xyz, 1", [(0, 12), (16, 28), (32, 44)]),
        ("scalar", "mat3 m;", "u.m * sink.xyz, 1", [(0, 36)]),
        ("std140", "mat2x3 m;", "u.m[1], 1", [(16, 28)]),
        ("std140, row_major", "mat2x3 m;", "u.m[1], 1", [(4, 8), (20, 24), (36, 40)]),
        ("std140, row_major", "mat2x3 m[2];", "u.m[1][0][2]", [(80, 84)]),
        ("std430", "float16_t a; double b;", "u.a + u.b", [(0, 2), (8, 16)]),
    ],
)  # fmt: skip
def test_offsets_follow_the_layout(read, rules, members, used, expected):
    block = f"layout(binding = 0, {rules}) buffer U {{ {members} }} u;"
    slot = slot_at(read("comp", f"{SINK}{block} void main() {{ sink = vec4({used}); }}"), 0)
    assert spans(slot) == expected
    assert slot.is_exact and slot.may_read and not slot.may_write
    assert all(touch.is_fixed for touch in slot.touches)


def test_a_whole_struct_is_its_members_without_the_padding(read):
    shader = read(
        "comp",
        """struct S { float a; vec2 b[2]; };
        layout(binding = 0) uniform U { float unused; S s; };
        layout(binding = 1) buffer B { S copy; };
        void main() { copy = s; }""",
    )
    assert spans(slot_at(shader, 0)) == [(16, 20), (32, 40), (48, 56)]
    assert spans(slot_at(shader, 1), is_write=True) == [(0, 4), (8, 24)]
    assert not slot_at(shader, 1).may_read


def test_neighbours_are_one_touch(read):
    members = "".join(f"vec4 m{i};" for i in range(64))
    total = "+".join(f"m{i}" for i in range(64))
    source = (
        f"{SINK} layout(binding = 0) uniform U {{ {members} }}; void main() {{ sink = {total}; }}"
    )
    assert spans(slot_at(read("comp", source), 0)) == [(0, 1024)]


COMPUTE = """
layout(local_size_x = 8) in;
layout(binding = 0) buffer D { uint data[]; };
layout(binding = 1) buffer O { uint sink; };
layout(binding = 2) uniform U { uint n; uint flag; } u;
layout(push_constant) uniform P { uint base; int n; } pc;
layout(constant_id = 0) const uint SPECIAL = 1;
#define gid gl_GlobalInvocationID.x
uint at(uint i) { return data[i]; }
uint twice(uint i) { return 2 * i; }
uint early(uint i) { if (u.flag > 0) return 0; return data[i]; }
void replace(inout uint i) { if (u.flag > 0) i = 7; }
"""
FOUR_GROUPS = launch(3, 20, groups=4)
ALL, FIRST, SOMEWHERE, MAYBE = [(0, 128)], [(0, 4)], [(0, 0)], []

EXACT = {
    "sink = data[5];": [(20, 24)],
    "sink = data[pc.base];": [(12, 16)],
    "sink = data[pc.base * 2 + 1];": [(28, 32)],
    "sink = data[gid];": ALL,
    "uvec3 id = gl_GlobalInvocationID; int i = int(id.x); sink = data[i];": ALL,
    "ivec2 id = ivec2(gl_GlobalInvocationID.xy); sink = data[id.x];": ALL,
    "sink = data[gl_WorkGroupID.x * gl_WorkGroupSize.x + gl_LocalInvocationID.x];": ALL,
    "sink = data[gl_LocalInvocationIndex];": [(0, 32)],
    "sink = data[gl_WorkGroupID.x];": [(0, 16)],
    "sink = data[gid + pc.base];": [(12, 140)],
    "sink = data[gid * 2] + data[(gid << 1) + 1];": [(0, 256)],
    "sink = at(twice(3)) + at(1);": [(4, 8), (24, 28)],
    "uint i = 1; i += 2; sink = data[i];": [(12, 16)],
    "if (u.flag > 0) sink = 1; sink += data[gid];": ALL,
    "if (gid < u.n) sink = 1; sink += data[gid];": ALL,
    "for (uint i = 0; i < u.n; i++) sink++; sink += data[gid];": ALL,
    "if (gid >= u.n) return; sink = data[5];": [(20, 24)],
    "if (gid + 20 < pc.n) sink = data[0];": MAYBE,
    "if (gid + 5 < u.n) sink = data[0];": MAYBE,
    "if (gid == 0) sink = data[5];": [(20, 24)],
    "if (gid >= u.n || gl_GlobalInvocationID.y >= u.flag) return; sink = data[5];": [(20, 24)],
    "if (any(greaterThanEqual(gl_GlobalInvocationID.xy, uvec2(u.n)))) return; sink = data[5];": [(20, 24)],
}  # fmt: skip

PARTIAL = {
    "sink = data[gid * 2];": FIRST,
    "sink = data[gl_WorkGroupID.x * 16 + gl_LocalInvocationID.x];": [(0, 32)],
    "if (gid >= pc.n) return; sink = data[gid];": FIRST,
    "if (gid < u.n) sink = data[gid + 1];": [(4, 8)],
    "if (u.n > gid) sink = data[gid]; else sink = data[9];": FIRST,
    "if (gid > u.n) return; sink = at(gid);": FIRST,
    "sink = early(2) + data[0];": FIRST,
    "for (uint i = 2; i < 6; i++) sink += data[i];": [(8, 12)],
    "for (uint i = gid; i < u.n; i += 32) sink += data[i];": FIRST,
    "sink = data[u.n];": SOMEWHERE,
    "sink = data[SPECIAL];": SOMEWHERE,
    "sink = data[gid - 1];": SOMEWHERE,
    "sink = data[int(gid) + -1];": SOMEWHERE,
    "sink = data[uint8_t(pc.base + 255)];": SOMEWHERE,
    "sink = data[uint(uintBitsToFloat(pc.base))];": SOMEWHERE,
    "sink = data[gl_GlobalInvocationID.y];": SOMEWHERE,
    "uint i = 1; replace(i); sink = data[i];": SOMEWHERE,
    "uint i = 1; if (gid < u.n) i = gid; sink = data[i];": SOMEWHERE,
    "uint i = 1; if (gid > 0) { if (u.flag > 0) return; i = 2; } sink = data[i];": SOMEWHERE,
    "uint n = 1; if (gid == 0) n = atomicAdd(sink, 1); if (gid < n) sink = data[0];": MAYBE,
    "uint i = gid < 3 ? gid : 0; sink = data[i];": SOMEWHERE,
    "uint last; for (uint i = 0; i < 5; i++) last = i; sink = data[last];": SOMEWHERE,
    "uint i = 0; while (i < 5) i++; sink = data[i];": SOMEWHERE,
    "uvec2 i = uvec2(1, 2); i[u.n] = 3; sink = data[i.x];": SOMEWHERE,
    "uint i = 1, low; umulExtended(u.n, u.flag, i, low); sink = data[i];": SOMEWHERE,
    "int i = 1; frexp(float(u.n), i); sink = data[i];": SOMEWHERE,
    "if (u.flag > 0) sink = data[0]; else sink = data[1];": MAYBE,
    "sink = u.flag > 0 ? data[0] : data[1];": MAYBE,
    "if (SPECIAL > 0) sink = data[0];": MAYBE,
    "if (u.flag > 0) return; sink = data[0];": MAYBE,
    "if (gid < u.n && u.flag > 0) sink = data[0];": MAYBE,
    "if (gid >= u.n || u.flag > 0) return; sink = data[0];": MAYBE,
    "if (gid < u.n) { if (u.flag > 0) return; } sink = data[0];": MAYBE,
    "if (gid < u.n) return; sink = data[0];": MAYBE,
    "if (gid == 5) sink = data[0];": MAYBE,
    "if (gid > 0) sink = data[0];": MAYBE,
    "switch (u.flag) { case 0: sink = data[0]; break; default: sink = data[1]; }": MAYBE,
    "for (uint i = 0; i < u.n; i++) sink += data[0];": MAYBE,
    "for (uint i = 0; i < 4; i++) { if (u.flag > i) continue; sink += data[0]; }": MAYBE,
    "for (uint i = 0; i < 4; i++) { if (i > 2) { if (u.flag > 0) return; } } sink = data[0];": MAYBE,
}  # fmt: skip


def data_of(read, body, top=COMPUTE):
    return slot_at(read("comp", f"{top} void main() {{ {body} }}"), 0)


@pytest.mark.parametrize(("body", "expected"), (EXACT | PARTIAL).items())
def test_what_a_dispatch_surely_reads(read, body, expected):
    slot = data_of(read, body)
    assert spans(slot, FOUR_GROUPS) == expected
    assert slot.is_exact == (body in EXACT)
    assert slot.may_read and not slot.may_write


def test_a_push_constant_that_is_missing_or_negative_leaves_the_bytes_unknown(read):
    slot = data_of(read, "sink = data[gid + pc.base];")
    assert spans(slot, launch()) == spans(slot, launch(-1)) == SOMEWHERE
    assert not slot.touches[0].is_fixed


def test_a_pushed_bound_that_stops_every_invocation_leaves_nothing_sure(read):
    slot = data_of(read, "if (int(gid) >= pc.n) return; sink = data[0];")
    assert spans(slot, launch(0, 1)) == FIRST
    assert spans(slot, launch(0, 0)) == spans(slot, launch(0, -1)) == spans(slot, launch()) == MAYBE
    assert spans(slot, launch(0, 8, first_vertex=1)) == MAYBE


@pytest.mark.parametrize(
    ("body", "sure", "unsure"),
    [
        ("if (pc.base > 0) sink = data[0];", 3, 0),
        ("if (pc.base != 0) sink = data[0];", 3, 0),
        ("if (pc.base == 0) sink = data[0];", 0, 3),
        ("if (pc.base >= 5) return; sink = data[0];", 4, 5),
        ("for (uint i = 0; i < pc.base; i++) sink += data[i];", 1, 0),
    ],
)
def test_a_branch_on_a_push_constant_is_told_by_the_launch(read, body, sure, unsure):
    slot = data_of(read, body)
    assert spans(slot, launch(sure)) == FIRST
    assert spans(slot, launch(unsure)) == spans(slot, launch()) == MAYBE


def test_a_base_group_moves_the_extent(read):
    assert spans(data_of(read, "sink = data[gid];"), launch(groups=2, first_vertex=3)) == [
        (96, 160)
    ]


def test_a_specialized_group_size_leaves_only_the_first_invocation(read):
    slot = data_of(
        read, "sink = data[gid];", COMPUTE.replace("x = 8", "x = 8, local_size_x_id = 1")
    )
    assert spans(slot, FOUR_GROUPS) == FIRST and not slot.is_exact
    assert spans(slot, launch(first_vertex=1)) == SOMEWHERE


def test_writes_atomics_and_lengths(read):
    written = data_of(read, "data[gid] = 1;")
    assert spans(written, FOUR_GROUPS, is_write=True) == ALL and not written.may_read
    added = data_of(read, "atomicAdd(data[0], 1);")
    assert spans(added) == spans(added, is_write=True) == FIRST
    swapped = data_of(read, "atomicCompSwap(data[0], 1, 2);")
    assert swapped.may_write and spans(swapped) == FIRST and not spans(swapped, is_write=True)
    measured = data_of(read, "sink = data.length();")
    assert not (measured.may_read or measured.may_write or measured.touches)


def test_a_guard_on_a_draw_passes_only_from_a_first_of_zero(read):
    shader = read(
        "vert",
        """layout(binding = 0) uniform A { vec4 near; }; layout(binding = 1) uniform N { int n; };
        void main() { if (gl_InstanceIndex < n) gl_Position = near; }""",
    )
    found = [spans(slot_at(shader, 0), launch(first_instance=first)) for first in (0, 9, -1)]
    assert found == [[(0, 16)], MAYBE, MAYBE]


def test_vertices_and_instances(read):
    shader = read(
        "vert",
        """layout(binding = 0) buffer V { vec4 places[]; };
        layout(binding = 1) buffer I { mat4 models[]; };
        void main() { gl_Position = models[gl_InstanceIndex] * places[gl_VertexIndex]; }""",
    )
    draw = launch(first_vertex=2, vertices=3, first_instance=1, instances=2)
    assert spans(slot_at(shader, 0), draw) == [(32, 80)]
    assert spans(slot_at(shader, 1), draw) == [(64, 192)]
    assert spans(slot_at(shader, 0), launch(first_vertex=-1, vertices=3)) == SOMEWHERE


@pytest.mark.parametrize(
    ("before", "is_sure"),
    [
        ("if (texture(image, uv).a < cutoff) discard;", True),
        ("if (length(uv) > 1) demote;", True),
        ("if (cutoff > 0) { if (uv.x < cutoff) discard; }", True),
        ("if (cutoff > 0) discard;", False),
        ("if (cutoff > 0) demote;", False),
        ("hide();", False),
        ("if (uv.x > 1) return;", False),
    ],
)
def test_a_discard_spares_some_fragments_unless_a_uniform_decides(read, before, is_sure):
    shader = read(
        "frag",
        f"""layout(binding = 0) uniform A {{ vec4 tint; }};
        layout(binding = 1) uniform B {{ float cutoff; }};
        layout(binding = 2) uniform sampler2D image;
        layout(location = 0) in vec2 uv; layout(location = 0) out vec4 color;
        void hide() {{ if (cutoff > 0) discard; }}
        void main() {{ {before} color = tint; }}""",
    )
    assert spans(slot_at(shader, 0)) == ([(0, 16)] if is_sure else MAYBE)
