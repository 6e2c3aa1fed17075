"""A profile that is read from a database."""

import contextlib
import os
import sqlite3

import pytest

from vk_trace import VkTraceError
from vk_trace.recorder.journal.file import SUFFIX
from vk_trace.recorder.profiles import load_profile


def test_a_killed_apps_trace_is_recovered_first(lab):
    (path,) = lab.run(lab.build("raise(SIGKILL);"), recorder="embedded").paths
    assert os.path.exists(f"{path}{SUFFIX}")
    assert load_profile(str(path)).layout.types
    assert [found.name for found in lab.folder.glob(f"{path.name}*")] == [path.name]


def test_another_database_and_a_cut_trace_are_refused(lab, cube):
    with contextlib.closing(sqlite3.connect(lab.folder / "other.db")) as db:
        db.execute("CREATE TABLE devices (id)")
    (lab.folder / "cut.db").write_bytes(cube.path.read_bytes()[:9000])
    for name, words in (("other.db", "is not a trace"), ("cut.db", "is truncated")):
        with pytest.raises(VkTraceError, match=f"{name} {words}"):
            load_profile(str(lab.folder / name))
