"""Installed copies, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from vulkan_object import get_vulkan_object

from layer.build import compile
from layer.build.wheels import pythons
from tests.support import machine
from vk_trace.built.registry import COMMANDS
from vk_trace.settings import LAYER_NAME
from vk_trace.system import built


def output_of(*command, cwd=None):
    env = os.environ | {"MYPYC_OPT_LEVEL": "0"}
    done = subprocess.run(command, env=env, cwd=cwd, check=False, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sessions(page):
    """The commands of its console blocks, each with a pattern for its output."""
    for block in re.findall("```console\n(.*?)```", (machine.ROOT / page).read_text(), re.DOTALL):
        for command, output in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            lines = output.splitlines(keepends=True)
            yield command, "".join("(?:.*\n)*" if s == "...\n" else re.escape(s) for s in lines)


def follow(lab, page, environment):
    shutil.copytree(machine.ROOT / "examples", lab.folder, dirs_exist_ok=True)
    steps = list(sessions(page))
    assert steps
    for command, pattern in steps:
        done = lab.call(["bash", "-c", f"exec 2>&1; {command}"], environment)
        assert re.fullmatch(pattern, done.stdout.replace("\r\n", "\n")), f"{command}\n{done.stdout}"
        assert done.returncode == ("FAILED" in done.stdout)


def test_the_case_in_the_readme(lab):
    follow(lab, "README.md", lab.environment())


@pytest.mark.builds_a_copy
def test_a_wheel_installs_with_no_compiler_and_takes_the_walkthrough(lab):
    source, home = lab.folder / "source", lab.folder / "a venv"
    machine.copy_checkout(source)
    output_of(sys.executable, "-m", "layer.build.wheels", pythons()[-1], cwd=source)
    (wheel,) = (source / "dist").glob("*-manylinux_*.whl")
    output_of(pythons()[-1], "-m", "venv", "--without-pip", home)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    output_of("env", "CC=false", *pip, "install", "--no-compile", wheel)
    shutil.rmtree(source)
    for library in home.glob("lib/*/site-packages/vk_trace/built/*.so"):
        assert "PATH" not in output_of("readelf", "--dynamic", library)

    follow(lab, "docs/walkthrough.md", lab.environment(env={"PATH": f"{home}/bin:/usr/bin"}))
    assert lab.call([home / "bin/vk-trace", "install"]).returncode == 0
    clean = lab.environment(env={"PATH": "/usr/bin", "VK_INSTANCE_LAYERS": LAYER_NAME})
    outcome = lab.call(["vkcube", "--c", "3"], clean)
    assert outcome.rows("SELECT recorder, status FROM trace") == [("embedded", "complete")]
    doctor = lab.call([home / "bin/vk-trace", "doctor"])
    assert doctor.returncode == 0
    assert re.search("^ok +recorder +compiled$", doctor.stdout, re.MULTILINE)


@pytest.mark.parametrize("missing", ["a C compiler", "Python's headers"])
def test_a_build_that_lacks_a_tool_says_so_in_one_line(lab, monkeypatch, missing):
    if "compiler" in missing:
        monkeypatch.setenv("CC", "no-such-compiler")
    else:
        monkeypatch.setattr(compile, "PYTHON_HEADERS", lab.folder)
    with pytest.raises(SystemExit, match=f"^vk-trace: building needs {missing}: `apt install .*$"):
        compile.build(lab.folder)


def test_the_layer_needs_only_libc_and_exports_only_its_entry_point():
    dynamic = output_of("readelf", "--dynamic", built.library_path())
    needed = {name.partition(".")[0] for name in re.findall(r"NEEDED.*\[(.*)\]", dynamic)}
    assert {name for name in needed if not name.startswith("ld-")} <= {
        "libc",
        "libdl",
        "libpthread",
    }
    assert "NODELETE" in dynamic
    exported = output_of("nm", "-D", "--defined-only", "-j", built.library_path()).split()
    assert exported == ["vkNegotiateLoaderLayerInterfaceVersion"]


def test_every_command_that_reaches_a_layer_has_a_wrapper():
    wrapped = set(re.findall(r"wrap_(vk\w+)", output_of("nm", built.library_path())))
    registry = set(get_vulkan_object().commands)
    assert {command[0] for command in COMMANDS[1:]} == registry
    bare = {
        name for name in registry - wrapped if not re.search("EnumerateInstance|ProcAddr", name)
    }
    assert bare == {"vkGetExternalComputeQueueDataNV"}  # its handle has no table to find a layer by
