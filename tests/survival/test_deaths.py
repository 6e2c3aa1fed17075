"""However the app ends, every call that had returned is in the trace."""

import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

import vk_trace
from tests.support.lab import VK_TRACE, wait_until
from vk_trace.recorder.journal import C
from vk_trace.recorder.journal.file import SUFFIX

# Each thread allocates sizes that count up, and notes in a shared file how far it has come.
WRITERS = """
    #include <fcntl.h>
    #include <sys/mman.h>
    static volatile uint64_t *returned;
    void *writer(void *argument) {
        for (uint64_t thread = (uint64_t)argument, count = 1;; count++) {
            VkDeviceMemory memory;
            vkAllocateMemory(device, &(VkMemoryAllocateInfo){TYPE(MEMORY_ALLOCATE_INFO),
                             .allocationSize = count * 4 + thread}, NULL, &memory);
            returned[thread] = count;
            release(memory);
        }
    }
"""
DIES = """
    int file = open("returned", O_RDWR | O_CREAT | O_TRUNC, 0600);
    ftruncate(file, 32);
    returned = mmap(NULL, 32, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    REPEAT(4) pthread_create(&(pthread_t){0}, NULL, writer, (void *)(uint64_t)i);
    usleep(atoi(argv[2]));
    if (!strcmp(argv[1], "kill")) raise(SIGKILL);
    if (!strcmp(argv[1], "segfault")) *(volatile int *)0 = 1;
    if (!strcmp(argv[1], "abort")) abort();
    _exit(0);
"""

# Many more bytes than the ring holds, with a block and an allocation alive throughout.
LONG_RUN = f"""
    allocate(12345, 0);
    VkCommandBuffer commands = new_command_buffer(new_command_pool());
    static char name[10000];
    memset(name, 'x', sizeof name - 1);
    REPEAT({C.JOURNAL_CAPACITY // 100_000}) {{
        begin(commands);
        REPEAT(10) vkCmdSetLineWidth(commands, 1), NAME(COMMAND_BUFFER, commands, name);
        run(commands);
    }}
    raise(SIGKILL);
"""


def side_files(path):
    return sorted(file.name for file in path.parent.glob(path.name + "?*"))


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
@pytest.mark.parametrize(
    ("death", "detail"),
    [*((death, "full") for death in ("kill", "segfault", "abort", "_exit")), ("kill", "summary")],
)
def test_death_at_random_moments(lab, death, detail, recorder):
    app = lab.build(DIES, top=WRITERS)
    moments = random.Random(f"{death} {recorder}")
    for microseconds in (0, moments.randrange(2000), moments.randrange(20_000)):
        outcome = lab.run(app, death, str(microseconds), recorder=recorder, detail=detail)
        assert (outcome.trace.status, outcome.own_violations) == ("recovered", [])
        assert side_files(outcome.path) == []
        found = dict(
            outcome.rows(
                "SELECT size % 4, sum(copies) FROM device_allocations "
                "WHERE result = 'VK_SUCCESS' GROUP BY 1"
            )
        )
        returned = memoryview((lab.folder / "returned").read_bytes()).cast("Q")
        assert all(found.get(thread, 0) - returned[thread] in (0, 1) for thread in range(4))


def kill_after_work(command, seconds):
    """Of the processor's time, so that it gets as far on a busy machine."""

    def has_worked():
        user, system = Path(f"/proc/{one.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return int(user) + int(system) >= seconds * os.sysconf("SC_CLK_TCK")

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as one:
        wait_until(lambda: one.poll() is not None or has_worked())
        one.kill()


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_recovery_from_a_checkpoint_can_be_killed_and_run_twice_at_once(lab, detail):
    (path,) = lab.run(lab.build(LONG_RUN), detail=detail).paths
    assert os.path.getsize(f"{path}{SUFFIX}") == C.JOURNAL_HEADER_SIZE + C.JOURNAL_CAPACITY
    query = [*VK_TRACE, "query", "--csv", path, "SELECT status FROM trace"]
    for seconds in (0.25, 0.5):
        kill_after_work(query, seconds)
    both = [subprocess.Popen(query, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [one.communicate()[0].split() for one in both] == [["status", "recovered"]] * 2

    frames = C.JOURNAL_CAPACITY // 100_000
    with vk_trace.open(path) as trace:
        (totals,) = trace.query(
            "SELECT blocks FROM host_totals WHERE command = 'vkCmdSetLineWidth'"
        )
        assert totals["blocks"] == frames * 10
        assert trace.query("SELECT count(*) AS n FROM frames") == [{"n": frames}]
        assert trace.query("SELECT sum(blocks) AS n FROM host_totals") == [
            {"n": trace.metrics["host.allocations"]}
        ]
        assert trace.leaks[0].bytes == 12345
        assert {v.blame for v in trace.violations} <= {"driver"}
    assert side_files(path) == []
    path.unlink()


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_ctrl_c_ends_the_app_as_it_would_untraced(lab, recorder):
    app = lab.build('allocate(7, 0); puts("up"); fflush(stdout); pause();')
    handler = lab.write("imports_signal.py", "import signal, subprocess")
    settings = {"VK_TRACE_RECORDER": recorder, "VK_TRACE_HANDLERS": str(handler)}
    with subprocess.Popen(
        [app],
        env=lab.layer_environment(env=settings),
        cwd=lab.folder,
        stdout=subprocess.PIPE,
        process_group=0,
    ) as running:
        running.stdout.readline()
        os.killpg(running.pid, signal.SIGINT)
    assert running.returncode == -signal.SIGINT
    with vk_trace.open(next(lab.folder.glob("vk-trace.*.db"))) as trace:
        assert (trace.status, trace.metrics["device.total_bytes"]) == ("recovered", 7)
