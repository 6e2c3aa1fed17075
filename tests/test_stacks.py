"""Functions, files and lines, in C, C++ and Rust, with and without symbols."""

import subprocess

import pytest

from vk_trace.system.linux.demangle import demangle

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


def test_an_inlined_lambda_is_named_for_its_function_and_keeps_its_site(lab):
    source = """
        extern "C" void leak();
        namespace engine { void load() {
            auto both = [] { leak(); asm(""); }; // guilty
            both();
        } }
        int main() { engine::load(); }
    """
    lab.tools.compile([lab.write("shim.c", SHIM)], lab.folder / "shim.o", "-c")
    flags = ["-O2", lab.folder / "shim.o"]
    outcome = lab.run(lab.build_source(source, suffix=".cpp", compiler="c++", flags=flags))
    name = "engine::load::<lambda>::operator()"
    assert stack(outcome)[1] == (name, line(lab, "guilty", "app.cpp"), 1)
    assert site(outcome) == "leak < operator() < engine::load < main"


def test_a_rust_name_with_a_lifetime():
    assert demangle("_RINvCs1_4game4loadFG_RL0_hEuE") == "game::load::<for<'_> fn(&'_ u8)>"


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
