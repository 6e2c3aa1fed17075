"""Functions, files and lines, in C, C++ and Rust, with and without symbols."""

import shutil
import subprocess

import pytest

NESTED = """
    static inline __attribute__((always_inline)) void inner(void) { allocate(1, 0); } // guilty
    __attribute__((noinline)) void outer(void) { inner(); puts(""); } // caller
"""

# These call into C for Vulkan, so that only the names are under test.
SHIM = '#include "app.h"\nvoid leak(void) { start(); allocate(1, 0); }'

CXX = """
    extern "C" void leak();
    namespace engine { template <class T> struct Cache {
        void load(const T &) const { [] { leak(); }(); } // guilty
    }; }
    int main() { engine::Cache<int>().load(1); }
"""

RUST = """
    extern "C" { fn leak(); }
    mod engine { pub fn load() { unsafe { crate::leak() } } } // guilty
    fn main() { engine::load(); }
"""


def stack(outcome):
    return outcome.rows(
        "SELECT function, line, inlined FROM device_allocations JOIN stacks USING (stack_id) "
        "ORDER BY depth"
    )


def site(outcome):
    return outcome.value("SELECT site FROM device_allocations JOIN sites USING (stack_id)")


def line(lab, marker, name="app.c"):
    return int(lab.line_of(marker, name).removesuffix(")").rpartition(":")[2])


@pytest.mark.parametrize("flags", [["-O0"], ["-O2"], ["-O2", "-no-pie", "-gdwarf-4"]])
def test_inlined_frames_are_kept_and_the_site_survives_a_rebuild(lab, flags):
    outcome = lab.trace("outer();", top=NESTED, flags=flags)
    (lab.folder / "app").unlink()
    assert stack(outcome)[:2] == [
        ("inner", line(lab, "guilty"), 1),
        ("outer", line(lab, "caller"), 0),
    ]
    assert site(outcome) == "inner < outer < main"


def test_a_stripped_binary_gives_module_and_offset_and_its_debug_file_gives_lines(lab):
    app = lab.build("outer();", top=NESTED)
    for step in ("--only-keep-debug app app.debug", "-S --add-gnu-debuglink=app.debug app"):
        subprocess.run(["objcopy", *step.split()], cwd=lab.folder, check=True)
    assert site(lab.run(app)) == "inner < outer < main"

    shutil.copy(lab.build("outer(); outer();", top=NESTED, name="other"), lab.folder / "app.debug")
    first, second = site(lab.run(app)), site(lab.run(app))
    assert first.startswith("app+0x")  # never the lines of another build
    assert first == second


def test_host_blocks_lead_to_their_owners_stack(lab):
    outcome = lab.trace("new_sampler(); // guilty")
    assert outcome.value(
        "SELECT location FROM host_allocations JOIN sites USING (stack_id) "
        "WHERE command = 'vkCreateSampler'"
    ).endswith(lab.line_of("guilty"))


def test_the_stacks_setting(lab):
    app = lab.build("outer();", top=NESTED)
    assert site(lab.run(app, stacks=1)) == "inner < outer"
    without = lab.run(app, stacks=0)
    assert without.value("SELECT count(*) FROM stacks") == 0
    assert [(leak.count, leak.site) for leak in without.trace.leaks] == [(1, None)]
    assert lab.cli("report", without.path).returncode == 0


def test_cxx_names(lab):
    lab.tools.compile([lab.write("shim.c", SHIM)], lab.folder / "shim.o", "-c")
    app = lab.build_source(CXX, suffix=".cpp", compiler="c++", flags=[lab.folder / "shim.o"])
    lambda_frame, method = stack(lab.run(app))[1:3]
    assert "operator()" in lambda_frame[0]
    assert method == ("engine::Cache<int>::load", line(lab, "guilty", "app.cpp"), 0)


@pytest.mark.parametrize("mangling", [[], ["-C", "symbol-mangling-version=v0"]])
def test_rust_names(lab, mangling):
    lab.tools.compile([lab.write("shim.c", SHIM)], lab.folder / "shim.o", "-c")
    linking = ["-C", "link-args=shim.o -l:libvulkan.so.1 -lc"]
    command = ["rustc", "-g", *mangling, *linking, lab.write("game.rs", RUST)]
    subprocess.run(command, cwd=lab.folder, check=True)
    outcome = lab.run(lab.folder / "game")
    assert stack(outcome)[1] == ("game::engine::load", line(lab, "guilty", "game.rs"), 0)
    assert site(outcome).startswith("leak < game::engine::load < game::main")


def test_a_loader_that_has_only_frame_pointers_is_passed(lab):
    outcome = lab.trace("new_command_buffer(new_command_pool()); // guilty", loader="new")
    locations = "SELECT location FROM objects JOIN sites USING (stack_id) ORDER BY id"
    instance, device, *own = outcome.column(locations)
    assert (instance.split()[0], device.split()[0]) == ("start", "try_device")
    assert own == [f"main ({lab.line_of('guilty')}"] * 2
