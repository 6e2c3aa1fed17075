"""When the trace cannot be kept, the app runs on, one message says why, and the trace says so."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import vk_trace
from tests.support.lab import wait_for_events

BUSY = "REPEAT(40000) release(allocate(64, 0));"
PAUSED = f'puts("up"); fflush(stdout); getchar(); {BUSY} puts("done");'


def worker_of(journal):
    """The process that holds the journal open and is not the app."""
    for descriptor in Path("/proc").glob("[0-9]*/fd/*"):
        try:
            process = descriptor.parent.parent
            if (
                descriptor.readlink() == journal
                and b"\0worker\0" in (process / "cmdline").read_bytes()
            ):
                return int(process.name)
        except OSError:
            continue
    raise AssertionError("no worker")


def interfere(lab, action, **variables):
    (lab.folder / "out").mkdir()
    path = lab.folder / "out/trace.db"
    environment = lab.layer_environment(env={"VK_TRACE_OUTPUT": str(path), **variables})
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([lab.build(PAUSED)], env=environment, text=True, **pipes) as running:
        running.stdout.readline()
        wait_for_events(path)
        action(path)
        stdout, stderr = running.communicate("\n")
    assert (running.returncode, stdout) == (0, "done\n")
    (message,) = stderr.splitlines()
    return path, message


def test_a_killed_worker(lab):
    def kill(path):
        os.kill(worker_of(Path(f"{path}.vkjournal")), signal.SIGKILL)

    path, message = interfere(lab, kill, VK_TRACE_RECORDER="worker")
    assert "the recorder stopped" in message
    info = vk_trace.open(path).info
    assert (info["status"], info["reason"]) == ("incomplete", "the recorder stopped")


def test_a_deleted_output_folder(lab):
    _, message = interfere(lab, lambda path: shutil.rmtree(path.parent))
    assert "deleted" in message


# Lets one file grow no further than a mebibyte, as a full disk would.
FULL_DISK = r"""
    #include <dlfcn.h>
    #include <errno.h>
    #include <stdlib.h>
    #include <string.h>
    #include <stdio.h>
    #include <sys/stat.h>
    #include <unistd.h>
    static int is_full(int file, off_t end) {
        char link[64], path[4096] = "";
        struct stat status;
        sprintf(link, "/proc/thread-self/fd/%d", file);
        readlink(link, path, sizeof path - 1);
        const char *victim = getenv("VICTIM");
        return strstr(path, victim) && !fstat(file, &status) && end > status.st_size && end > 1 << 20;
    }
    ssize_t pwrite64(int file, const void *bytes, size_t size, off_t at) {
        ssize_t (*real)(int, const void *, size_t, off_t) = dlsym(RTLD_NEXT, "pwrite64");
        return is_full(file, at + size) ? (errno = ENOSPC, -1) : real(file, bytes, size, at);
    }
    ssize_t pwrite(int file, const void *bytes, size_t size, off_t at) { return pwrite64(file, bytes, size, at); }
"""


@pytest.mark.parametrize(
    ("victim", "cause"), [(".vkjournal", "No space"), (".db-wal", "disk is full")]
)
def test_a_full_disk(lab, victim, cause):
    shim = lab.folder / "full.so"
    lab.tools.compile([lab.write("full.c", FULL_DISK)], shim, "-shared", "-fPIC")
    outcome = lab.trace(BUSY + 'puts("done");', env={"LD_PRELOAD": str(shim), "VICTIM": victim})
    (message,) = outcome.said
    assert cause in message
    assert (outcome.stdout, outcome.trace.status) == ("done\n", "incomplete")
    assert cause in outcome.trace.info["reason"]


def test_a_limit_on_file_size_sends_the_app_no_signal(lab):
    app = lab.build(BUSY + 'puts("done");')
    outcome = lab.run(["sh", "-c", f"ulimit -f 2000; exec {app}"])
    assert (outcome.returncode, outcome.stdout, len(outcome.said)) == (0, "done\n", 1)
    assert outcome.trace.status == "incomplete"


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_an_app_that_closes_every_descriptor_keeps_its_own_files(lab, recorder):
    outcome = lab.trace(
        f"""for (int file = 3; file < 256; file++) close(file);
        REPEAT(30) {{ char name[16]; sprintf(name, "mine%d", i); EXPECT(creat(name, 0600) == 3 + i); }}
        DESTROY(Sampler, new_sampler());
        {BUSY}
        REPEAT(30) EXPECT(write(3 + i, "mine", 4) == 4);""",
        top="#include <fcntl.h>",
        recorder=recorder,
    )
    assert [file.read_text() for file in lab.folder.glob("mine*")] == ["mine"] * 30
    assert (outcome.trace.status, len(outcome.said)) == ("incomplete", 1)
