"""Running a command under the layer."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from vk_trace import settings, trace
from vk_trace.basics.errors import VkTraceError
from vk_trace.launch.earlier import clear_after_failure, make_way
from vk_trace.launch.ending import record_ending
from vk_trace.launch.no_trace import Attempt
from vk_trace.launch.variables import enabling_variables, loader_variables
from vk_trace.recorder.rules.user import is_file_name
from vk_trace.recorder.start import ANNOUNCE_VARIABLE, REFUSAL, check_files
from vk_trace.store import check_sqlite
from vk_trace.system import children

Command = str | Sequence[str | os.PathLike[str]]
Stream = int | IO[Any] | None


@dataclass(frozen=True)
class Run:
    """A command that has ended, and the traces of its processes that used Vulkan."""

    returncode: int  # 128 + the signal, if one killed it
    paths: list[Path]
    signal: int | None = None
    timed_out: bool = False
    interrupted: bool = False  # this process got a signal, and passed it on
    stdout: bytes | None = None  # where it was asked for with subprocess.PIPE
    stderr: bytes | None = None
    why_no_trace: str = ""  # if there is none

    def open(self) -> trace.Trace:
        """Opens the trace, where there is exactly one."""
        if len(self.paths) != 1:
            several = f"left {len(self.paths)} traces and ended with status {self.returncode}"
            raise VkTraceError(self.why_no_trace or f"the command {several}")
        return trace.open(self.paths[0])


def run(
    command: Command,
    *,
    env: Mapping[str, str] | None = None,
    cwd: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    stdout: Stream = None,
    stderr: Stream = None,
    **layer_settings: object,
) -> Run:
    """Traces a command. The other keywords are the layer's settings, such as `output`.

    A string is split as a shell would, but no shell runs it. After `timeout` seconds the command
    and its children are killed.
    """
    arguments = (
        shlex.split(command) if isinstance(command, str) else [os.fspath(part) for part in command]
    )
    environment = dict(os.environ if env is None else env)
    make_way(layer_settings, environment)
    result = None
    try:
        result = _run(arguments, dict(environment), cwd, timeout, stdout, stderr, layer_settings)
        return result
    finally:
        # From another folder, only the layer knows which settings and names apply.
        if not (result and result.paths) and (cwd is None or layer_settings.get("output")):
            clear_after_failure(layer_settings, environment, *arguments[:1])


def _run(
    arguments: list[str],
    environment: dict[str, str],
    cwd: str | os.PathLike[str] | None,
    timeout: float | None,
    stdout: Stream,
    stderr: Stream,
    layer_settings: Mapping[str, object],
) -> Run:
    if not arguments:
        raise VkTraceError("there is no command to run")
    check_sqlite()
    environment |= enabling_variables(environment)
    environment |= _setting_variables(layer_settings)
    if _checked_settings(environment, cwd)["loader"] == "on":
        environment |= loader_variables(environment)

    attempt = Attempt(arguments, environment, Path(cwd or ""))
    with tempfile.NamedTemporaryFile(prefix="vk-trace-") as announced:
        environment[ANNOUNCE_VARIABLE] = announced.name
        try:
            process = subprocess.Popen(
                arguments, env=environment, cwd=cwd, stdout=stdout, stderr=stderr,
                close_fds=False, start_new_session=timeout is not None,
            )  # fmt: skip
        except OSError as error:
            raise VkTraceError(attempt.why_not_started(error)) from None
        with process, children.forwarding_signals(process) as received:
            output, errors, timed_out = children.wait(process, timeout)
        entries = os.fsdecode(announced.read()).split("\0")[:-1]

    killer = -process.returncode if process.returncode < 0 else None
    status = 128 + killer if killer else process.returncode
    paths = [Path(entry) for entry in entries if os.path.isabs(entry) and os.path.exists(entry)]
    record_ending(paths, process.pid, process.returncode)
    why = "" if paths else attempt.why_no_trace(process.returncode, timed_out, _known(entries))
    return Run(status, paths, killer, timed_out, bool(received), output, errors, why)


def _known(entries: list[str]) -> str:
    """From what was announced, where no trace is left."""
    if entries and entries[0].startswith(REFUSAL):
        return f"The layer was loaded, but did not record: {entries[0].removeprefix(REFUSAL)}"
    return f"The layer began {entries[0]}, but that is gone." if entries else ""


def _setting_variables(given: Mapping[str, object]) -> dict[str, str]:
    """Paths become absolute, so that they mean the same wherever the command goes."""
    variables = {}
    for key, value in given.items():
        if value is None:
            continue
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        text = settings.checked(key, text, "run")
        if key == "output":
            text = os.path.join(os.getcwd().replace("%", "%%"), text)
        elif key == "profile" and os.path.isfile(text):
            text = os.path.abspath(text)
        elif key == "handlers":
            names = settings.items(text)
            text = ",".join(os.path.abspath(n) if is_file_name(n) else n for n in names)
        variables[settings.BY_KEY[key].variable] = text
    return variables


def _checked_settings(
    environment: Mapping[str, str], cwd: str | os.PathLike[str] | None
) -> dict[str, str]:
    """The layer would only say what is wrong and run the app untraced, which may take long."""
    if cwd is not None:  # files are found from there, which only the layer will see
        variable = settings.BY_KEY["loader"].variable
        return {"loader": settings.checked("loader", environment.get(variable, ""), variable)}
    values = settings.resolve(environment, {})
    check_files(values)
    return values
