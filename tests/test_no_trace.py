"""What is said when a command leaves no trace."""

import os
import re
import shutil
import signal
import subprocess

import pytest

import vk_trace

NO_INSTANCE_YET = "it probably had no Vulkan instance yet"
NO_INSTANCE = "it made no Vulkan instance, or left that to a process"


def plain_program(lab, *flags, source="int main(void) { return 0; }"):
    lab.tools.compile([lab.write("plain.c", source)], lab.folder / "plain", *flags)
    return lab.folder / "plain"


def verdict(lab, command, status=2, **options):
    outcome = lab.cli(f"run {command}", **options)
    assert outcome.returncode == status, outcome.stderr
    return outcome.said[-1].removeprefix("vk-trace: ")


def test_a_missing_library(lab):
    library = plain_program(lab, "-shared", source="void needed(void) {}").rename(
        lab.folder / "libgone.so"
    )
    plain_program(lab, library, source="void needed(void); int main(void) { needed(); }")
    library.unlink()
    assert verdict(lab, "./plain", 127) == (
        "no trace was made: ./plain ended with status 127. "
        "That usually means that a library, an interpreter or a command was not found."
    )


def test_a_wrappers_command_that_is_missing_or_cannot_be_executed(lab):
    assert "a command was not found" in verdict(lab, "env -i ./absent", 127)
    lab.write("text", "")
    assert "found but could not be executed" in verdict(lab, "sh -c ./text", 126)


def test_a_missing_interpreter(lab):
    lab.write("script", "#!/bin/sh\r\ntrue\r\n").chmod(0o755)
    assert verdict(lab, "./script").endswith(r"./script: it needs '/bin/sh\r', which is missing")
    program = plain_program(lab, "-Wl,--dynamic-linker=/gone/ld.so")
    assert verdict(lab, "./plain") == "cannot run ./plain: it needs '/gone/ld.so', which is missing"
    program.chmod(0o644)
    assert verdict(lab, "./plain") == "cannot run ./plain: Permission denied"


@pytest.mark.parametrize("content", [b"", b"\x7fELF", b"junk" * 99])
def test_a_file_that_is_no_program_is_not_described_as_one(lab, content):
    (lab.folder / "junk").write_bytes(content)
    (lab.folder / "junk").chmod(0o755)
    assert verdict(lab, "./junk") == "cannot run ./junk: Exec format error"


@pytest.mark.parametrize(
    ("before", "status", "ending", "guess"),
    [
        ("return 0;", 2, "succeeded", NO_INSTANCE),
        ("return 3;", 3, "ended with status 3", NO_INSTANCE_YET),
        ("abort();", 128 + signal.SIGABRT, "was killed by signal 6 (Aborted)", NO_INSTANCE_YET),
    ],
)
def test_with_no_other_evidence_the_ending_decides(lab, before, status, ending, guess):
    lab.build("", before=before)
    said = verdict(lab, "./app", status)
    assert said.startswith(f"no trace was made: ./app {ending}. Unless the layer said otherwise")
    assert guess in said


def test_a_refusal_is_repeated_and_nothing_is_guessed(lab):
    lab.build("")
    said = verdict(lab, "env VK_TRACE_STACKS=many ./app")
    assert (
        "succeeded. The layer was loaded, but did not record: VK_TRACE_STACKS: bad stacks" in said
    )


def test_a_layer_that_could_not_start_is_not_contradicted(lab):
    lab.build("")
    first, last = lab.cli("run env VK_TRACE_PYTHON=/gone ./app").said
    assert "cannot start Python at /gone" in first
    assert "succeeded. Unless the layer said otherwise on stderr," in last


def test_a_trace_that_the_command_removed(lab):
    lab.build("")
    said = verdict(lab, "-o t.db sh -c './app; rm t.db'")
    assert said.endswith(f"The layer began {lab.folder}/t.db, but that is gone.")


def test_a_static_program_but_not_the_dynamic_linker(lab):
    plain_program(lab, "-static")
    assert "./plain succeeded. It is statically linked" in verdict(lab, "./plain")
    linker = re.search(r"^\t(/\S+)", lab.call(["ldd", shutil.which("true")]).stdout, re.M)[1]
    assert NO_INSTANCE in verdict(lab, f"{linker} {shutil.which('true')}")


