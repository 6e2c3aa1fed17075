"""Marks, from the app and from outside, and `watch`."""

import fcntl
import json
import os
import pty
import select
import shutil
import signal
import sqlite3
import struct
import subprocess
import termios
import time

import pytest
from perfetto.protos.perfetto.trace import perfetto_trace_pb2 as perfetto

import vk_trace
from tests.moments.apps import puppet
from tests.support.lab import TIME_LIMIT, VK_TRACE, wait_until
from vk_trace.cli.mark import post_mark, stored_mark
from vk_trace.recorder.journal import C


def allocated_at(lab, moment):
    return json.loads(lab.cli("report live.db --json --at", moment).stdout)["totals"]["allocated"]


@pytest.mark.parametrize(("driver", "loader"), [("lavapipe", "old"), ("swiftshader", "new")])
def test_queue_labels_with_the_prefix_are_marks(lab, driver, loader):
    body = """
        MARK("first"), end_frame(), LABEL(Insert, "shadows"), LABEL(Insert, "vk-trace");
        LABEL(Begin, "vk-trace: level 2"), end_frame(), MARK(""), MARK("\\xff");
    """
    outcome = lab.trace(body, driver=driver, loader=loader)
    expected = [("first", 0), ("level 2", 1), ("mark", 2), ("\\xff", 2)]
    assert outcome.rows("SELECT name, frame FROM marks") == expected

    lab.cli("export --perfetto out", outcome.path)
    packets = perfetto.Trace.FromString((lab.folder / "out").read_bytes()).packet
    (track,) = (p.track_descriptor.uuid for p in packets if p.track_descriptor.name == "marks")
    events = [
        (p.track_event.name, p.timestamp) for p in packets if p.track_event.track_uuid == track
    ]
    assert events == outcome.rows("SELECT name, time_ns FROM marks")


@pytest.mark.parametrize("settings", [{}, {"recorder": "worker", "detail": "summary"}])
def test_a_mark_from_outside_is_exact_and_can_be_used_at_once(lab, settings):
    with puppet(lab, **settings) as (_, steps):
        steps("at")
        assert "marked menu (frame 2," in lab.cli("mark live.db menu").stderr
        steps("taa")
        assert "marked menu#2 (frame 5," in lab.cli("mark live.db menu").stderr
        steps("a")
        assert [allocated_at(lab, name) >> 20 for name in ("menu", "menu#2")] == [1, 3]
    late = lab.cli("mark live.db late")
    assert (late.returncode, late.said) == (
        2,
        ["vk-trace: cannot mark live.db: its app is not running"],
    )


def test_marks_that_a_stopped_recorder_never_saw_survive_its_death(lab):
    path = str(lab.folder / "live.db")
    with puppet(lab) as (app, steps):
        steps("ta")
        for number in range(C.MAX_POSTED_MARKS + 1):  # round the ring
            assert stored_mark(path, post_mark(path, f"early {number}"))
        steps("ta")
        app.send_signal(signal.SIGSTOP)
        os.waitpid(app.pid, os.WUNTRACED)
        posted = 0
        with pytest.raises(vk_trace.VkTraceError, match="too many marks are waiting"):
            while posted <= C.MAX_POSTED_MARKS:
                post_mark(path, "late")
                posted += 1
        app.kill()
    with vk_trace.open(path) as trace:
        names = [mark["name"] for mark in trace.query("SELECT name FROM marks")]
    assert names == [f"early {n}" for n in range(C.MAX_POSTED_MARKS + 1)] + ["late"] * posted
    assert [allocated_at(lab, name) >> 20 for name in ("early 64", "late")] == [1, 2]


@pytest.mark.parametrize("name", ["", "end", "frame:3", "2.5s", "menu#2", "x" * 256])
def test_a_name_that_could_not_be_chosen_is_refused(cube, name):
    with pytest.raises(vk_trace.VkTraceError, match="name"):
        post_mark(str(cube.path), name)


class Terminal:
    def __init__(self):
        self._ours, self._its = pty.openpty()
        fcntl.ioctl(self._its, termios.TIOCSWINSZ, struct.pack("4H", 30, 120, 0, 0))
        self._modes = termios.tcgetattr(self._its)

    def watch(self, lab):
        env, ends = (
            lab.environment(env={"TERM": "xterm"}),
            {"stdin": self._its, "stdout": self._its},
        )
        return subprocess.Popen([*VK_TRACE, "watch", "live.db"], cwd=lab.folder, env=env, **ends)

    def type(self, keys):
        os.write(self._ours, keys.encode())

    def wait_for(self, text):
        shown, deadline = b"", time.monotonic() + TIME_LIMIT
        while text.encode() not in shown:
            left = max(deadline - time.monotonic(), 0)
            assert left and select.select([self._ours], [], [], left)[0], shown[-4000:]
            shown += os.read(self._ours, 1 << 16)

    @property
    def is_as_before(self):
        return termios.tcgetattr(self._its) == self._modes


def test_watch_shows_what_rises_and_marks_on_a_key(lab):
    terminal = Terminal()
    with puppet(lab) as (_, steps):
        watch = terminal.watch(lab)
        steps("aaaa")
        terminal.wait_for("4 MiB allocated")
        terminal.type("\x1bOM\x1bOQ\x1b[1;2Qm")  # the keypad's Enter, F2 and Shift-F2 come first
        terminal.wait_for("Since mark (")
        steps("aa")
        terminal.wait_for("2 more allocations (2 MiB)")
    terminal.wait_for("the app has ended")
    assert watch.wait(TIME_LIMIT) == 0
    assert terminal.is_as_before
    assert allocated_at(lab, "mark") == 4 << 20
    assert lab.line_of("each step") in lab.cli("watch live.db").stdout


def test_watch_shows_a_stalled_app_as_it_is_now_and_gives_the_terminal_back(lab):
    terminal, leaves_the_screen = Terminal(), "\x1b[?1049l"
    with puppet(lab) as (_, steps):
        watch = terminal.watch(lab)
        steps("al")
        terminal.wait_for("9 MiB allocated")
        last = json.loads(lab.cli("report live.db --json --at end").stdout)["moment"]["time_ns"]
        later = f"{last / 1e9 + 0.5:.3f}s"
        wait_until(lambda: lab.cli("report live.db --at", later).returncode == 0)
        assert allocated_at(lab, later) == 9 << 20
        watch.send_signal(signal.SIGTSTP)
        terminal.wait_for(leaves_the_screen)
        os.waitpid(watch.pid, os.WUNTRACED)
        assert terminal.is_as_before
        watch.send_signal(signal.SIGCONT)
        terminal.wait_for("9 MiB allocated")
        assert not terminal.is_as_before
        watch.terminate()
        terminal.wait_for(leaves_the_screen)
        assert watch.wait(TIME_LIMIT) == 128 + signal.SIGTERM
        assert terminal.is_as_before


def test_a_trace_that_is_just_starting_is_waited_for(lab, cube, monkeypatch):
    """SQLite writes a first page before the schema's commit, which says whose file it is."""
    path = lab.write("live.db", "")
    sqlite3.connect(path).executescript("PRAGMA auto_vacuum = INCREMENTAL")
    with lab.write("live.db.vkjournal", "").open("w") as journal:
        fcntl.lockf(journal, fcntl.LOCK_EX, 1, C.LOCK_APP)
        whole = shutil.copy(cube.path, lab.folder / "whole")
        monkeypatch.setattr(time, "sleep", lambda _: whole.replace(path))
        with vk_trace.open(path) as trace:
            assert trace.metrics == cube.trace.metrics
