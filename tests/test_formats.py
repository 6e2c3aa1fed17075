"""Files that released versions wrote. They never change, and must always open whole."""

import gzip
import json
import sqlite3
import tarfile
from pathlib import Path

import pytest

import vk_trace
from vk_trace.gate import baseline
from vk_trace.recorder.journal.file import SUFFIX
from vk_trace.store import FORMAT_VERSION, schema

FORMATS = Path(__file__).with_name("formats")


def unpacked(lab, version):
    path = lab.folder / "old.db"
    path.write_bytes(gzip.decompress((FORMATS / f"trace-{version}.db.gz").read_bytes()))
    return path


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_trace_baseline_and_configuration_still_work(lab, version):
    path = unpacked(lab, version)
    before = path.read_bytes()
    with vk_trace.open(path) as trace:
        stored = json.loads((FORMATS / "baseline-1.json").read_text())["metrics"]
        assert trace.metrics.items() >= stored.items()
        assert len(trace.query("SELECT * FROM events")) == trace.info["events"]
    assert "rebuild (app.c:" in lab.cli("report", path).stdout
    checked = lab.cli("check --config", FORMATS / "config-1.toml", path)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert path.read_bytes() == before


def test_a_changed_schema_needs_a_new_format_version(lab):
    def definitions(db):
        statements = db.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL ORDER BY name")
        code = (line.partition("--")[0] for (sql,) in statements for line in sql.splitlines())
        return " ".join(code).split()

    current = sqlite3.connect(":memory:")
    current.executescript(schema())
    assert definitions(sqlite3.connect(unpacked(lab, FORMAT_VERSION))) == definitions(current)


def test_format_1_has_its_findings_and_works_in_every_command(lab):
    path = unpacked(lab, 1)
    before = path.read_bytes()
    (finding,) = json.loads(lab.cli("report --json", path).stdout)["findings"]
    assert (finding["kind"], finding["count"], finding["location"]["line"]) == ("leak", 57, 6)
    assert finding["details"][0].startswith("They grow in 20 steps")

    with vk_trace.open(path) as trace:
        relations = "SELECT name FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '_*'"
        current = sqlite3.connect(":memory:")
        current.executescript(schema())
        for (name,) in current.execute(relations).fetchall():
            expected = [column[1] for column in current.execute(f"PRAGMA table_info({name})")]
            cursor = trace.connection.execute(f"SELECT * FROM {name}")
            assert [column[0] for column in cursor.description] == expected
        assert trace.query("SELECT DISTINCT size, usage, heap, format FROM resources") == [
            {"size": 1024, "usage": "SAMPLED", "heap": 0, "format": None}
        ]

    new = lab.folder / "new.db"
    new.write_bytes(gzip.decompress((FORMATS / f"trace-{FORMAT_VERSION}.db.gz").read_bytes()))
    for command in (
        "report --html page.html",
        "report --at frame:3",
        "diff --from frame:3 --to end",
        "watch",
        "export --perfetto out",
        "baseline -o b.json",
        f"diff {new}",
        f"check --baseline {new}",
    ):
        assert lab.cli(command, path).returncode == 0, command
    assert "earlier vk-trace" in lab.cli("check --max resources.peak_bytes=1GiB", path).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("version", range(1, baseline.FORMAT_VERSION + 1))
def test_a_stored_baseline_passes_its_trace_and_fails_a_smaller_one(lab, version):
    stored, path = FORMATS / f"baseline-{version}.json", unpacked(lab, FORMAT_VERSION)
    assert lab.cli("check --baseline", stored, path).returncode == 0
    smaller = json.loads(stored.read_text())
    smaller["metrics"]["device.peak_bytes"] //= 2
    assert (
        lab.cli("check --baseline", lab.write("b.json", json.dumps(smaller)), path).returncode == 1
    )


def killed(lab, with_its_trace):
    """An app that the release with format 3 traced, as its death left it."""
    path = lab.folder / "killed.db"
    with tarfile.open(FORMATS / "killed-3.tar.gz") as archive:
        for name in archive.getnames():
            if with_its_trace or name.endswith(SUFFIX):
                (lab.folder / name).write_bytes(archive.extractfile(name).read())
    path.touch()
    return path


@pytest.mark.parametrize("with_its_trace", [True, False], ids=["committed", "empty"])
def test_a_journal_of_an_earlier_release_is_recovered(lab, with_its_trace):
    with vk_trace.open(killed(lab, with_its_trace)) as trace:
        assert (trace.status, trace.frame_count) == ("recovered", 20)
        assert trace.metrics["device.allocations"] == 20
        assert trace.query("SELECT name FROM marks") == [{"name": "loaded"}]
    assert [path.name for path in lab.folder.glob("killed*")] == ["killed.db"]


@pytest.mark.parametrize("with_its_trace", [True, False], ids=["committed", "empty"])
def test_one_of_an_unknown_version_is_refused_and_kept(lab, with_its_trace):
    path = killed(lab, with_its_trace)
    with open(f"{path}{SUFFIX}", "r+b") as journal:
        journal.write(b"?")
    before = {file: file.read_bytes() for file in lab.folder.glob("killed*")}
    with pytest.raises(vk_trace.VkTraceError, match="did not write it"):
        vk_trace.open(path)
    assert {file: file.read_bytes() for file in lab.folder.glob("killed*")} == before
