"""Resources in the same bytes: which reads find another's data, and which of those are meant."""

import pytest

from tests.sanitize.apps import finding_of, gaps, own_rules, ran, scene

ALIASES = """
    VkDeviceMemory block = new_block();
    struct thing a = image_at(block, 0, 0, "a"), b = image_at(block, 0, 0, "b");
    struct thing x = buffer_at(block, 0, 4 * KiB, "x"), y = buffer_at(block, 256, 4 * KiB, "y");
    struct thing out = buffer_at(new_block(), 0, 4 * KiB, "out"), other = image_at(new_block(), 0, 0, "other");
    #define IMAGE VK_DESCRIPTOR_TYPE_STORAGE_IMAGE
    #define shade(from, to) (lay_out(IMAGE, IMAGE), put(0, 0, IMAGE, from, 0), put(1, 0, IMAGE, to, 0), discard(to), \\
                             bind_compute(STAGE(COMPUTE, COMP)), bind_set(commands, sets[0]), push(0), dispatch(1))
    #define next_submit() (run(commands), start_recording())
    clear(other);"""
IMAGES = """layout(binding = 0, rgba8) uniform image2D from; layout(binding = 1, rgba8) uniform image2D to;
    void main() {{ {} imageStore(to, ivec2(0), imageLoad(from, ivec2(0))); }}"""
COPIES = IMAGES.format("")

# The reader, the writer and the severity; the steps, of which those in `if (!BAD)` mend it.
FAULTS = {
    "images": ("a b error", "clear(a), clear(b); if (!BAD) clear(a); download(a, out)"),
    "across submits": ("a b error", "clear(a), next_submit(), clear(b), next_submit(); if (!BAD) discard(a); download(a, out)"),
    "a transition is no fresh start": ("a b error", "clear(a), clear(b), move_to_general(a, BAD ? GENERAL : 0), download(a, out)"),
    "load operation": ("a b error", "clear(a), discard(b), begin_pass(b, CLEAR), end_pass(); if (BAD) begin_pass(a, LOAD); else begin_pass(a, CLEAR); end_pass()"),
    "shaders": ("a b error", "shade(other, a), shade(other, b); if (!BAD) shade(other, a); shade(a, other)"),
    "within one dispatch": ("a b error", "clear(a); if (BAD) shade(a, b); else shade(a, other)"),
    "image under a buffer": ("a x error", "clear(a), fill(x, BAD ? 0 : 3 * KiB, 4), download(a, out)"),
    "buffer under an image": ("x a error", "fill(x, 0, 4 * KiB), clear(a), copy(x, BAD ? 0 : 3 * KiB, 4, out)"),
    "buffers": ("x y warning", "fill(x, 0, KiB), fill(y, 0, 4), copy(x, 0, BAD ? 257 : 256, out)"),
    "buffer that is written anew in part": ("x y warning", "fill(x, 0, KiB), fill(y, 0, 64), fill(x, 256, BAD ? 60 : 64), copy(x, 0, KiB, out)"),
    "mapping that has ended": ("x a error", "map(block, 0, MiB), unmap(block), fill(x, 0, 64), clear(a), next_submit(); if (!BAD) map(block, 0, MiB); copy(x, 0, 64, out)"),
}  # fmt: skip

MEANT = {
    "one writes and the other reads": "REPEAT(2) fill(y, 0, 64), copy(x, 256, 64, out)",
    "both have read the other's data": "fill(y, 0, 64), copy(x, 256, 64, out), fill(x, 256, 64), copy(y, 0, 64, out)",
    "upload through a window": 'fill(x, 0, 64), fill(buffer_at(block, 0, MiB, "all"), 0, 64), copy(x, 0, 64, out)',
    "readback through a window": 'y = buffer_at(block, 0, MiB, "all"), fill(y, 0, MiB), clear(a), copy(y, 0, 64, out)',
    "equal images that may alias": 'a = image_at(block, 0, 1024, "a"), b = image_at(block, 0, 1024, "b"), clear(a), clear(b), download(a, out)',
    "written anew through a window": 'fill(x, 0, 64), clear(a), fill(buffer_at(block, 0, MiB, "all"), 0, 64), copy(x, 0, 64, out)',
    "never written": "discard(a), clear(b), download(a, out)",
    "discarded before": "clear(a), discard(a), clear(b), download(a, out)",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_an_overwritten_resource_is_reported_and_a_fresh_start_is_not(lab, fault):
    expected, steps = FAULTS[fault]
    reader, writer, severity = expected.split()
    app = scene(lab, f"{ALIASES} {steps}; run(commands)", comp=COPIES)
    assert own_rules(ran(lab, app)) == set()
    (found,) = ran(lab, app, "bad").own_violations
    assert (found.rule, found.severity) == ("alias-overwritten", severity)
    assert found.message.startswith(f'"{reader}" is read')
    assert f'after "{writer}" overwrote it' in found.message


@pytest.mark.parametrize("case", MEANT)
def test_sharing_on_purpose_is_not_reported(lab, case):
    assert own_rules(ran(lab, scene(lab, f"{ALIASES} {MEANT[case]}; run(commands)"))) == set()


@pytest.mark.parametrize(
    "steps", ["clear(a), shade(other, b), download(a, out)", "clear(a), clear(b), shade(a, other)"]
)
def test_an_access_under_a_branch_is_told_as_unchecked(lab, steps):
    app = scene(
        lab, f"{ALIASES} {steps}; run(commands)", comp=IMAGES.format("if (imageSize(from).x > 16)")
    )
    outcome = ran(lab, app)
    assert own_rules(outcome) == set()
    assert "an alias may have overwritten" in gaps(outcome)


def test_a_command_that_may_be_empty_makes_it_a_warning(lab):
    indirect = (
        "#undef dispatch\n#define dispatch(groups) vkCmdDispatchIndirect(commands, out.buffer, 0)\n"
    )
    steps = "vkCmdFillBuffer(commands, out.buffer, 0, 12, 0), clear(a), shade(other, b), download(a, out)"
    app = scene(lab, f"{ALIASES}\n{indirect}{steps}; run(commands)", comp=COPIES)
    (found,) = ran(lab, app).own_violations
    assert (found.severity, "unless a count of 0" in found.message) == ("warning", True)


def test_the_finding_has_the_read_and_the_write(lab):
    body = f"""{ALIASES} clear(a);
        clear(b); // write
        download(a, out); // read
        run(commands)"""
    finding = finding_of(lab, ran(lab, scene(lab, body)), "alias-overwritten")
    assert f"app.c:{finding['location']['line']})" == lab.line_of("// read")
    assert lab.line_of("// write") in finding["details"][0]
    assert finding["names"] == ["a"]