def test_a_program_for_another_machine(lab):
    """Whether the kernel will start one varies, and either message has the cause."""
    plain_program(
        lab, "-m32", "-nostdlib", "-static", source="void _start(void) { __builtin_trap(); }"
    )
    assert "is a 32-bit program, and the layer is 64-bit" in lab.cli("run ./plain").said[-1]
    program, no_machine = plain_program(lab), b"\xfe\xfe"
    program.write_bytes(program.read_bytes()[:18] + no_machine + program.read_bytes()[20:])
    assert "is built for another architecture" in verdict(lab, "./plain")


def test_a_setuid_program(lab):
    command = "passwd --help"
    if not os.getuid():
        command = plain_program(lab)
        os.chown(command, 65534, -1)
        command.chmod(0o4755)
    assert "so the loader ignores the layer's variables" in verdict(lab, command)


def test_a_program_that_goes_past_the_systems_loader(lab):
    source = '#include <dlfcn.h>\nint main(void) { dlopen("%s", RTLD_NOW); }'
    plain_program(lab, source=source % "libvulkan_lvp.so")
    assert "It names a driver and not the loader" in verdict(lab, "./plain")
    plain_program(lab, "-shared", source="").rename(lab.folder / "libvulkan.so.1")
    plain_program(lab, source=source % "./libvulkan.so.1")
    assert "It has a Vulkan loader beside it" in verdict(lab, "./plain")


def test_a_wrapper_that_drops_the_variables(lab):
    lab.build("")
    said = verdict(lab, "sh -c 'env -u VK_INSTANCE_LAYERS ./app'")
    assert "`env -u VK_INSTANCE_LAYERS` may hide the layer from the app" in said
    lab.write("flatpak", '#!/bin/sh\nunset VK_INSTANCE_LAYERS; exec "$@"').chmod(0o755)
    assert "`flatpak` may hide the layer from the app" in verdict(lab, "./flatpak ./app")


@pytest.mark.parametrize("pattern", ["~all~", "~explicit~", "other,*VKTRACE*"])
def test_the_loaders_variable_that_disables_layers(lab, pattern):
    lab.build("")
    said = verdict(lab, "./app", env={"VK_LOADER_LAYERS_DISABLE": pattern})
    assert said.endswith("./app succeeded. VK_LOADER_LAYERS_DISABLE turns the layer off.")


def test_that_variable_is_not_blamed_where_it_spares_the_layer(lab):
    assert NO_INSTANCE in verdict(lab, "true", env={"VK_LOADER_LAYERS_DISABLE": "~implicit~"})


def test_no_driver(lab):
    outcome = lab.cli("run vulkaninfo", env={"VK_ICD_FILENAMES": "/nowhere.json"})
    assert outcome.returncode == 1
    assert "status 1. There is no Vulkan driver where the loader looks" in outcome.said[-1]


def test_a_running_copy_but_not_another_shell(lab):
    app = lab.build("", before="if (BAD) getchar(); if (argc < 3) return 0;")
    with subprocess.Popen([app, "bad"], stdin=subprocess.PIPE) as first:
        assert f"It is also running as process {first.pid}, and may" in verdict(lab, "./app")
    with subprocess.Popen(["sh"], stdin=subprocess.PIPE):
        assert NO_INSTANCE in verdict(lab, "sh -c true")


def test_the_api_sweep_and_doctor_say_the_same(lab):
    ran = vk_trace.run(["sleep", "999"], env=lab.environment(), cwd=lab.folder, timeout=0.01)
    with pytest.raises(vk_trace.VkTraceError, match="made: sleep was killed at the time limit"):
        ran.open()
    assert verdict(lab, "false", 1) in lab.cli("sweep --fail device false").stderr
    doctor = lab.cli("doctor", env={"VK_LOADER_LAYERS_DISABLE": "*"})
    assert "VK_LOADER_LAYERS_DISABLE turns the layer off" in doctor.stdout
