"""Installed copies, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from vulkan_object import get_vulkan_object

from tests.support import machine
from tests.survival.test_hosts import pythons
from vk_trace.built.registry import COMMANDS
from vk_trace.installation import install
from vk_trace.settings import AUDITOR_NAME, LAYER_NAME, MANIFEST_NAME


def output_of(*command):
    env = os.environ | {"MYPYC_OPT_LEVEL": "0"}
    return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout


@pytest.mark.builds_a_copy
def test_a_wheel_built_from_a_git_url_works_by_itself(lab):
    source = lab.folder / "source"
    machine.copy_checkout(source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        output_of(*git, *step)
    home = lab.folder / "a venv"
    output_of(pythons()[-1], "-m", "venv", "--without-pip", home)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    output_of(*pip, "wheel", "--no-deps", "-w", lab.folder, f"git+file://{source}")
    shutil.rmtree(source)

    (wheel,) = lab.folder.glob("*.whl")
    built = {
        f"vk_trace/built/{name}"
        for name in (MANIFEST_NAME, AUDITOR_NAME, install.library_path().name)
    }
    assert built <= set(zipfile.ZipFile(wheel).namelist())
    assert "none-any" not in wheel.name

    output_of(*pip, "install", "--no-compile", wheel)
    assert lab.call([home / "bin/vk-trace", "install"]).returncode == 0
    clean = lab.environment(env={"PATH": "/usr/bin", "VK_INSTANCE_LAYERS": LAYER_NAME})
    outcome = lab.call(["vkcube", "--c", "3"], clean)
    assert outcome.rows("SELECT recorder, status FROM trace") == [("embedded", "complete")]
    doctor = lab.call([home / "bin/vk-trace", "doctor"])
    assert doctor.returncode == 0
    assert re.search("^ok +recorder +compiled$", doctor.stdout, re.MULTILINE)


def test_the_layer_needs_only_libc_and_exports_only_its_entry_point():
    dynamic = output_of("readelf", "--dynamic", install.library_path())
    needed = {name.partition(".")[0] for name in re.findall(r"NEEDED.*\[(.*)\]", dynamic)}
    assert {name for name in needed if not name.startswith("ld-")} <= {
        "libc",
        "libdl",
        "libpthread",
    }
    assert "NODELETE" in dynamic
    exported = output_of("nm", "-D", "--defined-only", "-j", install.library_path()).split()
    assert exported == ["vkNegotiateLoaderLayerInterfaceVersion"]


def test_every_command_that_reaches_a_layer_has_a_wrapper():
    wrapped = set(re.findall(r"wrap_(vk\w+)", output_of("nm", install.library_path())))
    registry = set(get_vulkan_object().commands)
    assert {command[0] for command in COMMANDS[1:]} == registry
    assert all("EnumerateInstance" in name or "ProcAddr" in name for name in registry - wrapped)
