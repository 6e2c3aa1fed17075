"""Says why a command left no trace, and claims no more than is known."""

import os
import re
import shutil
import signal
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from vk_trace.basics.text import matching, printable
from vk_trace.settings import LAYER_NAME
from vk_trace.system import loader, programs

_SHELLS_STATUSES = {
    126: "That usually means that a command was found but could not be executed.",
    127: "That usually means that a library, an interpreter or a command was not found.",
}
_CLEARING = re.compile(r"\benv +(-i|-|--ignore-environment|(-u *|--unset[= ])VK_INSTANCE_LAYERS) ")
# A layer that cannot start Python can only print that.
_UNLESS = "Unless the layer said otherwise on stderr, it"


class Attempt:
    """A command, with where and how it is run."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str], cwd: Path) -> None:
        self._name, self._line, self._environment = arguments[0], " ".join(arguments), environment
        path = os.pathsep.join(os.get_exec_path(environment))
        found = self._name if os.sep in self._name else shutil.which(self._name, path=path)
        self._program = Path(os.path.realpath(cwd / (found or "")))

    def why_not_started(self, error: OSError) -> str:
        why = not isinstance(error, PermissionError) and programs.why_not_started(self._program)
        return f"cannot run {self._name}: {f'it {why}' if why else error.strerror}"

    def why_no_trace(self, returncode: int, timed_out: bool, known: str) -> str:
        """The return code is subprocess's. `known` is what the recorder reported, if it ran."""
        if timed_out:
            ending = "was killed at the time limit"
        elif returncode < 0:
            ending = f"was killed by signal {-returncode} ({signal.strsignal(-returncode)})"
        else:
            ending = f"ended with status {returncode}" if returncode else "succeeded"
        likely = " ".join(list(self._obstacles(returncode))[:2])
        why = known or _SHELLS_STATUSES.get(returncode) or likely or _guess(returncode)
        return printable(f"no trace was made: {self._name} {ending}. {why}")

    def _obstacles(self, returncode: int) -> Iterator[str]:
        sandboxes = {Path(self._name).name, self._program.name} & {*programs.SANDBOXES}
        clearing = _CLEARING.search(self._line)
        if wrapper := clearing[0].strip() if clearing else min(sandboxes, default=""):
            yield f"`{wrapper}` may hide the layer from the app: put `vk-trace run` inside it."
        elif why := programs.why_no_layer(self._program):
            yield f"It {why}."
        if self._filters_in("DISABLE") and not self._filters_in("ENABLE", "ALLOW"):
            yield "VK_LOADER_LAYERS_DISABLE turns the layer off."
        if not any(loader.manifests(self._environment, "icd")):
            yield "There is no Vulkan driver where the loader looks: see `vk-trace doctor`."
        if not returncode and (why := programs.running_copy(self._program)):
            yield f"It {why}."

    def _filters_in(self, *kinds: str) -> bool:
        """Whether any of these VK_LOADER_LAYERS_ variables covers the layer."""
        listed = ",".join(self._environment.get(f"VK_LOADER_LAYERS_{kind}", "") for kind in kinds)
        return bool(matching(listed.split(","), [LAYER_NAME.lower(), "~all~", "~explicit~"]))


def _guess(returncode: int) -> str:
    if returncode:
        return f"{_UNLESS} probably had no Vulkan instance yet. Does it run without vk-trace?"
    return (
        f"{_UNLESS} made no Vulkan instance, or left that to a process that lacks the layer's "
        "variables. `vk-trace doctor` checks the set-up."
    )
