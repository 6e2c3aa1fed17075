"""The generated programs, on lavapipe 25."""

import pytest

from tests.generated.program import Program
from tests.generated.test_generated import BATCHES, compare


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_each_fault_is_found_and_no_twin_is_blamed(lab, seeds):
    compare(lab, Program(lab, seeds), "lavapipe25")
