from __future__ import annotations

import click

from vk_trace.basics.text import printable
from vk_trace.cli import checkup as doctor
from vk_trace.cli.common import FOUND_SOMETHING


@click.command("doctor")
def command() -> int:
    """Check the set-up by making a real trace."""
    failed = False
    for check in doctor.examine():
        print(f"{check.outcome:<8} {check.subject:<11} {printable(check.detail)}", flush=True)
        failed |= check.outcome == "failed"
    return FOUND_SOMETHING if failed else 0
