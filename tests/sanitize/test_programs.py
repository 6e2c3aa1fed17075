"""Real programs under `sanitize`."""

import pytest

from tests.support import machine
from tests.test_real_programs import errors, steady_output

# Takes away every wait of a program that links the loader, or looks its commands up.
IMPATIENT = """
    #include <dlfcn.h>
    #include <string.h>
    #include "idle.h"
    int vkDeviceWaitIdle(void) { return until_idle(); }
    int vkWaitForFences(void) { return until_idle(); }
    void *vkGetDeviceProcAddr(void *device, const char *name) {
        void *(*real)(void *, const char *) = dlsym(RTLD_NEXT, "vkGetDeviceProcAddr");
        return strstr(name, "Wait") ? (void *)vkDeviceWaitIdle : real(device, name);
    }
"""


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in machine.PROGRAMS),
        ("vkcube", {"driver": "swiftshader", "loader": "new"}),
        ("wgpu", {"driver": "swiftshader", "profile": "mobile"}),
        ("glmark2", {"profile": "discrete"}),
    ],
    ids=str,
)
def test_they_give_the_same_output_and_no_new_error(lab, name, options):
    plain, checked = lab.program(name, **options), lab.program(name, sanitize=True, **options)
    assert (checked.returncode, checked.trace.status) == (0, "complete")
    assert steady_output(name, checked) == steady_output(name, plain)
    assert {v.rule for v in errors(checked)} == {v.rule for v in errors(plain)}


def test_vkcube_without_its_waits_is_caught_through_its_shaders(lab):
    shim = lab.folder / "impatient.so"
    lab.tools.compile([lab.write("impatient.c", IMPATIENT)], shim, "-shared", "-fPIC")
    outcome = lab.run(["vkcube", "--c", "4"], env={"LD_PRELOAD": str(shim)}, sanitize=True)
    assert outcome.returncode == 0
    usages = outcome.column(
        "SELECT usage FROM violation_causes JOIN resources ON id = object_id WHERE rule = 'destroy-in-use' AND usage NOT NULL"
    )
    assert set(usages) == {"SAMPLED", "UNIFORM_BUFFER", "DEPTH_STENCIL_ATTACHMENT"}
