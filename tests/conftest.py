import os
import subprocess

import pytest

from tests.support.lab import Lab, Tools

pytest_plugins = ["pytester"]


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
