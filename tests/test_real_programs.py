"""Unmodified programs, on both drivers and both loaders, against independent oracles."""

import json
import re

import pytest

from tests.support import machine
from vk_trace.settings import LAYER_NAME

STACKS = [(driver, loader) for driver in ("lavapipe", "swiftshader") for loader in ("old", "new")]


def steady_output(name, outcome):
    """What a program prints, without what differs between runs or lists the layer itself."""
    if name == "glmark2":
        return re.sub(r"(FPS|FrameTime|Score): [\d.]+", "", outcome.stdout)
    return outcome.stdout.partition("Devices:")[2] if name == "vulkaninfo" else outcome.stdout


def errors(outcome):
    return [v for v in outcome.own_violations if v.severity == "error"]


def test_installed_layer_traces_vkcube_in_a_clean_environment(lab):
    assert lab.cli("install").returncode == 0
    clean = lab.environment(env={"PATH": "/usr/bin:/bin", "VK_INSTANCE_LAYERS": LAYER_NAME})
    outcome = lab.call(["vkcube", "--c", "30"], clean)
    (path,) = outcome.paths

    def shell(sql):
        return lab.call(["sqlite3", path, sql]).stdout.split()

    sizes = shell("SELECT size FROM device_allocations WHERE destroyed_seq ORDER BY id")
    assert sizes[1:] == ["262144", "1216", "1216", "1216"]
    assert len(sizes) == 5
    assert shell("SELECT recorder, status FROM trace") == ["embedded|complete"]
    assert "device|vkCreateDevice" in shell("SELECT DISTINCT scope, command FROM host_allocations")
    assert "cb-wrong-thread|driver" in shell("SELECT rule, blame FROM violations")
    assert shell("SELECT count(*), min(kind) FROM frames") == ["30|present"]
    assert [file.name for file in lab.folder.glob("vk-trace.*")] == [path.name]

    assert lab.cli("uninstall").returncode == 0
    path.unlink()
    assert lab.call(["vkcube", "--c", "1"], clean).paths == []


@pytest.mark.parametrize("name", ["vkcube", "ffmpeg", "glmark2"])
def test_allocations_and_frees_equal_gfxreconstructs(lab, name):
    outcome = lab.program(
        name,
        env={
            "VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct",
            "GFXRECON_CAPTURE_FILE": "capture.gfxr",
            "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false",
            "GFXRECON_MEMORY_TRACKING_MODE": "assisted",
        },
    )
    converted = lab.call(["gfxrecon-convert", "--output", "stdout", "capture.gfxr"]).stdout
    sizes, expected = {}, []
    for line in converted.splitlines():
        if '"vkAllocateMemory"' in line or '"vkFreeMemory"' in line:
            arguments = next(v for v in json.loads(line).values() if isinstance(v, dict))["args"]
            if "pMemory" in arguments:
                size = sizes[arguments["pMemory"]] = arguments["pAllocateInfo"]["allocationSize"]
                expected.append(("allocate", size))
            elif arguments["memory"] in sizes:
                expected.append(("free", sizes[arguments["memory"]]))

    assert len(expected) >= 10
    found = outcome.rows("SELECT kind, size FROM events WHERE kind IN ('allocate', 'free')")
    # glmark2 frees on another thread, whose calls may pass the two layers in either order.
    assert sorted(found) == sorted(expected) if name == "glmark2" else found == expected


@pytest.mark.parametrize(("driver", "loader"), STACKS)
@pytest.mark.parametrize("name", machine.PROGRAMS)
def test_programs_behave_as_untraced_and_raise_no_false_error(lab, name, driver, loader):
    command, env = machine.PROGRAMS[name]
    bare = lab.call(command, lab.environment(driver, loader, env))
    traced = lab.program(name, driver=driver, loader=loader)

    status = bare.returncode if bare.returncode >= 0 else 128 - bare.returncode
    assert traced.returncode == status, traced.stderr + bare.stderr
    assert steady_output(name, traced) == steady_output(name, bare)
    assert bare.returncode == 0 or driver == "swiftshader"  # which lacks features that some need
    assert traced.trace.status == ("complete" if bare.returncode >= 0 else "recovered")
    # Zink really leaks: see the next test.
    assert {v.rule for v in errors(traced)} <= ({"object-leak"} if name == "glmark2" else set())


def test_the_validation_layer_confirms_zinks_leaks(lab):
    outcome = lab.program("glmark2", env={"VK_INSTANCE_LAYERS": machine.VALIDATION})
    reported = re.findall(r"(Vk\w+) 0x\w+\[\] has not been destroyed", outcome.stdout)
    assert sorted(reported) == outcome.column("SELECT type FROM objects WHERE leaked ORDER BY 1")


def test_a_python_host_gets_a_worker_and_its_labels_become_names(lab):
    outcome = lab.program("wgpu")
    assert outcome.stdout == "[0, 2, 4, 6, 8, 10, 12, 14]\n"
    assert outcome.rows("SELECT recorder, status FROM trace") == [("worker", "complete")]
    assert outcome.column("SELECT type FROM objects WHERE name = 'numbers'") == ["VkBuffer"]


def test_ffmpegs_host_pointer_imports_are_marked(lab):
    imports = lab.program("ffmpeg").column(
        "SELECT DISTINCT handle_types FROM device_allocations WHERE imported"
    )
    assert imports == ["HOST_ALLOCATION_EXT"]
