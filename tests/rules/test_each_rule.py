"""Every rule, broken through real Vulkan calls, and its nearest legal twin."""

import json
import re

import pytest

from tests.rules import (
    device_cases,
    external_cases,
    handle_cases,
    host_cases,
    pairing_cases,
    sparse_cases,
)
from tests.support import machine
from vk_trace.rules import built_in_rules

MODULES = host_cases, device_cases, handle_cases, external_cases, pairing_cases, sparse_cases
CASES = [case for module in MODULES for case in module.CASES]
RULES = {rule.id: rule for rule in built_in_rules()}


def name(case):
    return case.rule


def test_every_rule_has_a_case():
    needing_a_profile = {"write-not-flushed", "invalidate-unflushed", "never-invalidated"}
    in_tests_of_sanitize = {
        "free-in-use", "destroy-in-use", "use-after-free", "use-unbound", "write-in-flight",
        "alias-overwritten", "map-out-of-bounds", "map-stale-pointer",
    }  # fmt: skip
    assert set(RULES) - {case.rule for case in CASES} == needing_a_profile | in_tests_of_sanitize


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_mistake_is_reported_and_its_twin_is_not(lab, case):
    app = case.build(lab)
    legal, bad = lab.run(app, driver="test"), lab.run(app, "bad", driver="test")
    assert (legal.returncode, bad.returncode) == (0, 0), legal.stdout + bad.stdout
    assert (legal.trace.status, bad.trace.status) == ("complete", "complete")
    assert legal.rules == case.anyway
    assert bad.rules == {case.rule} | case.also | case.anyway

    found = next(v for v in bad.trace.violations if v.rule == case.rule)
    assert (found.vuid, found.blame) == (case.vuid, RULES[case.rule].blame)
    assert case.says in found.message
    assert found.advice
    if found.blame != "driver":
        assert "(app.c:" in found.location


@pytest.mark.parametrize("case", [c for c in CASES if c.vuid and c.validation], ids=name)
def test_the_validation_layer_names_the_same_vuid(lab, case):
    # Chromium's copy is as new as our VUIDs, and comes without a manifest.
    layer = {
        "name": machine.VALIDATION,
        "type": "GLOBAL",
        "library_path": str(machine.chromium()[1] / "libVkLayer_khronos_validation.so"),
        "api_version": "1.4.0",
        "implementation_version": "1",
        "description": "validation",
    }
    lab.write("layer.json", json.dumps({"file_format_version": "1.2.0", "layer": layer}))
    env = {"VK_LAYER_PATH": str(lab.folder), "VK_INSTANCE_LAYERS": machine.VALIDATION}
    outcome = lab.call([case.build(lab), "bad"], lab.environment("test", "new", env))
    assert case.vuid in re.findall(r"VUID-[\w-]+", outcome.stdout + outcome.stderr)
