import pytest


@pytest.fixture
def suite(lab, pytester, monkeypatch):
    for name, value in lab.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("APP", str(lab.build("release(allocate(MiB, 0)); if (BAD) new_sampler();")))
    return pytester


def test_the_fixture_and_the_marker(suite):
    suite.makepyfile("""
        import os, pytest
        APP = os.environ["APP"]
        limit = pytest.mark.vk_trace_limit

        def test_fixture(vk_trace):
            assert vk_trace([APP], stacks=4).metrics["device.peak_bytes"] == 1 << 20

        @limit("device.peak_bytes", "1 MiB")
        def test_within(vk_trace): vk_trace([APP])

        @limit("device.peak_bytes", "1 MB")
        def test_over(vk_trace): vk_trace([APP])

        @limit
        def test_leak(vk_trace): vk_trace([APP, "bad"])

        @limit("device.peak_bytes", "1 GB")
        def test_nothing_traced(): pass

        def test_command_fails(vk_trace): vk_trace(["false"])
    """)
    result = suite.runpytest_subprocess("--strict-markers")
    result.assert_outcomes(passed=2, failed=4)
    result.stdout.fnmatch_lines(
        [
            "*device.peak_bytes is 1 MiB, over the limit of 976.56 KiB",
            "*+1 MiB at main (app.c:*",
            "*error object-leak*",
            "*there is no trace to check*",
            "*false ended with status 1. *",
        ]
    )


def test_it_loads_nothing_where_it_is_not_used(suite):
    suite.makepyfile("""
        import sys
        def test_modules():
            ours = {name for name in sys.modules if name.startswith("vk_trace.")}
            assert ours == {"vk_trace.basics", "vk_trace.basics.errors", "vk_trace.pytest_plugin"}
    """)
    suite.runpytest_subprocess().assert_outcomes(passed=1)
