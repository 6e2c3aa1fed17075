"""Builds the layer, its manifest and the generated modules into `vk_trace/built/`.

`pip install` runs this through `hatch_plugin.py`. CC and CFLAGS are honoured.
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from vulkan_object import get_vulkan_object

from layer.generate.bindings import write_bindings
from layer.generate.headers import write_headers
from layer.generate.hooks import option_of
from layer.generate.records import write_kinds, write_records
from layer.generate.registry import write_registry
from layer.generate.rows import write_rows
from layer.generate.wrappers import write_wrappers
from vk_trace import settings
from vk_trace.system import loader

SOURCES = Path(__file__).parent.parent
ROOT = SOURCES.parent
AUDITOR = SOURCES / "linux/audit"  # a library of its own
PYTHON_HEADERS = Path(sysconfig.get_paths()["include"])

COMPILE_FLAGS = [
    "-std=gnu11", "-O2", "-g1", "-Wall", "-Wextra", "-D_GNU_SOURCE", "-fPIC",
    "-fvisibility=hidden", "-fno-plt", "-fasynchronous-unwind-tables",
]  # fmt: skip

# nodelete: the loader unloads layers at every vkDestroyInstance, and Python's thread lives on.
LINK_FLAGS = ["-shared", "-pthread", "-Wl,-z,nodelete", "-Wl,--as-needed", "-ldl"]

# It links nothing, whatever CFLAGS ask for. Its stubs must leave no frame, and so need -O2.
AUDITOR_FLAGS = [
    "-O2", "-shared", "-nostdlib", "-ffreestanding", "-fno-stack-protector", "-fno-sanitize=all",
    "-Wl,--no-undefined",
]  # fmt: skip


def project() -> Any:
    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def build(package: Path) -> None:
    version = project()["version"]
    _check_tools()
    built = package / "built"
    built.mkdir(exist_ok=True)
    manifest = _manifest(version)
    records = [SOURCES / f"journal/{part}records.h" for part in ("", "use_", "waste_")]
    protocol = SOURCES / "journal/protocol.h"
    sources = sorted(set(SOURCES.rglob("*.c")) - set(AUDITOR.glob("*.c")))

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        kinds = folder / "record_kinds.h"
        write_kinds(kinds, records)
        write_headers(folder)
        write_wrappers(folder, sources)
        shared = b"".join(
            path.read_bytes() for path in (*records, kinds, protocol, folder / "commands.h")
        )
        library = built / manifest["layer"]["library_path"]
        _compile([*folder.glob("*.c"), *sources], folder, library, version)
        _compile_auditor(folder, library)
        write_records(built / "records.py", [kinds, *records])
        write_bindings(built / "journal_ffi.py", packed=[kinds, *records], aligned=[protocol])

    journal_format = int.from_bytes(hashlib.sha256(shared).digest()[:8])
    (built / "__init__.py").write_text('"""Made by the build: see layer/build/."""\n')
    write_registry(built / "registry.py", version, journal_format)
    write_rows(built / "rows.py")
    write_bindings(built / "libdw_ffi.py", [], aligned=[ROOT / "vk_trace/system/linux/libdw.h"])
    for folder in (built, built / loader.LAYER_FOLDER):
        folder.mkdir(parents=True, exist_ok=True)
        manifest["layer"]["library_path"] = os.path.join(
            os.path.relpath(built, folder), library.name
        )
        (folder / loader.MANIFEST_NAME).write_text(json.dumps(manifest, indent=2) + "\n")


def _check_tools() -> None:
    """Ends the build with one line, before a compiler's pages of errors."""
    compiler, _ = _builders_choice()
    try:
        probe = [*compiler, "-E", "-xc", "-include", "stdio.h", os.devnull]
        compiles = subprocess.run(probe, capture_output=True, check=False).returncode == 0
    except OSError:
        compiles = False
    needs = [("a C compiler", "gcc libc6-dev", "gcc")] * (not compiles)
    if not (PYTHON_HEADERS / "Python.h").exists():
        needs.append(("Python's headers", f"python3.{sys.version_info.minor}-dev", "python3-devel"))
    if needs:
        what, debian, fedora = zip(*needs, strict=True)
        sys.exit(
            f"vk-trace: building needs {' and '.join(what)}: `apt install {' '.join(debian)}` or "
            f"`dnf install {' '.join(fedora)}`. A wheel needs neither."
        )


def _manifest(version: str) -> dict[str, dict[str, str]]:
    manifest = json.loads((ROOT / "manifest" / loader.MANIFEST_NAME).read_text())
    layer = manifest["layer"]
    layer["api_version"] = get_vulkan_object().headerVersionComplete
    layer["description"] += f" (vk-trace {version})"
    layer["features"] = {"settings": [setting.for_vkconfig() for setting in settings.SETTINGS]}
    return dict(manifest)


def _builders_choice() -> tuple[list[str], list[str]]:
    return shlex.split(os.environ.get("CC", "cc")), shlex.split(os.environ.get("CFLAGS", ""))


def _compile_auditor(generated: Path, layer: Path) -> None:
    compiler, extra = _builders_choice()
    flags = [f'-DLAYER_FILE="{layer.name}"', f"-iquote{SOURCES}", f"-I{generated}", *extra]
    sources, library = map(str, AUDITOR.glob("*.c")), layer.with_name(loader.AUDITOR_NAME)
    library.unlink(missing_ok=True)
    command = [*compiler, *COMPILE_FLAGS, *flags, *AUDITOR_FLAGS, *sources, "-o", str(library)]
    subprocess.run(command, check=True)


def _compile(sources: list[Path], generated: Path, library: Path, version: str) -> None:
    compiler, extra = _builders_choice()
    flags = [
        *COMPILE_FLAGS,
        f'-DVK_TRACE_VERSION="{version}"',
        f'-DRELAY_SUFFIX="{loader.RELAY_SUFFIX}"',
        f"-iquote{SOURCES}",
        f"-I{generated}",
        f"-isystem{PYTHON_HEADERS}",
        *extra,
    ]

    def compile_one(source: Path) -> str:
        output = str(generated / f"{source.parent.name}_{source.stem}.o")
        option = [f"-DOPTION={name}"] if (name := option_of(source)) else []
        subprocess.run([*compiler, *flags, *option, "-c", str(source), "-o", output], check=True)
        return output

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_one, sources))
    library.unlink(missing_ok=True)  # a running app may have the old one mapped
    subprocess.run([*compiler, *objects, *LINK_FLAGS, *extra, "-o", str(library)], check=True)
