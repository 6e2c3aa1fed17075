import click

from vk_trace.system import registration


@click.command("uninstall")
def command() -> None:
    """Undo `install`."""
    removed = registration.uninstall()
    print("\n".join(f"Removed {path}" for path in removed) or "The layer was not registered.")
