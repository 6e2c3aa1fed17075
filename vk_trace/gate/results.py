"""The files that a check's verdicts go to. They never keep an earlier check's."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vk_trace.basics.errors import VkTraceError
from vk_trace.gate import formats
from vk_trace.gate.verdict import Verdict
from vk_trace.launch.outputs import is_added_to, is_same, require_replaceable, write_file


def refused(why: str) -> list[Verdict]:
    return [Verdict("vk-trace check", refusal=why)]


@dataclass
class Results:
    junit: Path | None
    markdown: Path | None

    def keep_off(self, inputs: Sequence[Path | None]) -> None:
        """Gives up a file that may not be written, so that the other can still say why."""
        problem, taken = None, list(filter(None, inputs))
        for name, path in self._replaced().items():
            try:
                require_replaceable(path)
                if any(is_same(path, other) for other in taken):
                    raise VkTraceError(f"{path} is named twice; choose another name for the output")
                taken.append(path)
            except VkTraceError as error:
                setattr(self, name, None)
                problem = error
        if problem:
            raise problem

    def write(self, verdicts: Sequence[Verdict], sources: Sequence[str] = ()) -> None:
        try:
            if self.junit:
                write_file(self.junit, formats.as_junit(verdicts, sources))
        finally:
            if self.markdown:
                write_file(self.markdown, formats.as_markdown(verdicts, sources))

    def void(self, why: str) -> None:
        """In case this check gets no further."""
        paths = self._replaced()
        with contextlib.suppress(VkTraceError):  # writing the real results will say it
            Results(paths.get("junit"), paths.get("markdown")).write(refused(why))

    def _replaced(self) -> dict[str, Path]:
        return {name: path for name, path in vars(self).items() if path and not is_added_to(path)}
