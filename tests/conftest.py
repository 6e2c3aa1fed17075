import os
import signal
import subprocess

import hypothesis
import pytest

from tests.support.lab import Lab, Tools

pytest_plugins = ["pytester"]

# By default it fails an example that takes long, which says only that the machine is busy.
hypothesis.settings.register_profile(
    "untimed", deadline=None, suppress_health_check=[hypothesis.HealthCheck.too_slow]
)
hypothesis.settings.load_profile("untimed")


def pytest_configure():
    """What the tests start gets default signals, even under nohup or in a background job.

    An ignored signal stays ignored across exec. One that is caught to no effect does not.
    """
    restored_by_subprocess = {signal.SIGPIPE, signal.SIGXFSZ}
    for number in signal.valid_signals() - restored_by_subprocess:
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold the time, as gzip's do, and xdist stops if its workers name a test apart."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def display():
    reading, writing = os.pipe()
    command = ["Xvfb", "-noreset", "-nolisten", "tcp", "-displayfd", str(writing)]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with open(reading) as announced:
            number = announced.readline().strip()
        assert number, "Xvfb did not start"
        yield f":{number}"
        server.terminate()


@pytest.fixture(scope="session")
def tools(tmp_path_factory, display):
    return Tools(tmp_path_factory.mktemp("tools"), display)


@pytest.fixture
def lab(tools, tmp_path):
    return Lab(tools, tmp_path)


@pytest.fixture(scope="session")
def cube(tools, tmp_path_factory):
    """One trace of vkcube, for tests that only read."""
    return Lab(tools, tmp_path_factory.mktemp("cube")).program("vkcube")
