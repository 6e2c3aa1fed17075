"""Finds the intercepts and hooks that the sources define, and writes the calls to them."""

import re
from collections.abc import Iterator
from pathlib import Path

from vulkan_object import Command

from layer.generate.commands import all_commands, parameters_of
from layer.generate.uses import uses_of

# From the app's side to the driver's.
OPTIONS = ("loader", "fail", "guard", "sanitize", "use", "profile", "waste", "imports")

_HOOK = re.compile(r"^(INTERCEPT|BEFORE|AFTER|INSTEAD)\((\w+)\)", re.MULTILINE)


def option_of(source: Path) -> str | None:
    """The option that a source file is part of."""
    return next((p.stem for p in (source, source.parent) if p.parent.name == "options"), None)


class Hooks:
    def __init__(self, sources: list[Path]) -> None:
        self._found = {
            (option_of(source), kind.lower(), name)
            for source in sources
            for kind, name in _HOOK.findall(source.read_text())
        }

    def named(self, option: str | None, kind: str, command: Command) -> str | None:
        """The hook's function, if there is one. An alias has those of its command."""
        key = option, kind, command.alias or command.name
        return "_".join(filter(None, key)) if key in self._found else None

    def declarations(self) -> Iterator[str]:
        commands = {command.name: command for command in all_commands()}
        for option, kind, name in sorted(self._found, key=str):
            result, parameters = commands[name].returnType, parameters_of(commands[name])
            more = {"before": "", "after": "VkResult, "}.get(kind, f"PFN_{name}, ")
            function = self.named(option, kind, commands[name])
            yield f"#define PARAMETERS_{name} {parameters}\n#define RESULT_{name} {result}"
            returns = result if "PFN" in more else "void"
            yield f"{returns} {function}(struct call *, {more}{parameters});"

    def before(self, command: Command, arguments: str) -> Iterator[str]:
        for option in OPTIONS:
            function = self.named(option, "before", command)
            generated = uses_of(command) if option == "use" else []
            if lines := [f"{function}(&call, {arguments});"] if function else generated:
                yield from [f"if (call.dispatch->options[OPTION_{option}]) {{", *lines, "}"]

    def after(self, command: Command, arguments: str) -> Iterator[str]:
        result = "result" if command.returnType == "VkResult" else "VK_SUCCESS"
        for option in reversed(OPTIONS):
            if function := self.named(option, "after", command):
                is_due = f"call.dispatch->options[OPTION_{option}] && {result} >= 0"
                yield f"if ({is_due}) {function}(&call, {result}, {arguments});"
