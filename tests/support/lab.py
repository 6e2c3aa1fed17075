"""Builds small C apps and runs them under the real layer and loader."""

import contextlib
import json
import os
import re
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import vk_trace
from layer.generate.headers import write_headers
from tests.support import machine
from vk_trace.launch.variables import enabling_variables

TIME_LIMIT = 300  # seconds; only to end a hang
VK_TRACE = [sys.executable, "-m", "vk_trace"]
STEADY_CLOCK = '#include "steady_clock.h"\n'

MAIN = """\
#include "app.h"
{top}
{script}
int main(int argc, char **argv) {{
    BAD = argc > 1 && !strcmp(argv[1], "bad");
    {before}
    start();
    {body}
    stop();
}}
"""


class Tools:
    """What is built once for all tests."""

    def __init__(self, folder, display):
        self.include = folder / "include"
        write_headers(self.include)
        self.precompiled = folder / "precompiled"  # halves the time to build an app
        self.precompiled.mkdir()
        self.compile([machine.SUPPORT / "app.h"], self.precompiled / "app.h.gch", "-pthread")
        (self.precompiled / "app.h").symlink_to(machine.SUPPORT / "app.h")  # for a second #include
        self.test_driver = self.build_driver(folder)
        self.new_loader_folder = folder / "loader"
        self.new_loader_folder.mkdir()
        for name in ("libvulkan.so.1", "libvulkan.so"):
            (self.new_loader_folder / name).symlink_to(machine.new_loader())
        self.display = display

    def build_driver(self, folder, *flags):
        """The test driver's manifest."""
        library, manifest = folder / "driver.so", folder / "driver.json"
        self.compile([machine.SUPPORT / "driver.c"], library, "-shared", "-fPIC", *flags)
        icd = {"library_path": str(library), "api_version": "1.3.0"}
        manifest.write_text(json.dumps({"file_format_version": "1.0.0", "ICD": icd}))
        return manifest

    def compile(self, sources, output, *flags, compiler="cc"):
        includes = [f"-I{self.include}", f"-I{machine.SUPPORT}"]
        command = [compiler, "-g", "-D_GNU_SOURCE", *includes, *sources, "-o", output, *flags]
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        assert built.returncode == 0, built.stderr


@dataclass
class Outcome:
    returncode: int
    stdout: str
    stderr: str
    paths: list

    @cached_property
    def trace(self):
        assert len(self.paths) == 1, self.stderr
        return vk_trace.open(self.paths[0])

    @property
    def path(self):
        return self.trace.path

    @property
    def rules(self):
        return {violation.rule for violation in self.trace.violations}

    @property
    def own_violations(self):
        return [v for v in self.trace.violations if v.blame != "driver"]

    @property
    def said(self):
        """The first line of each of the layer's messages."""
        return [line for line in self.stderr.splitlines() if line.startswith("vk-trace:")]

    def rows(self, sql, *parameters):
        return self.trace.connection.execute(sql, parameters).fetchall()

    def column(self, sql, *parameters):
        return [row[0] for row in self.rows(sql, *parameters)]

    def value(self, sql, *parameters):
        ((value,),) = self.rows(sql, *parameters)
        return value


