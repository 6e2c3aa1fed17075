"""Under `waste`, each behaves as before, and what it is said not to need is true of its source."""

import shlex

import pytest

from tests.findings.reported import Reported
from tests.real import programs
from tests.support import machine

MiB = 1 << 20


@pytest.fixture(autouse=True)
def setting(lab):
    lab.variables = {"VK_TRACE_WASTE": "on"}


def waste_of(lab, outcome):
    assert (outcome.returncode, outcome.trace.status) == (0, "complete"), outcome.stderr
    reported = Reported(lab, outcome)
    assert reported.report["waste"]["in_use_bytes"]
    return [finding for finding in reported.findings if finding["kind"] == "waste"]


def large_waste_of(lab, outcome):
    return [
        (f["pattern"], f["count"], f["bytes"]) for f in waste_of(lab, outcome) if f["bytes"] >= MiB
    ]


@pytest.mark.parametrize("name", ["vkcube", "ffmpeg", "wgpu"])
def test_a_frugal_program_prints_the_same_and_wastes_little(lab, name):
    traced = lab.program(name)
    plain = lab.program(name, env={"VK_TRACE_WASTE": "off"})
    assert traced.stdout == plain.stdout
    assert large_waste_of(lab, traced) == []


def test_direct3d_12_through_vkd3d_wastes_little(lab):
    assert large_waste_of(lab, programs.gears(lab)) == []


@pytest.mark.parametrize(
    ("profile", "expected"), [(None, []), ("mobile", [("transient", 1, 2 * MiB)])]
)
def test_vkcubes_depth_buffer_needs_no_memory_where_there_is_lazy_memory(lab, profile, expected):
    outcome = lab.run(shlex.split("vkcube --c 10 --width 1024 --height 1024"), profile=profile)
    assert large_waste_of(lab, outcome) == expected


@pytest.mark.parametrize(("effect", "expected"), [("blur", []), ("shadow", [("unused", 4)])])
def test_only_glmark2s_blurred_windows_read_their_own_textures(lab, effect, expected):
    scene = f"desktop:effect={effect}:windows=4:window-size=0.9:blur-radius=1:nframes=3"
    outcome = lab.run(["glmark2", "-s", "400x400", "-b", scene], env=machine.ZINK)
    # What is idle depends on when Zink's other thread learns that work is done.
    assert [found[:2] for found in large_waste_of(lab, outcome) if found[0] != "idle"] == expected


def test_libplacebos_scaler_needs_two_of_its_intermediate_images_at_a_time(lab):
    command = shlex.split(
        "ffmpeg -nostdin -loglevel error -init_hw_device vulkan=v:0 -filter_hw_device v "
        "-f lavfi -i testsrc2=s=640x360:r=10:d=0.5 "
        "-vf format=yuv420p,hwupload,libplacebo=w=960:h=540:format=yuv420p,hwdownload,format=yuv420p "
        "-f null -"
    )
    ((pattern, _, size),) = large_waste_of(lab, lab.run(command, driver="lavapipe25"))
    # The vertical and the horizontal pass over the whole picture are the largest two.
    spare = [640 * 360 * 8, 320 * 360 * 4, *[960 * 270 * 8] * 2]
    assert (pattern, size) == ("shareable", pytest.approx(sum(spare), rel=0.1))
