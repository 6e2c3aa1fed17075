"""Compiles the recorder's busy modules with mypyc, from the same source that runs interpreted."""

import contextlib
import os
import shutil
from pathlib import Path

from mypyc.build import mypycify
from setuptools import Distribution

_COMPILED = (
    "built/records.py", "built/rows.py", "recorder/journal/reader.py", "recorder/model/*.py",
    "recorder/model/spirv/*.py", "recorder/model/use/*.py", "recorder/model/waste/*.py",
    "recorder/handlers/*.py", "recorder/handlers/use/*.py", "recorder/handlers/waste/*.py",
    "recorder/rules/*.py", "recorder/writer/*.py",
    "basics/coverage.py", "basics/saved.py", "store/terms.py",
)  # fmt: skip

# Users' rules meet the API as plain Python. The others are seldom run.
_INTERPRETED = (
    "*/__init__.py", "rules/api.py", "rules/user.py", "handlers/stacks.py",
    "writer/database.py", "writer/inserter.py",
)  # fmt: skip


def compile_recorder(package: Path, scratch: Path) -> dict[Path, str]:
    """Works on a copy of the package. Returns each library, with its name in a wheel."""
    copy = scratch / package.name
    shutil.copytree(package, copy, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    sources = sorted(
        str(path.relative_to(scratch))
        for pattern in _COMPILED
        for path in copy.glob(pattern)
        if not any(map(path.match, _INTERPRETED))
    )
    # mypyc adds -Werror, and its C is not written for the warnings that a builder may ask for.
    os.environ["CFLAGS"] = f"{os.environ.get('CFLAGS', '')} -w"
    # Python's own command for linking may add a search path that only this machine has.
    os.environ.setdefault("LDSHARED", f"{os.environ.get('CC', 'cc')} -shared")
    with contextlib.chdir(scratch):
        extensions = mypycify(
            ["--ignore-missing-imports", "--follow-imports=silent", *sources],
            opt_level=os.environ.get("MYPYC_OPT_LEVEL", "2"),
            debug_level="0",
            group_name="vk_trace.built.recorder",
        )
        distribution = Distribution({"ext_modules": extensions})
        command = distribution.get_command_obj("build_ext")
        command.build_lib, command.parallel = "libraries", os.cpu_count()
        distribution.run_command("build_ext")
    libraries = scratch / "libraries"
    return {path: str(path.relative_to(libraries)) for path in libraries.rglob("*.so")}
