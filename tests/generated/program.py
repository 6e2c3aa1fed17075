"""Builds histories into one program, and collects what each layer says of each play."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from tests.generated import history
from tests.generated.faults import FAULTS, GUILTY, Scene
from tests.generated.history import WAYS
from tests.support import machine
from tests.support.shaders import c_array

HERE = Path(__file__).parent
SIZES = [f"{name} = {size}" for name, size in vars(history).items() if isinstance(size, int)]
PACES = ["LATE", "EARLY"]
FRAGMENT = """layout(location = 0) flat in uint word;
    layout(location = 0) out uint colour;
    void main() { colour = word; }"""

VIOLATIONS = """
    SELECT v.rule, v.severity, v.vuid, c.message, play.line, step.line
    FROM violation_causes c
    JOIN violations v ON (v.rule, v.seq, v.stack_id) IS (c.rule, c.violation_seq, c.violation_stack_id)
    LEFT JOIN stacks play ON play.stack_id = coalesce(c.object_stack_id, c.stack_id) AND play.function = 'main'
    LEFT JOIN stacks step ON step.stack_id = c.stack_id AND step.function GLOB 'seed_*'
    WHERE v.blame != 'driver' AND v.severity != 'performance'"""


class Case:
    """A history, which is both twins."""

    def __init__(self, seed):
        fault, scene = FAULTS[seed % len(FAULTS)], Scene(seed)
        self.name = f"seed_{seed}_{fault.__name__}"
        self.verdict = fault(scene)
        self.lines = scene.lines
        self.has_a_guilty_line = any(line.endswith(GUILTY) for line in self.lines)


@dataclass(frozen=True)
class Play:
    """One twin at one pace."""

    case: Case
    is_faulty: bool
    pace: str

    def __repr__(self):
        return f"{self.case.name}/{'faulty' if self.is_faulty else 'legal'}/{self.pace}"


@dataclass(frozen=True)
class Reported:
    rule: str
    severity: str
    vuid: str
    message: str
    line: str  # of the history


@dataclass
class Result:
    misread: set = field(default_factory=set)
    invalid: set = field(default_factory=set)  # the validation layer's ids
    reported: list = field(default_factory=list)  # by us


def shaders():
    names = "".join(f"#define {name} {way}\n" for way, name in enumerate(WAYS))
    move = (HERE / "move.glsl").read_text()
    sources = {
        "comp": [f"{names}#define SOURCE {way}\n{move}" for way in WAYS[: WAYS.index("VERTEX")]],
        "vert": [f"{names}#define SOURCE {way}\n#define DRAWS\n{move}" for way in WAYS],
        "frag": [FRAGMENT],
    }
    yield "struct code { const uint32_t *words; size_t size; };"
    for stage, texts in sources.items():
        arrays = {f"{stage}{way}": text for way, text in enumerate(texts)}
        yield from (c_array(name, stage, text).strip() for name, text in arrays.items())
        table = ", ".join(f"{{{name}, sizeof {name}}}" for name in arrays)
        yield f"static const struct code {stage.upper()}[] = {{{table}}};"


class Program:
    """Its arguments are the lines of `main` to play."""

    def __init__(self, lab, seeds):
        cases = [Case(seed) for seed in seeds]
        self.lines = ['#include "app.h"', f"enum {{ {', '.join(WAYS + SIZES)} }};", *shaders()]
        self.lines.append(f'#include "{HERE / "player.h"}"')
        for case in cases:
            self.lines += [f"static void {case.name}(void) {{", *case.lines, "}"]
        self.lines.append(
            "int main(int argc, char **argv) { set_up(); while (*++argv) switch (atoi(*argv)) {"
        )
        self.plays = {}
        for play in (Play(c, f, p) for c in cases for f in (False, True) for p in PACES):
            self.plays[play] = line = len(self.lines) + 1
            call = f'play("{play}", {play.case.name}, {play.is_faulty:d}, {play.pace})'
            self.lines.append(f"case {line}: {call}; break;")
        self.path = lab.build_source("\n".join([*self.lines, "}}"]))

    def run(self, lab, driver, plays, *, sanitize, validate):
        command = [self.path, *(str(self.plays[play]) for play in plays)]
        env = {"VK_INSTANCE_LAYERS": machine.VALIDATION} if validate else {}
        if sanitize:
            outcome = lab.run(command, driver=driver, env=env, sanitize=True, on_violation="quiet")
        else:
            outcome = lab.call(command, lab.environment(driver, env=env))
        assert outcome.returncode == 0, outcome.stdout[-500:] + outcome.stderr[-3000:]
        before, *printed = outcome.stdout.split("play ")
        assert not before, outcome.stderr
        results = {}
        for play, text in zip(plays, printed, strict=True):
            misread = set(map(int, re.findall(r"(?m)^misread (\d+)", text)))
            results[play] = Result(misread, set(re.findall(r"(?m)^invalid (.*)", text)))
        if sanitize:
            by_line = {self.plays[play]: results[play] for play in plays}
            for *violation, play_line, line in outcome.rows(VIOLATIONS):
                assert play_line in by_line, violation
                step = self.lines[line - 1] if line else ""
                by_line[play_line].reported.append(Reported(*violation, step))
        return results
