"""Random programs with one fault each, and their legal twins, against two oracles: the validation
layer, and what the device really read."""

import os

import pytest

from tests.generated.faults import FAULTS, GUILTY
from tests.generated.program import Program, Result
from tests.support.lab import Lab

SEEDS = range(int(os.environ.get("LEGAL_SEEDS", "3")) * len(FAULTS))
BATCHES = [SEEDS[first : first + 160] for first in SEEDS[::160]]  # a program each

# The numbers that the specification has now for what the validation layer 1.3.239 says.
INVALIDATED = "UNASSIGNED-CoreValidation-DrawState-InvalidCommandBuffer-"
NOT_EXECUTABLE = {
    "VUID-vkQueueSubmit-pCommandBuffers-00070",
    "VUID-vkQueueSubmit2-commandBuffer-03874",
}
RENUMBERED = {
    "None-02699": "None-08114",
    "buffer-00434": "buffer-08785",
    "srcImage-00187": "srcImage-07966",
    "dstImage-00178": "dstImage-07966",
    "srcImage-01546": "srcImage-07966",
    "dstImage-01547": "dstImage-07966",
    "vkCmdCopyImageToBuffer dstBuffer": "VUID-vkCmdCopyImageToBuffer-dstBuffer",  # its misprint
}


def current_numbers(names):
    for name in names:
        yield from NOT_EXECUTABLE if name.startswith(INVALIDATED) else [name]
        yield from (name.replace(old, new) for old, new in RENUMBERED.items())


def objections_to_the_oracle(play, theirs):
    """Whether the history is what it is meant to be, with this layer absent."""
    verdict = play.case.verdict
    if not play.is_faulty:
        if theirs != Result():
            yield f"it is not legal: {theirs}"
    elif verdict.misread is None:
        if not theirs.invalid and not verdict.is_overlooked:
            yield "the validation layer is silent"
    elif theirs != Result(misread=verdict.misread_at(play.pace)):
        yield f"the device was to read {verdict.misread}, unreported: {theirs}"


def objections_to_us(play, ours, theirs):
    verdict = play.case.verdict
    if not play.is_faulty:
        if ours != Result():
            yield f"a legal history gives {ours}"
        return
    if not verdict.is_fatal and ours.misread != verdict.misread_at(play.pace):
        yield f"the device reads {ours.misread} under this layer"
    found = [reported for reported in ours.reported if reported.rule not in verdict.also]
    if {(each.rule, each.severity) for each in found} != {(verdict.rule, verdict.severity)}:
        yield f"wanted {verdict.severity} {verdict.rule}, and got {found}"
    for reported in found:
        if theirs.invalid and reported.vuid not in current_numbers(theirs.invalid):
            yield f"{reported.vuid} is not among {theirs.invalid}"
        if not reported.line or reported.line.endswith(GUILTY) != play.case.has_a_guilty_line:
            yield f"it blames `{reported.line}`"


def compare(lab, program, driver):
    """The driver must not be handed a fault that it cannot survive. So below this layer, the
    validation layer refuses the fatal ones; and alone, it gets what it overlooks only when early."""
    plays = list(program.plays)
    fatal = [play for play in plays if play.is_faulty and play.case.verdict.is_fatal]
    harmless = [play for play in plays if play not in fatal]
    safe = [
        p for p in plays if not (p.is_faulty and p.case.verdict.is_overlooked and p.pace == "LATE")
    ]
    theirs = program.run(lab, driver, safe, sanitize=False, validate=True)
    ours = program.run(lab, driver, harmless, sanitize=True, validate=False)
    ours |= program.run(lab, driver, fatal, sanitize=True, validate=True)
    objections = [f"{p}: {text}" for p in safe for text in objections_to_the_oracle(p, theirs[p])]
    for play in plays:
        texts = objections_to_us(play, ours[play], theirs.get(play, Result()))
        objections += [f"{play}: {text}" for text in texts]
    assert not objections, "\n".join([f"in {program.path}.c", *objections])


@pytest.fixture(scope="module", params=BATCHES, ids=str)
def program(request, tools, tmp_path_factory):
    return Program(Lab(tools, tmp_path_factory.mktemp("generated")), request.param)


@pytest.mark.parametrize("driver", ["lavapipe", "swiftshader"])
def test_each_fault_is_found_and_no_twin_is_blamed(lab, program, driver):
    compare(lab, program, driver)
