"""One random history, recorded in every way, gives the same answers."""

import json
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import vk_trace
from tests.recorder.replay import replay
from tests.support import machine
from vk_trace.analysis.inventory.alive import Inventory
from vk_trace.analysis.inventory.sums import Totals
from vk_trace.analysis.moments import marks_of
from vk_trace.analysis.overview import Overview
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.report.as_json import overview_json

SEEDS = range(1, 7)
FRAMES = 60


def history(lab, seed):
    """The name under which a run has kept its journal."""
    app = lab.build_source(Path(__file__).with_name("wanderer.c").read_text())
    driver = "swiftshader" if seed % 3 == 0 else "lavapipe"
    options = {"sanitize": seed % 2 == 0, "waste": seed % 4 < 2}
    lab.run(app, str(seed), str(FRAMES), driver=driver, on_violation="quiet", **options)
    return lab.folder / "kept"


def answers(lab, path):
    with vk_trace.open(path) as trace:
        run = TracedRun(trace)
        report = json.loads(json.dumps(overview_json(Overview(run))))
        frames = run.rows("SELECT seq, device_bytes, objects, host_bytes FROM frames")
        seqs = sorted([*(mark.seq for mark in marks_of(run)), *(seq for seq, *_ in frames)])
        inventory = Inventory(run, seqs)
    for seq, *counted_by_the_recorder in frames:
        totals = Totals.of(inventory.alive(seqs.index(seq)))
        assert [totals.allocated, totals.objects, totals.host_bytes] == counted_by_the_recorder
    report["alive"] = [inventory.alive(at) for at in range(len(seqs))]
    report["stayed"] = [inventory.stayed(at - 2, at) for at in range(2, len(seqs))]
    del report["trace"]["detail"]
    for site in report["churn"]:
        del site["mean_life_ns"]  # a summary has the lives of some
    made = lab.cli("baseline -o", f"{path}.json", path)
    return report, made.returncode or json.loads(Path(f"{path}.json").read_text())


def rows_of(path):
    with vk_trace.open(path) as trace:
        sql = "SELECT count(*), sum(copies) FROM events"
        return trace.connection.execute(sql).fetchone()


@pytest.mark.parametrize("seed", SEEDS if machine.IS_COMPILED else SEEDS[:2])
def test_full_and_summary_agree_wherever_the_recorder_is_killed(lab, seed):
    journal, found = history(lab, seed), {}
    for detail, pauses in (("full", 0), ("full", seed), ("summary", 0), ("summary", seed)):
        path = lab.folder / f"{detail}-{pauses}.db"
        replay(journal, path, detail, pauses)
        found[detail, pauses] = answers(lab, path)
        assert found[detail, pauses] == found["full", 0], (detail, pauses)
    (full_rows, _), (rows, events) = (
        rows_of(lab.folder / f"{d}-0.db") for d in ("full", "summary")
    )
    assert rows < events == full_rows


@pytest.mark.skipif(not machine.IS_COMPILED, reason="`make test-compiled` has both recorders")
@pytest.mark.parametrize("detail", ["full", "summary"])
@pytest.mark.parametrize("seed", SEEDS)
def test_compiled_and_interpreted_store_the_same_rows(lab, seed, detail):
    journal = history(lab, seed)
    compiled, interpreted = lab.folder / "compiled.db", lab.folder / "interpreted.db"
    replay(journal, compiled, detail, seed)
    command = [
        sys.executable,
        "-m",
        "tests.recorder.replay",
        journal,
        interpreted,
        detail,
        str(seed),
    ]
    assert subprocess.check_output(command, cwd=machine.ROOT, text=True) == "interpreted\n"
    assert list(sqlite3.connect(compiled).iterdump()) == list(
        sqlite3.connect(interpreted).iterdump()
    )
