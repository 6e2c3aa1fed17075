"""A script's own lines, in each supported Python, without vk-trace's environment."""

import pytest

from tests.findings.reported import Reported
from tests.survival.test_foreign_stacks import only_x86
from tests.survival.test_hosts import pythons

LIBRARY = """#include "app.h"
    void open_device(void) { start(); }
    void close_device(void) { stop(); }
    void take_memory(void) { allocate(MiB, 0); }
    void churn(void) { REPEAT(300) DESTROY(Sampler, new_sampler()); }
    void finish_frame(void) { end_frame(); }
    void *the_device(void) { return device; }
    void *command(const char *name) { return vkGetDeviceProcAddr(device, name); }"""

BINDING = """import ctypes
library = ctypes.{loader}(__file__.replace("binding.py", "library.so"))
def allocate():
    library.take_memory()
"""

SCRIPT = """import sys, threading
sys.path.insert(0, "site-packages")
from binding import allocate, library

class Küche:
    def upload(self):
        [
            1,
            allocate(),  # guilty
        ]

def loop():
    for _ in range(20):
        Küche().upload()  # caller
        library.finish_frame()

library.open_device()
{start}
library.close_device()
"""

IN_A_THREAD = "worker = threading.Thread(target=loop); worker.start(); worker.join()"

# As a JIT does, it calls Vulkan from anonymous memory, with nothing to unwind by.
GENERATED = r"""import ctypes, mmap, struct
library.the_device.restype = library.command.restype = pointer = ctypes.c_void_p
page = mmap.mmap(-1, 4096, prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
page.write(b"\x55\x48\xc7\xc5\x08\0\0\0\x41\xff\xd0\x5d\xc3")  # spoils rbp, and calls r8
stub = ctypes.CFUNCTYPE(ctypes.c_int, *[pointer] * 5)(ctypes.addressof(ctypes.c_char.from_buffer(page)))
def allocate():
    info, memory = struct.pack("iPQI", 5, 0, 1 << 20, 0), ctypes.byref(pointer())
    stub(library.the_device(), info, None, memory, {command})  # generated
"""


def host(lab, python, script, loader="CDLL"):
    (lab.folder / "site-packages").mkdir()
    lab.build_source(LIBRARY, name="site-packages/library.so", flags=["-shared", "-fPIC"])
    lab.write("site-packages/binding.py", BINDING.format(loader=loader))
    return lab.run([python, "-I", lab.write("игра.py", script)])


@pytest.mark.parametrize("python", pythons(), ids=lambda path: path.rpartition("/")[2])
@pytest.mark.parametrize(
    ("start", "loader"), [("loop()", "CDLL"), (IN_A_THREAD, "PyDLL")], ids=["main", "thread"]
)
def test_the_stack_has_the_scripts_lines(lab, python, start, loader):
    reported = Reported(lab, host(lab, python, SCRIPT.format(start=start), loader))
    finding = reported.first("leak", "guilty", "игра.py")
    assert finding["count"] == 20
    assert [(frame["function"], f"игра.py:{frame['line']})") for frame in finding["stack"][:2]] == [
        ("Küche.upload", lab.line_of("guilty", "игра.py")),
        ("loop", lab.line_of("caller", "игра.py")),
    ]
    assert {frame["module"] for frame in finding["stack"]} == {"python"}

    # The site is still the machine's, so what was written against it keeps working.
    leak = reported.outcome.trace.leaks[0]
    assert leak.site.startswith("take_memory < ")
    assert leak.location == f"Küche.upload ({lab.line_of('guilty', 'игра.py')}"
    for site in ("take_memory", "library.so.c:4", "Küche.upload*"):
        lab.write("vk-trace.toml", f'[[suppress]]\nrule = "object-leak"\nsite = "{site}"')
        assert lab.cli("check", reported.outcome.path).returncode == 0


@only_x86
@pytest.mark.parametrize(
    ("start", "command"),
    [
        ("loop()", "library.command(b'vkAllocateMemory')"),
        (IN_A_THREAD, "ctypes.CDLL('libvulkan.so.1').vkAllocateMemory"),
    ],
    ids=["direct", "through the loader"],
)
def test_a_call_from_generated_code_has_the_scripts_lines(lab, start, command):
    script = SCRIPT.format(start=GENERATED.format(command=command) + start)
    reported = Reported(lab, host(lab, pythons()[-1], script))
    (finding,) = (finding for finding in reported.findings if finding["kind"] == "leak")
    lines = [lab.line_of(marker, "игра.py") for marker in ("generated", "guilty", "caller")]
    assert [f"игра.py:{frame['line']})" for frame in finding["stack"][:3]] == lines
    (leak,) = reported.outcome.trace.leaks
    assert (leak.count, leak.site, leak.location) == (20, None, f"allocate ({lines[0]}")


@pytest.mark.parametrize("python", pythons(), ids=lambda path: path.rpartition("/")[2])
def test_a_stack_stays_the_same_as_the_interpreter_speeds_its_code_up(lab, python):
    start = """class Texture:
    def __init__(self): allocate()
def textures():
    for _ in range(100): yield Texture()
for _ in textures(): pass"""
    outcome = host(lab, python, SCRIPT.format(start=start))
    query = """SELECT DISTINCT depth, function FROM device_allocations JOIN stacks USING (stack_id)
        WHERE module = 'python' ORDER BY depth"""
    names = [function for _, function in outcome.rows(query)]
    assert names == ["allocate", "Texture.__init__", "textures", "<module>"]


def test_code_whose_address_is_reused_keeps_its_own_name(lab):
    loop = "for n in range(30): exec(compile('\\n' * n + 'allocate()', f'cell{n}.py', 'exec'))"
    outcome = host(lab, pythons()[-1], SCRIPT.format(start=loop))
    locations = "SELECT location FROM device_allocations JOIN sites USING (stack_id) ORDER BY id"
    assert outcome.column(locations) == [f"<module> (cell{n}.py:{n + 1})" for n in range(30)]


@pytest.mark.parametrize("python", pythons(), ids=lambda path: path.rpartition("/")[2])
def test_daemon_threads_may_be_in_vulkan_when_python_ends(lab, python):
    start = """def spin():
    while True: library.churn()
for _ in range(4): threading.Thread(target=spin, daemon=True).start()
__import__("time").sleep(0.05)
sys.exit(0)"""
    assert host(lab, python, SCRIPT.format(start=start)).returncode == 0
