"""Removes the traces of an earlier run, where they could be taken for this run's."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from vk_trace import settings, trace
from vk_trace.basics.errors import VkTraceError
from vk_trace.launch.outputs import is_same
from vk_trace.launch.siblings import siblings_of
from vk_trace.recorder.journal.file import SUFFIX, Journal
from vk_trace.recorder.start import ANNOUNCE_VARIABLE, SIDE_FILES, has_placeholder, output_name

Given = Mapping[str, object]  # the settings that `run` was called with


def make_way(given: Given, environment: Mapping[str, str]) -> None:
    """For a run that was given a plain name. It comes before all that can fail."""
    pattern = _setting("output", given, environment) if given.get("output") else ""
    if not pattern or has_placeholder(pattern, "%e") or has_placeholder(pattern, "%p"):
        return
    path = os.path.abspath(output_name(pattern, "", 0))
    if not os.access(os.path.dirname(path), os.W_OK | os.X_OK):
        raise VkTraceError(f"cannot write {path}: its folder is missing or read-only")
    if os.path.lexists(path) and not trace.is_trace(path):
        raise VkTraceError(f"{path} exists and is not a trace; remove it or choose another name")
    _remove_run(path, _setting("profile", given, environment))


def clear_after_failure(given: Given, environment: Mapping[str, str], program: str = "") -> None:
    """For a run that left no trace. One that succeeds adds its traces to the earlier ones,
    unless it was given a plain name."""
    if ANNOUNCE_VARIABLE in environment and not given.get("output"):
        return  # the name is an outer run's
    with contextlib.suppress(VkTraceError):
        pattern = _setting("output", given, environment)
        path = output_name(pattern, os.path.basename(program), 0)
        if pattern and not has_placeholder(pattern, "%p") and trace.is_trace(path):
            _remove_run(path, _setting("profile", given, environment))


def _setting(key: str, given: Given, environment: Mapping[str, str]) -> str:
    if given.get(key):
        return settings.checked(key, str(given[key]), "run")
    try:
        return settings.resolve(environment, {})[key]
    except VkTraceError:  # another setting is bad
        return environment.get(settings.BY_KEY[key].variable, "")


def _remove_run(path: str, profile: str) -> None:
    earlier = [path, *map(str, siblings_of(Path(path)))]
    if profile and any(is_same(profile, name) for name in earlier):
        raise VkTraceError(f"{profile} is also the profile; choose another name for the output")
    for name in earlier:
        _remove_trace(name)


def _remove_trace(path: str) -> None:
    try:
        if os.path.isfile(path + SUFFIX):
            with contextlib.closing(Journal.left_behind(path)) as journal:
                if journal.app_is_alive() or not journal.try_to_take_over():
                    raise VkTraceError(f"{path} is still being written; choose another name")
        for suffix in ("", *SIDE_FILES):
            Path(path + suffix).unlink(missing_ok=True)
    except OSError as error:
        raise VkTraceError(f"cannot replace {path}: {error.strerror}") from None
