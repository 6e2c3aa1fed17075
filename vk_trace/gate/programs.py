"""Which program a trace is of, without what differs between two runs of it."""

from __future__ import annotations

import os
import re
import shlex
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from vk_trace.basics.text import excerpt

# Their first argument is the program.
_INTERPRETERS = (
    "python", "qml", "java", "node", "ruby", "lua", "luajit", "dotnet", "mono", "julia",
)  # fmt: skip
_OPTIONS_WITH_A_VALUE = ("-X", "-W", "-I", "-cp", "-classpath")

_BROWSERS_CHILD = "--type=gpu-process"

_VARYING = re.compile(
    r"""
    (?<=[-_]pid=)\d+ | (?<=[-_]port=)\d+ | (?<=[-_]fd=)\d+ | (?<=[-_]handle=).+
    | (?<=localhost:)\d+ | (?<=127\.0\.0\.1:)\d+
    | \b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b    # a UUID
    | (?<![0-9a-z])(?=[a-f]*\d)[0-9a-f]{13,}(?![0-9a-z])    # a hash, or a time in milliseconds
    """,
    re.VERBOSE | re.IGNORECASE,
)
_NUMBERED_OPTION = re.compile(r"-(.*[-_])?(pid|port|fd)")
# As mktemp and its kin make them. A word in small letters is an extension.
_RANDOM_NAME = re.compile(r"tmp\.?\w{6,}(\.\w+)?|.*\.(?![a-z]+$)[A-Za-z0-9]{6,}")
_FOLDERS = re.compile(r"(?<![\w.])/(?:[^/]+/+)+(?=[^/])")  # those of an absolute path


@dataclass(frozen=True)
class Program:
    name: str
    arguments: tuple[str, ...]
    folder: str = field(default="", compare=False)  # the last one of its path

    @classmethod
    def of(cls, command: str | None) -> Program:
        """From the `command` of a trace."""
        try:
            words = shlex.split(command or "") or [""]
        except ValueError:
            words = [command or ""]
        if len(words) == 1:  # Chromium joins its arguments, to show them in `ps`
            words = re.split(" (?=--)", words[0])
        path, *arguments = words
        name = _file_name(path)
        if _BROWSERS_CHILD in arguments:  # the others are handles and folders, and not the page
            arguments = [_BROWSERS_CHILD]
        interpreter = name.rstrip("0123456789.")
        if interpreter in _INTERPRETERS and (at := _script_among(arguments)) is not None:
            path = arguments.pop(at)
            name = f"{interpreter} {_file_name(path)}"
        for at, option in enumerate(arguments[:-1]):
            if _NUMBERED_OPTION.fullmatch(option) and arguments[at + 1].isdecimal():
                arguments[at + 1] = "*"
        folder = os.path.basename(os.path.dirname(_steady(os.path.normpath(path))))
        return cls(_VARYING.sub("*", name), tuple(map(_steady, arguments)), folder)

    def with_folder(self) -> Program:
        """For where two programs have one name."""
        return Program(f"{self.folder or '.'}/{self.name}", self.arguments)

    def __str__(self) -> str:
        return excerpt(" ".join((self.name, *self.arguments)))

    @property
    def key(self) -> tuple[str, ...]:
        """Arguments keep their case, since -v is not -V."""
        return self.name.lower(), *self.arguments

    def best_match(self, candidates: Sequence[Program]) -> Program | None:
        """The same command, perhaps in another checkout, or from a baseline in another case."""
        return self.with_folder()._best_match(candidates) or self._best_match(candidates)

    def _best_match(self, candidates: Sequence[Program]) -> Program | None:
        words = _loosely(self.key)
        alike = {c.key: c for c in candidates if _loosely(c.key) == words}
        if self.key in alike:
            return alike[self.key]
        ranked = sorted(alike.values(), key=self._shared_folders, reverse=True)
        is_tied = len(ranked) > 1 and len({self._shared_folders(c) for c in ranked[:2]}) == 1
        return ranked[0] if ranked and not is_tied else None

    def _shared_folders(self, other: Program) -> int:
        shared = 0
        for mine, theirs in zip(self.arguments, other.arguments, strict=True):
            pairs = zip(mine.split("/")[::-1], theirs.split("/")[::-1], strict=False)
            shared += next((at for at, (a, b) in enumerate(pairs) if a != b), mine.count("/") + 1)
        return shared


@cache
def _loosely(key: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(_FOLDERS.sub("/", word).lower() for word in key)


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]  # Wine's have backslashes


def _script_among(arguments: list[str]) -> int | None:
    for at, word in enumerate(arguments):
        if not word.startswith("-") and (not at or arguments[at - 1] not in _OPTIONS_WITH_A_VALUE):
            return at
    return None


def _steady(argument: str) -> str:
    for folder in (tempfile.gettempdir(), "/tmp"):
        before, found, path = argument.partition(folder + "/")
        if found and (not before or before.endswith(("=", "://"))):
            parts = ("*" if _is_random(part) else part for part in path.split("/"))
            return _VARYING.sub("*", f"{before}/tmp/{'/'.join(parts)}")
    return _VARYING.sub("*", argument)


def _is_random(name: str) -> bool:
    return bool(_RANDOM_NAME.fullmatch(name) or re.fullmatch(r"pytest-\d+|popen-gw\d+", name))
