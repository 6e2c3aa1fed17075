"""A damaged journal, or a trace from someone else, is only data."""

import os
import pickle
import random
import shutil
import signal
import sqlite3
import subprocess
from pathlib import Path

import pytest

import vk_trace
from tests.support.lab import TIME_LIMIT, VK_TRACE
from vk_trace.recorder.journal import C
from vk_trace.recorder.journal.file import SUFFIX

WORK = """REPEAT(30) {
    VkBuffer buffer = new_buffer(64);
    VkDeviceMemory memory = allocate(64 + i, 0);
    NAME(BUFFER, buffer, "name"), vkBindBufferMemory(device, buffer, memory, 0), map(memory, 0, 64);
    DESTROY(Buffer, buffer), release(memory), end_frame();
}
raise(SIGKILL);"""


@pytest.fixture
def crashed(lab):
    """An empty trace and a whole journal, as an early death leaves them."""
    (path,) = lab.run(lab.build(WORK)).paths
    for file in lab.folder.glob(f"{path.name}-*"):
        file.unlink()
    path.write_bytes(b"")
    return path


def damage(journal, chance):
    journal = bytearray(journal)
    written = int.from_bytes(journal[8:16], "little")
    in_header = chance.random() < 0.15
    at = chance.randrange(64) if in_header else C.JOURNAL_HEADER_SIZE + chance.randrange(written)
    size = chance.choice([1, 1, 8, 300])
    match chance.randrange(4):
        case 0:
            journal[at] ^= 1 << chance.randrange(8)
        case 1:
            journal[at : at + size] = chance.randbytes(size)
        case 2:
            journal[at : at + size] = bytes(size)
        case 3:
            del journal[at:]
    return journal


def test_a_damaged_journal_gives_its_valid_part_or_a_refusal(lab, crashed):
    whole = Path(f"{crashed}{SUFFIX}").read_bytes()
    listing = "SELECT kind, size, command FROM events WHERE kind != 'allocate'"
    truth = vk_trace.open(crashed).query(listing)
    outcomes = set()
    for seed in range(int(os.environ.get("FUZZ_ROUNDS", 150))):
        path = lab.folder / f"fuzz{seed}.db"
        path.touch()
        Path(f"{path}{SUFFIX}").write_bytes(damage(whole, random.Random(seed)))
        try:
            with vk_trace.open(path) as trace:
                found, status = trace.query(listing), trace.status
        except vk_trace.VkTraceError:
            outcomes.add("refused")
            continue
        outcomes.add(status)
        assert found == (truth if status == "recovered" else truth[: len(found)]), seed
        path.unlink()
    assert outcomes == {"recovered", "incomplete", "refused"}


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def tampered(path, change, *parameters):
    """The trace as if still unrecovered, with its journal and one change."""
    journal = Path(f"{path}{SUFFIX}").read_bytes()
    vk_trace.open(path).close()
    with sqlite3.connect(path) as db:
        db.execute("UPDATE trace SET status = 'running'")
        db.execute(change, parameters)
    Path(f"{path}{SUFFIX}").write_bytes(journal)
    return path


def test_recovery_runs_no_code_from_a_checkpoint_or_a_named_handler(lab, crashed):
    proof = lab.folder / "ran"
    handler = lab.write("theirs.py", f"import os; os.mkdir({str(proof)!r})")
    copy = shutil.copy(crashed, lab.folder / "copy.db")
    shutil.copy(f"{crashed}{SUFFIX}", f"{copy}{SUFFIX}")

    tampered(crashed, "INSERT INTO _checkpoint VALUES (0, ?)", pickle.dumps(Payload(str(proof))))
    tampered(copy, "UPDATE trace SET handlers = ?", str(handler))
    assert [vk_trace.open(path).status for path in (crashed, copy)] == ["incomplete", "recovered"]
    assert not proof.exists()


def test_recovery_refuses_a_trace_with_triggers(crashed):
    tampered(crashed, "CREATE TRIGGER theirs AFTER INSERT ON metrics BEGIN SELECT 1; END")
    with pytest.raises(vk_trace.VkTraceError, match="did not write it"):
        vk_trace.open(crashed)


def test_a_journal_that_is_a_link_is_not_followed(lab, cube):
    path, precious = shutil.copy(cube.path, lab.folder / "theirs.db"), lab.write("precious", "mine")
    Path(f"{path}{SUFFIX}").symlink_to(precious)
    assert lab.cli("report", path).returncode == 2
    assert precious.read_text() == "mine"


def test_opening_writes_no_other_file(lab, cube):
    path = shutil.copy(cube.path, lab.folder / "theirs.db")
    db = sqlite3.connect(path)
    db.execute("PRAGMA journal_mode = WAL")
    db.close()
    with vk_trace.open(path) as trace:
        assert trace.metrics == cube.trace.metrics
        assert os.listdir(lab.folder) == ["theirs.db"]


def test_a_query_that_never_ends_can_be_interrupted(cube):
    endless = "WITH RECURSIVE n AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT count(*) FROM n"
    with subprocess.Popen(
        [*VK_TRACE, "query", cube.path, endless], stderr=subprocess.PIPE, text=True
    ) as running:
        assert any("running the query" in line for line in running.stderr)
        running.send_signal(signal.SIGINT)
        assert "Traceback" not in running.communicate(timeout=TIME_LIMIT)[1]
    assert running.returncode == 128 + signal.SIGINT
