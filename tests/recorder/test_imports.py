"""What imports what, under TYPE_CHECKING too."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

from tests.support.machine import ROOT


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def test_no_modules_import_each_other_in_a_circle():
    """Between packages, import-linter holds the direction."""
    graph = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imported_by(path))
        for path in (ROOT / "vk_trace").rglob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("vk_trace.recorder.model.state") < order.index(
        "vk_trace.recorder.handlers.dispatch"
    )


def test_the_recorder_loads_nothing_that_only_readers_need():
    script = "import sys, vk_trace.recorder.main, vk_trace.recorder.live; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-Ic", script], text=True).split()
    assert "vk_trace.recorder.handlers.dispatch" in loaded
    assert not {"dataclasses", "json", "vk_trace.trace", "vk_trace.recorder.profiles"} & set(loaded)
