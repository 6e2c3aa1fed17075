"""The floor plan of the C. import-linter holds that of the Python."""

import re
import subprocess
import sysconfig
from graphlib import TopologicalSorter

import pytest

from layer.generate.hooks import option_of
from layer.generate.records import write_kinds
from layer.generate.wrappers import write_wrappers
from tests.support.machine import ROOT

LAYER = ROOT / "layer"
FILES = {str(path.relative_to(LAYER)): path.read_text() for path in LAYER.rglob("*.[ch]")}

# Each includes only itself and those after it. Nothing includes linux/ but itself.
FLOORS = ["entry.c", "options", "vulkan", "host", "calls", "stacks", "journal", "system", "support"]
FORMATS = [f"journal/{name}.h" for name in ("records", "use_records", "waste_records", "protocol")]
STANDARD = {"errno", "inttypes", "stdarg", "stdatomic", "stdbool", "stddef", "stdint", "stdio", "stdlib", "string"}  # fmt: skip


def folder(name):
    return name.partition("/")[0]


def outside_linux():
    return {name: text for name, text in FILES.items() if folder(name) != "linux"}


def test_includes_point_one_way():
    for name, text in outside_linux().items():
        floor = FLOORS.index("system" if folder(name) == "support" else folder(name))
        for included in set(re.findall(r'#include "(\w+/.+)"', text)) - set(FORMATS):
            assert folder(included) in FLOORS[floor:], (name, included)


def test_only_linux_includes_the_systems_headers():
    for name, text in outside_linux().items():
        assert set(re.findall(r"#include <(.+)\.h>", text)) <= {*STANDARD, "vulkan_core"}, name
        assert not re.search(r"(?m)^#\s*if", text), name


def test_the_core_knows_no_option():
    option = r"OPTION_[a-z]|config\.(sanitize|waste|guard|loader|has_profile|fail)"
    knowing = {folder(name) for name, text in FILES.items() if re.search(option, text)}
    assert knowing == {"options"}


@pytest.mark.builds_a_copy
def test_no_files_call_each_other_in_a_circle(lab):
    """As the linker sees it, with the generated files."""
    sources = [LAYER / name for name in FILES if name.endswith(".c")]
    write_kinds(lab.folder / "record_kinds.h", [LAYER / name for name in FORMATS])
    write_wrappers(lab.folder, sources)
    flags = [
        f"-iquote{LAYER}",
        f"-I{lab.folder}",
        f"-I{lab.tools.include}",
        f"-I{sysconfig.get_path('include')}",
    ]
    flags += [f'-D{name}=""' for name in ("VK_TRACE_VERSION", "RELAY_SUFFIX", "LAYER_FILE")]
    definers, needs = {}, {}
    for source in [*sources, *lab.folder.glob("*.c")]:
        built = lab.folder / "one.o"
        command = [
            "cc",
            "-c",
            "-D_GNU_SOURCE",
            f"-DOPTION={option_of(source)}",
            *flags,
            source,
            "-o",
            built,
        ]
        subprocess.run(command, check=True)
        symbols = [
            line.split()[:2]
            for line in subprocess.check_output(["nm", "-gP", built], text=True).splitlines()
        ]
        definers |= {name: source for name, kind in symbols if kind != "U"}
        needs[source] = [name for name, kind in symbols if kind == "U"]
    graph = {
        source: {definers[name] for name in names if name in definers}
        for source, names in needs.items()
    }
    order = list(TopologicalSorter(graph).static_order())
    assert (
        order.index(LAYER / "journal/journal.c")
        < order.index(LAYER / "vulkan/memory.c")
        < order.index(LAYER / "entry.c")
    )
