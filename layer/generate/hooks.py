"""Finds the hooks that the sources of `layer/options/` define, and writes the calls to them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from vulkan_object import Command

from layer.generate.commands import all_commands, parameters_of
from layer.generate.uses import uses_of

# From the app's side to the driver's.
OPTIONS = ("loader", "fail", "guard", "sanitize", "use", "profile", "imports")

_HOOK = re.compile(r"^(BEFORE|AFTER|INSTEAD)\((\w+)\)", re.MULTILINE)


def option_of(source: Path) -> str | None:
    """The option that a source file is part of."""
    return next((p.stem for p in (source, source.parent) if p.parent.name == "options"), None)


class Hooks:
    def __init__(self, sources: list[Path]) -> None:
        self._found = {
            f"{option}_{when.lower()}_{name}"
            for source in sources
            if (option := option_of(source))
            for when, name in _HOOK.findall(source.read_text())
        }

    def named(self, option: str, when: str, command: Command) -> str | None:
        """The hook's function, if there is one. An alias has those of its command."""
        function = f"{option}_{when}_{command.alias or command.name}"
        return function if function in self._found else None

    def declarations(self) -> Iterator[str]:
        for command in (command for command in all_commands() if not command.alias):
            name, result, parameters = command.name, command.returnType, parameters_of(command)
            shapes = {
                "before": "void {}(struct call *, {});",
                "after": "void {}(struct call *, VkResult, {});",
                "instead": f"{result} {{}}(struct call *, PFN_{name}, {{}});",
            }
            prototypes = [
                shape.format(function, parameters)
                for when, shape in shapes.items()
                for option in OPTIONS
                if (function := self.named(option, when, command))
            ]
            if prototypes:
                yield f"#define PARAMETERS_{name} {parameters}\n#define RESULT_{name} {result}"
                yield from prototypes

    def before(self, command: Command, arguments: str) -> Iterator[str]:
        for option in OPTIONS:
            function = self.named(option, "before", command)
            lines = [f"{function}(&call, {arguments});"] if function else []
            if lines := lines + (uses_of(command) if option == "use" else []):
                yield from [f"if (call.dispatch->options[OPTION_{option}]) {{", *lines, "}"]

    def after(self, command: Command, arguments: str) -> Iterator[str]:
        result = "result" if command.returnType == "VkResult" else "VK_SUCCESS"
        for option in reversed(OPTIONS):
            if function := self.named(option, "after", command):
                is_due = f"call.dispatch->options[OPTION_{option}] && {result} >= 0"
                yield f"if ({is_due}) {function}(&call, {result}, {arguments});"
