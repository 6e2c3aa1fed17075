from __future__ import annotations

import click

from vk_trace.installation import install


@click.command("uninstall")
def command() -> None:
    """Undo `install`."""
    removed = install.uninstall()
    print("\n".join(f"Removed {path}" for path in removed) or "The layer was not registered.")
