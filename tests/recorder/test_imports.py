"""What imports what, under TYPE_CHECKING too."""

import ast
import re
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


def test_the_app_waits_for_no_slow_import():
    script = (
        f"import sys; sys.path += {sys.path}; import vk_trace.recorder.main; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-ISc", script], text=True).split())
    assert not {"typing", "pathlib", "importlib", "signal", "sqlite3"} & loaded
    ours = {name.rpartition(".")[2] for name in loaded if name.startswith("vk_trace.system.linux.")}
    assert ours == {"channel", "files", "loader", "process"}


def test_only_system_knows_linux():
    calls = r"(import|from) (fcntl|termios|tty|select|mmap)\b|/proc\b|XDG_|\bLD_[A-Z]|os\.(pread|pwrite|killpg|W[A-Z]{4})"
    package, found = ROOT / "vk_trace", []
    for path in package.rglob("*.py"):
        top = path.relative_to(package).parts[0]
        # These two meet libraries' names in traces, which any system may have written.
        pattern = calls if top in ("store", "analysis") else rf"{calls}|\.so\b"
        if top not in ("system", "built") and (match := re.search(pattern, path.read_text())):
            found.append((path.name, match[0]))
    assert found == []
