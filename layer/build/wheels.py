"""`python -m layer.build.wheels [PYTHON...]` puts a manylinux wheel for each Python in `dist/`."""

import glob
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from layer.build.compile import ROOT, project

_ELSEWHERE = (
    "/usr/bin",
    "~/.pyenv/versions/*/bin",
    "~/.local/share/uv/python/*/bin",
    "/opt/python/*/bin",
    f"{ROOT}/build/python/bin",  # see the Makefile
)
_HAS_HEADERS = "import os, sysconfig; os.stat(sysconfig.get_path('include') + '/Python.h')"


def pythons() -> list[str]:
    """One interpreter of each supported version that has its headers, oldest first."""
    oldest_minor = int(project()["requires-python"].removeprefix(">=3."))
    known = (
        folder
        for pattern in _ELSEWHERE
        for folder in sorted(glob.glob(os.path.expanduser(pattern)))
    )
    found: dict[int, str] = {}
    for folder in (*known, *os.get_exec_path()):
        for python in sorted(Path(folder).glob("python3.[0-9][0-9]")):
            minor = int(python.suffix[1:])
            if minor >= oldest_minor and minor not in found and _can_build(python):
                found[minor] = str(python)
    return [python for _, python in sorted(found.items())] or [sys.executable]


def _can_build(python: Path) -> bool:
    try:
        return subprocess.run([python, "-c", _HAS_HEADERS], capture_output=True).returncode == 0
    except OSError:
        return False


def build_wheels(interpreters: list[str]) -> None:
    """From a source archive, since a build in the checkout would replace its own layer."""
    path = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])  # for patchelf

    def tool(*arguments: object) -> None:
        command = [sys.executable, "-m", *map(str, arguments)]
        if subprocess.run(command, env=os.environ | {"PATH": path}).returncode:
            sys.exit(f"vk-trace: {arguments[0]} failed")

    with tempfile.TemporaryDirectory() as scratch:
        tool("hatchling", "build", "--target", "sdist", "--directory", scratch)
        (source,) = Path(scratch).glob("*.tar.gz")
        for python in interpreters:
            print(f"Building for {python}", flush=True)
            tool(
                "pip",
                "--python",
                python,
                "wheel",
                "--quiet",
                "--no-deps",
                "--no-cache-dir",
                "-w",
                scratch,
                source,
            )
        tool("auditwheel", "repair", "--wheel-dir", "dist", *sorted(Path(scratch).glob("*.whl")))


if __name__ == "__main__":
    build_wheels(sys.argv[1:] or pythons())
