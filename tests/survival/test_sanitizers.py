"""The C, built with sanitizers, through the tests that work it hardest."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.rules import device_cases, host_cases
from tests.sanitize.apps import WORK
from tests.sanitize.test_in_use import STORAGE, STORY, TEMPLATE
from tests.support import leaky_apps
from tests.support.machine import ROOT, unrandomised
from tests.survival.test_hosts import SIXTEEN, THREADS
from tests.test_profiles import TOP
from vk_trace.settings import BY_KEY

pytestmark = pytest.mark.builds_a_copy

SHADOWED = """
    struct staged up = stage("up", 1000, 1), down = stage("down", 1000, 1);
    memset(up.data, 1, 1000), flush(up.memory, 0, VK_WHOLE_SIZE), fill(down, 0, 1000, 7);
    flush(down.memory, 768, 999999), end_frame(), invalidate(down.memory, 10, 100);
    unmap(up.memory), map(up.memory, 999, 5000), end_frame(), release(up.memory);
"""

RACERS = """
    void *churn(void *unused) {
        REPEAT(300) {
            VkDeviceMemory memory;
            vkAllocateMemory(device, &(VkMemoryAllocateInfo){TYPE(MEMORY_ALLOCATE_INFO),
                             .allocationSize = 256, .memoryTypeIndex = 1}, NULL, &memory);
            vkMapMemory(device, memory, 0, 256, 0, &(void *){0}), flush(memory, 0, 256);
            vkDestroySampler(device, sampler_with(&good), &good);
            vkQueueSubmit(queue, 0, NULL, 0), release(memory);
        }
        return NULL;
    }
"""

# These hand the driver or the allocator bad pointers on purpose.
UNSAFE = ("mem-unknown-handle", "alloc-misaligned", "scope-command-survives", "oom-wrong-result")


def sanitized_layer(lab, sanitizers):
    """The variables that select a copy of the package whose layer has them."""
    package = lab.folder / "vk_trace"
    shutil.copytree(ROOT / "vk_trace", package)
    flags = f"-O1 -fsanitize={sanitizers} -fno-sanitize-recover=all"
    command = [sys.executable, "-m", "layer.build", package]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"CFLAGS": flags}, check=True)
    return {"VK_LAYER_PATH": str(package / "built")}, package


def run_clean(lab, app, *arguments, env, package, driver="lavapipe", loader="old", **settings):
    command = [*unrandomised(), app, *arguments]
    env = env | {BY_KEY[key].variable: str(value) for key, value in settings.items()}
    outcome = lab.call(command, lab.layer_environment(driver, loader, env | {"LD_DEBUG": "files"}))
    assert f"file={package}/built" in outcome.stderr
    assert "Sanitizer" not in outcome.stderr
    assert "runtime error" not in outcome.stderr
    assert (outcome.returncode, outcome.trace.status) == (0, "complete")
    outcome.path.unlink()


def test_address_and_undefined_behaviour(lab):
    env, package = sanitized_layer(lab, "address,undefined")
    env["ASAN_OPTIONS"] = "detect_leaks=0:allocator_may_return_null=1"
    flags = ["-fsanitize=address,undefined"]

    def check(app, *arguments, **options):
        run_clean(lab, app, *arguments, env=env, package=package, **options)

    check(lab.build(SIXTEEN, top=THREADS, flags=flags), guard=True)
    check(lab.build(SHADOWED, top=TOP, flags=flags), profile="mobile", fail="device:9")
    story = STORY.format(make=STORAGE, record=TEMPLATE, wait="").replace("exit(0);", "")
    strays = "VkDeviceMemory m = allocate(9000, 0); char *p = map(m, 64, 64); p[64] = p[4096] = 1, unmap(m), *p = 1;"
    check(lab.build(strays + story, top=WORK, flags=flags), sanitize=True, waste=True)
    swapchains = lab.build(leaky_apps.SWAPCHAINS, before=leaky_apps.HEADLESS, flags=flags)
    check(swapchains, driver="swiftshader", loader="new")
    deferred = lab.build(host_cases.DEFERRED, top=host_cases.JOIN, flags=flags)
    check(deferred, driver="test", on_violation="abort")
    cases = {case.rule: case for case in (*host_cases.CASES, *device_cases.CASES)}
    for case in [case for rule, case in cases.items() if rule not in UNSAFE][::2]:
        app = lab.build(
            case.body, top=case.top, before=case.before, script=case.script, flags=flags
        )
        check(app, "bad", driver="test")


def test_threads(lab):
    env, package = sanitized_layer(lab, "thread")
    app = lab.build(SIXTEEN, top=RACERS, flags=["-fsanitize=thread"])
    for chosen in ({}, {"profile": "mobile", "guard": True, "sanitize": True, "waste": True}):
        run_clean(lab, app, env=env, package=package, driver="test", **chosen)
