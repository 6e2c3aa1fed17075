"""vk-trace: a Vulkan layer that records device and host memory into SQLite.

`open(path)` reads a trace and `run(command, **settings)` makes one.
"""

# The recorder imports this package inside every traced app, so nothing is loaded until it is used.
# For the same reason, the modules that load while the app waits avoid `typing` at run time.
from vk_trace.basics.errors import VkTraceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.launch.run import Run, run
    from vk_trace.trace import Leak, Trace, Violation, open

__all__ = ["Leak", "Run", "Trace", "Violation", "VkTraceError", "open", "run"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from vk_trace import trace
    from vk_trace.launch import run

    return getattr(run if name in ("Run", "run") else trace, name)