class Lab:
    """One test's folder, in which everything is built and run."""

    def __init__(self, tools, folder):
        self.tools = tools
        self.folder = folder
        self.runs = 0
        self.variables = {}  # for every run

    def build(self, body, *, top="", before="", script=None, name="app", flags=()):
        """An app that runs `body` between creating a device and destroying it."""
        hook = f"void driver_script(struct driver_call *call) {{ {script} }}" if script else ""
        source = MAIN.format(top=top, script=hook, before=before, body=body)
        return self.build_source(source, name=name, flags=flags)

    def build_source(self, source, *, name="app", flags=(), suffix=".c", compiler="cc"):
        path = self.write(name + suffix, source)
        linking = ["-l:libvulkan.so.1", "-pthread", "-Wl,--export-dynamic-symbol=driver_script"]
        # With other flags, a precompiled header can crash gcc.
        if all(str(flag).startswith(("-D", "-l", "-Wl,")) for flag in flags):
            flags = [*flags, f"-iquote{self.tools.precompiled}"]
        self.tools.compile([path], self.folder / name, *flags, *linking, compiler=compiler)
        return self.folder / name

    def write(self, name, text):
        path = self.folder / name
        path.write_text(text)
        return path

    def line_of(self, marker, name="app.c"):
        """As a location ends: `app.c:12)`."""
        lines = (self.folder / name).read_text().splitlines()
        (number,) = (number for number, line in enumerate(lines, 1) if marker in line)
        return f"{name}:{number})"

    def environment(self, driver="lavapipe", loader="old", env=None):
        """Nothing of the developer's own set-up leaks in."""
        vulkan = self.driver_environment(driver)
        if loader == "new":
            folders = [str(self.tools.new_loader_folder), vulkan.get("LD_LIBRARY_PATH")]
            vulkan["LD_LIBRARY_PATH"] = ":".join(filter(None, folders))
        return {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(self.folder),
            "XDG_RUNTIME_DIR": str(self.folder),
            "DISPLAY": self.tools.display,
            "NODEVICE_SELECT": "1",
            **vulkan,
            **self.variables,
            **(env or {}),
        }

    def driver_environment(self, driver):
        if driver == "lavapipe25":
            return machine.new_mesa("lvp")
        drivers = {"lavapipe": machine.lavapipe, "swiftshader": machine.swiftshader}
        icd = self.tools.test_driver if driver == "test" else drivers[driver]()
        return {"VK_ICD_FILENAMES": str(icd)}

    def layer_environment(self, driver="lavapipe", loader="old", env=None):
        """For starting an app by hand, as after `eval "$(vk-trace env)"`."""
        environment = self.environment(driver, loader)
        return environment | enabling_variables(environment) | (env or {})

    def run(self, command, *arguments, driver="lavapipe", loader="old", env=None, **settings):
        self.runs += 1
        settings.setdefault("output", self.folder / f"run{self.runs}.db")
        ran = vk_trace.run(
            [*(command if isinstance(command, list) else [command]), *arguments],
            env=self.environment(driver, loader, env),
            cwd=self.folder,
            timeout=TIME_LIMIT,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **settings,
        )
        assert not ran.timed_out, ran.stderr
        return Outcome(ran.returncode, _text(ran.stdout), _text(ran.stderr), ran.paths)

    def trace(self, body, *, top="", before="", script=None, flags=(), status=0, **options):
        """Builds an app and traces it. One with a script runs on the test driver."""
        app = self.build(body, top=top, before=before, script=script, flags=flags)
        outcome = self.run(app, **({"driver": "test"} if script is not None else {}) | options)
        assert outcome.returncode == status, outcome.stdout + outcome.stderr
        return outcome

    def program(self, name, **options):
        command, env = machine.PROGRAMS[name]
        return self.run(command, env=env | options.pop("env", {}), **options)

    def call(self, command, environment=None):
        """Runs a command as it is, without adding the layer."""
        done = subprocess.run(
            command,
            env=environment or self.environment(),
            cwd=self.folder,
            capture_output=True,
            timeout=TIME_LIMIT,
            check=False,
        )
        paths = sorted(self.folder.glob("vk-trace.*.db"))
        return Outcome(done.returncode, _text(done.stdout), _text(done.stderr), paths)

    def cli(self, *arguments, env=None, driver="lavapipe"):
        words = shlex.split(arguments[0]) + list(arguments[1:])
        outcome = self.call([*VK_TRACE, *words], self.environment(driver, env=env))
        assert "Traceback" not in outcome.stderr, outcome.stderr
        return outcome


def wait_until(condition):
    """Returns its first true value."""
    deadline = time.monotonic() + TIME_LIMIT
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def wait_for_events(path):
    """Until a running app's recorder has committed its first."""

    def has_events():
        with contextlib.suppress(vk_trace.VkTraceError), vk_trace.open(path) as trace:
            return trace.info["events"]

    wait_until(has_events)


def _text(output):
    """Without lines such as "vk-trace: checking...", which a command adds when it is slow."""
    return re.sub(r"(?m)^vk-trace: [a-z ]+\.\.\.\n", "", output.decode(errors="backslashreplace"))
