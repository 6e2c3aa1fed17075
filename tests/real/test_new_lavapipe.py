"""lavapipe 25, which has sparse binding, and whose own pages can have a second view."""

import pytest

from tests.sanitize.test_mappings import FAULTS, check
from tests.survival.test_options import compare_options


def test_random_programs_compute_the_same_with_any_option(lab):
    compare_options(lab, "lavapipe25")


@pytest.mark.parametrize("fault", FAULTS)
def test_each_stray_access_has_its_line(lab, fault):
    check(lab, fault, driver="lavapipe25")
