"""A legal app computes the same with any option on."""

import os
from pathlib import Path

import pytest

from tests.support import machine

SEEDS = [str(seed) for seed in range(int(os.environ.get("LEGAL_SEEDS", "4")))]

OPTIONS = [
    {},
    {"sanitize": True},
    {"waste": True},
    {"profile": "mobile"},
    {"profile": "discrete"},
    {"guard": True},
    {"loader": True},
    {"host": "off", "stacks": 0},
    {"detail": "summary", "recorder": "worker"},
    {"on_violation": "abort", "fail": "device:1000000"},
    {"sanitize": True, "waste": True, "profile": "mobile", "guard": True, "loader": True},
]


def legal_app(lab):
    source = f'#include "{Path(__file__).with_name("legal.c")}"'
    return lab.build_source(source)


def compare_options(lab, driver):
    app = legal_app(lab)
    bare = lab.call([app, *SEEDS], lab.environment(driver))
    assert (bare.returncode, len(set(bare.stdout.split()))) == (0, len(SEEDS))
    for options in OPTIONS:
        variables = {f"VK_TRACE_{key.upper()}": str(value) for key, value in options.items()}
        traced = lab.run(app, *SEEDS, driver=driver, env=variables)
        assert (traced.returncode, traced.stdout) == (0, bare.stdout), options
        assert traced.trace.status == "complete"
        assert not [v for v in traced.own_violations if v.severity == "error"], options
        if "sanitize" in options:  # the strong checks were on wherever they can be
            (reason,) = traced.column("SELECT reason FROM unchecked WHERE subject = 'mapping'")
            assert "exported, imported" in reason


@pytest.mark.parametrize("driver", ["lavapipe", "swiftshader"])
def test_random_programs_compute_the_same(lab, driver):
    compare_options(lab, driver)


def test_the_validation_layer_finds_those_programs_legal(lab):
    env = {"VK_INSTANCE_LAYERS": machine.VALIDATION, "VK_LOADER_DEBUG": "layer"}
    checked = lab.call([legal_app(lab), *SEEDS], lab.environment(env=env))
    assert f'Insert instance layer "{machine.VALIDATION}"' in checked.stderr
    assert (checked.returncode, len(checked.stdout.splitlines())) == (0, len(SEEDS))


@pytest.mark.parametrize("options", [{}, {"sanitize": True, "waste": True, "profile": "mobile"}])
def test_a_leak_checker_finds_nothing_of_the_layers(lab, options):
    body = """
        static VkDeviceMemory kept;
        vkDestroySampler(device, sampler_with(&good), &good), map(kept = allocate(4096, KIND), 0, 64);
        exit(0);"""
    app = lab.build(body, flags=["-fsanitize=leak", f"-DKIND={bool(options):d}"])
    outcome = lab.run([*machine.unrandomised(), app], **options)
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_the_recorder_prints_nothing_for_a_clean_app(lab, recorder):
    assert lab.trace("release(allocate(64, 0));", recorder=recorder).stderr == ""
