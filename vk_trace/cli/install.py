import click

from vk_trace.settings import LAYER_NAME
from vk_trace.system import registration


@click.command("install")
def command() -> None:
    """Register the layer for this user."""
    print(f"Registered {registration.install()}")
    print(f"Trace any app with: VK_INSTANCE_LAYERS={LAYER_NAME} YOUR_APP")
