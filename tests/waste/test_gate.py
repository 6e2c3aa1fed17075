"""`check` holds waste.bytes to a limit or a baseline."""

import pytest

from tests.waste.apps import game, printed


@pytest.fixture
def app(lab):
    """Its peak is the same either way."""
    body = """
        Thing mesh = buffer(0); // guilty
        if (!BAD) overwrite(mesh);
        FRAMES(30) if (!BAD) show(mesh)"""
    return game(lab, body)


def test_new_waste_fails_a_limit_and_a_baseline(lab, app):
    lean, wasteful = lab.run(app, waste=True).path, lab.run(app, "bad", waste=True).path
    printed("baseline", lean, "-o", lab.folder / "base.json")
    for limit in ("--max waste.bytes=1MiB", "--baseline base.json"):
        assert lab.cli(f"check {limit}", lean).returncode == 0
        failed = lab.cli(f"check {limit}", wasteful)
        assert failed.returncode == 1
        assert lab.line_of("// guilty") in failed.stdout.partition("waste.bytes is 4 MiB, over")[2]


def test_a_trace_recorded_without_the_setting_is_refused(lab, app):
    printed("baseline", lab.run(app, waste=True).path, "-o", lab.folder / "base.json")
    plain = lab.run(app).path
    for limit in ("--max waste.bytes=1MiB", "--baseline base.json"):
        refused = lab.cli(f"check {limit}", plain)
        assert refused.returncode == 2
        assert "--waste" in refused.stdout + refused.stderr
