"""Programs whose figures differ from run to run pass against a baseline from three runs.

Set GATE_RUNS for more runs than the one that is checked here.
"""

import os

import pytest

from tests.gate.apps import workers
from tests.real import programs

RUNS = int(os.environ.get("GATE_RUNS", "1"))


def eight_threads(lab):
    return lab.run(workers(lab).program)


@pytest.mark.parametrize(
    "run", [programs.gears, programs.chromium, programs.qt_quick, eight_threads]
)
def test_an_unchanged_program_passes(lab, run):
    saved = lab.cli("baseline --allow-recovered -o base.json", *(run(lab).path for _ in range(3)))
    assert saved.returncode == 0, saved.stderr
    outcome = lab.cli(
        "check --allow-recovered --baseline base.json", *(run(lab).path for _ in range(RUNS))
    )
    assert (outcome.returncode, outcome.stdout.count("passed: ")) == (0, RUNS), (
        outcome.stdout + outcome.stderr
    )
