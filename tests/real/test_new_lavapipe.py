"""lavapipe 25, which has sparse binding and budgets, and whose own pages can have a second view."""

import pytest

from tests.findings.reported import report_on
from tests.sanitize.test_mappings import FAULTS, check
from tests.support.lab import STEADY_CLOCK
from tests.survival.test_options import compare_options


def test_random_programs_compute_the_same_with_any_option(lab):
    compare_options(lab, "lavapipe25")


@pytest.mark.parametrize("fault", FAULTS)
def test_each_stray_access_has_its_line(lab, fault):
    check(lab, fault, driver="lavapipe25")


def test_another_processs_memory_is_not_the_apps(lab):
    """This driver's heap usage is the whole machine's."""
    neighbour = """int ends[2];
        char turn;
        socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
        if (!fork()) {
            close(ends[0]);
            while (read(ends[1], &turn, 1) > 0) memset(malloc(8 * MiB), 1, 8 * MiB), write(ends[1], "", 1);
            _exit(0);
        }"""
    body = 'REPEAT(60) write(ends[0], "", 1), read(ends[0], &turn, 1), end_frame();'
    top = STEADY_CLOCK + "#include <sys/socket.h>"
    reported = report_on(lab, body, top, before=neighbour, driver="lavapipe25")
    assert reported.outcome.value("SELECT count(heap_usage) FROM frames") == 60
    assert reported.findings == []
