"""Stories are apps on game.h. Given "bad" one wastes memory, and otherwise it is its mended twin."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.findings.reported import place
from tests.support.shaders import c_array
from vk_trace.cli import group

MIB = 1 << 20
SIZE = 4 * MIB
GAME = f'#include "{Path(__file__).with_name("game.h")}"\n'
SCREEN = "layout(binding = 1) buffer Screen { uint result[]; };"
SWIFTSHADER = {"driver": "swiftshader"}


def cases(names, table):
    """Parametrises a test by a table whose keys are the ids."""
    return pytest.mark.parametrize(names, table.values(), ids=list(table))


def about(amount):
    """Drivers pad what they are asked for."""
    return pytest.approx(amount, rel=0.01)


def game(lab, body, *, top="", before="", **shaders):
    top += "".join(c_array(stage.upper(), stage, source) for stage, source in shaders.items())
    body = f"start_game();\n{body};\nvkDeviceWaitIdle(device), exit(0);"
    return lab.build(body, top=GAME + top, before=f"device_chain = &features; {before}")


def printed(*arguments):
    """In this process, since starting Python takes longer than most stories."""
    result = CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Judged:
    """A run with `waste`, and what its report says."""

    def __init__(self, lab, app, *arguments, status=0, unlisted=0, **options):
        self.lab = lab
        self.outcome = lab.run(app, *arguments, waste=True, **options)
        assert self.outcome.returncode == status, self.outcome.stdout + self.outcome.stderr
        self.metrics = self.outcome.trace.metrics
        self.report = json.loads(printed("report", "--json", self.outcome.path))
        self.waste = self.report["waste"]
        self.findings = [found for found in self.report["findings"] if found["kind"] == "waste"]
        total = unlisted + sum(finding["bytes"] for finding in self.findings)
        assert total == self.waste["bytes"] == self.metrics["waste.bytes"]

    def only(self, pattern):
        """The one finding, which is at the line marked "guilty"."""
        assert [finding["pattern"] for finding in self.findings] == [pattern], self.waste
        (finding,) = self.findings
        assert place(finding) == self.lab.line_of("// guilty")
        return finding

    def unjudged(self, word):
        """The bytes whose reason has this word."""
        return sum(row["bytes"] for row in self.waste["unjudged"] if word in row["reason"])


def words(finding):
    return " ".join([finding["summary"], *finding["details"], finding["advice"]])


def device_peak(judged):
    return judged.metrics["device.peak_bytes"]


def check_mending(lab, app, pattern, *, held=device_peak, level="peak", **options):
    """The app has one finding, and its twin has none and holds that much less. Returns it."""
    wasteful, mended = Judged(lab, app, "bad", **options), Judged(lab, app, **options)
    finding = wasteful.only(pattern)
    assert mended.findings == []
    assert held(wasteful) - held(mended) == pytest.approx(finding["bytes"], rel=0.1)
    assert wasteful.waste["level"] == level
    return finding


def check_needed(lab, app, **options):
    judged = Judged(lab, app, **options)
    assert judged.findings == []
    return judged
