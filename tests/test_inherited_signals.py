"""The tests' own footing: nothing depends on how pytest was started."""

import signal
import subprocess
import sys

from tests.support.machine import ROOT

CATCHABLE = signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}


def test_a_child_has_no_signal_ignored_or_blocked():
    status = subprocess.check_output(["cat", "/proc/self/status"], text=True)
    fields = dict(line.split(":", 1) for line in status.splitlines())
    odd = int(fields["SigIgn"], 16) | int(fields["SigBlk"], 16)
    assert [number for number in CATCHABLE if odd >> (number - 1) & 1] == []


def test_nor_when_pytest_began_with_all_of_them_so():
    def deafen():
        signal.pthread_sigmask(signal.SIG_BLOCK, CATCHABLE)
        for number in CATCHABLE:
            signal.signal(number, signal.SIG_IGN)

    test = f"{__file__}::{test_a_child_has_no_signal_ignored_or_blocked.__name__}"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", test]
    subprocess.run(command, cwd=ROOT, preexec_fn=deafen, check=True)
