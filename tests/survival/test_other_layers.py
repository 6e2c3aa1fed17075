"""Sharing the chain with a layer above that makes calls of its own."""

import json

import pytest

from tests.support import machine
from vk_trace.settings import LAYER_NAME
from vk_trace.system import built

OVERLAY = "VK_LAYER_TEST_overlay"


@pytest.fixture
def under_overlay(lab):
    """The environment in which the overlay is an implicit layer, and so above this one."""
    library = lab.folder / "overlay.so"
    flags = ["-shared", "-fPIC", "-O2", f"-I{machine.ROOT / 'layer'}"]
    lab.tools.compile([machine.SUPPORT / "overlay.c"], library, *flags)
    layer = {
        "name": OVERLAY,
        "type": "GLOBAL",
        "library_path": str(library),
        "api_version": "1.3.0",
        "implementation_version": "1",
        "description": "an overlay",
        "functions": {
            f"vkGet{kind}ProcAddr": f"Get{kind}ProcAddr" for kind in ("Instance", "Device")
        },
        "disable_environment": {"NO_OVERLAY": "1"},
    }
    folder = lab.folder / "share/vulkan/implicit_layer.d"
    folder.mkdir(parents=True)
    (folder / "overlay.json").write_text(
        json.dumps({"file_format_version": "1.1.0", "layer": layer})
    )
    return {"XDG_DATA_HOME": str(lab.folder / "share")}


@pytest.mark.parametrize("loader", ["old", "new"])
def test_what_a_layer_above_does_is_blamed_on_it_by_name(lab, under_overlay, loader):
    body = "VkDeviceMemory own = allocate(1000, 0); // own\n REPEAT(3) end_frame(); release(own);"
    outcome = lab.trace(body, env=under_overlay, loader=loader, on_violation="abort")

    assert outcome.rows("SELECT name, position FROM layers") == [(OVERLAY, "above")]
    assert outcome.rows("SELECT size, layer FROM device_allocations") == [
        (1000, None),
        (4 << 20, OVERLAY),
    ]
    assert outcome.value(
        "SELECT location FROM device_allocations JOIN sites USING (stack_id) WHERE size = 1000"
    ).endswith(lab.line_of("// own"))
    assert outcome.rows(
        "SELECT rule, blame, layer, count FROM violations WHERE severity = 'error' "
        "AND blame != 'driver' ORDER BY 1"
    ) == [("object-leak", "layer", OVERLAY, 1), ("range-offset-atom", "layer", OVERLAY, 3)]
    assert (outcome.trace.leaks, outcome.trace.metrics["leaks.bytes"]) == ([], 0)

    assert f"{OVERLAY} took 4 MiB in 1 allocation" in lab.cli("report", outcome.path).stdout
    assert lab.cli("check", outcome.path).returncode == 0


def test_the_apps_own_mistake_stays_the_apps_under_a_layer(lab, under_overlay):
    outcome = lab.trace("allocate(1, 0); // guilty", env=under_overlay)
    (violation,) = outcome.own_violations
    assert (violation.blame, violation.location) == ("app", f"main ({lab.line_of('guilty')}")


RENAMED = {
    "to an alias": """VkBuffer buffer = new_buffer(8192); VkDeviceMemory memory = allocate(64, 0);
        vkBindBufferMemory2(device, 1, &(VkBindBufferMemoryInfo){TYPE(BIND_BUFFER_MEMORY_INFO), .buffer = buffer, .memory = memory}); // guilty
        DESTROY(Buffer, buffer), release(memory);""",
    "from an alias": """VkImage image = new_image(); VkDeviceMemory memory = allocate(64, 0);
        GET(vkBindImageMemory2KHR)(device, 1, &(VkBindImageMemoryInfo){TYPE(BIND_IMAGE_MEMORY_INFO), .image = image, .memory = memory}); // guilty
        DESTROY(Image, image), release(memory);""",
    "to a successor": """VkSubpassDescription subpass = {0};
        MAKE(RenderPass, NULL, TYPE(RENDER_PASS_CREATE_INFO), .subpassCount = 1, .pSubpasses = &subpass); // guilty""",
}


@pytest.mark.parametrize("how", RENAMED)
@pytest.mark.parametrize("loader", ["old", "new"])
def test_a_call_that_a_layer_renames_stays_the_apps(lab, under_overlay, loader, how):
    outcome = lab.trace(RENAMED[how], env=under_overlay, loader=loader)
    (violation,) = outcome.own_violations
    assert (violation.blame, violation.location) == ("app", f"main ({lab.line_of('guilty')}")
    assert lab.cli("check", outcome.path).returncode == 1


def test_a_layer_below_is_listed(lab):
    env = {
        "VK_INSTANCE_LAYERS": f"{LAYER_NAME}:{machine.VALIDATION}",
        "VK_LAYER_PATH": f"{built.BUILT}:/usr/share/vulkan/explicit_layer.d",
    }
    listed = lab.trace("", env=env).rows("SELECT name, position FROM layers")
    assert listed == [(machine.VALIDATION, "below")]
