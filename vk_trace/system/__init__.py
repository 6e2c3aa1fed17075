"""What differs between systems. Each name here is an interface, loaded when it is first used.

Each is a module of `linux/`. Another system gets a folder beside that, with modules of the same
names, and `__getattr__` chooses the folder.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.system.linux import (
        built,  # this copy's layer and libpython
        channel,  # to the layer
        children,  # signals for the command that `run` starts
        files,  # the journal's, with its locks
        loader,  # where it searches, and its variables
        needs,  # what `doctor` asks of the system
        probe,  # the program that `doctor` traces
        process,  # the app's command line, and how it ended
        programs,  # what keeps one from starting, or from loading the layer
        registration,
        symbols,  # names and lines
        terminal,
    )

__all__ = [
    "built", "channel", "children", "files", "loader", "needs", "probe", "process", "programs",
    "registration", "symbols", "terminal",
]  # fmt: skip


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return __import__(f"{__name__}.linux.{name}", fromlist=["*"])  # importlib is slow to import
