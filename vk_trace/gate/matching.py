"""Finds a trace's own figures in a baseline, and refuses a run that they cannot speak for."""

from __future__ import annotations

from collections.abc import Sequence

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.traits import (
    driver_title,
    host_of,
    objects_created,
    plain_driver_title,
    profile_of,
)
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import counted, first_few
from vk_trace.gate import endings
from vk_trace.gate.figures import Figures
from vk_trace.gate.programs import Program
from vk_trace.trace import Trace


def programs_of(baseline: Sequence[Figures]) -> list[Program]:
    return list(dict.fromkeys(figures.command for figures in baseline))


def listed(programs: Sequence[Program]) -> str:
    return first_few([f"`{program}`" for program in programs])


def figures_for(trace: Trace, program: Program, baseline: Sequence[Figures]) -> Figures:
    own = [figures for figures in baseline if figures.command == program]
    profile = profile_of(trace)
    alike = [figures for figures in own if figures.profile.lower() == profile.lower()]
    if not alike:
        others = " and ".join(sorted({figures.profile or "none" for figures in own}))
        raise VkTraceError(
            f"{trace.path} has profile {profile or 'none'}, but the baseline has {others}"
        )
    host = host_of(trace)
    return max(alike, key=lambda f: (has_same_driver(trace, f), f.host == host))


def stand_in_for(trace: Trace, known: Sequence[Program], notes: list[str]) -> Program:
    """For a command that the baseline lacks."""
    program = Program.of(trace.info["command"])
    if len(known) == 1 and known[0].name.lower() in ("", program.name.lower()):
        if known[0].name:
            notes.append(f"The arguments differ: this is `{program}`, and not {listed(known)}.")
        return known[0]
    nearest = sorted(known, key=lambda other: other.name.lower() != program.name.lower())
    raise VkTraceError(
        f"{trace.path} is of another program: the baseline lacks `{program}`, "
        f"and has {listed(nearest)}"
    )


def has_same_driver(trace: Trace, figures: Figures) -> bool:
    titles = driver_title(trace), plain_driver_title(trace)
    return figures.driver.lower().split() in (title.lower().split() for title in titles)


def require_same_course(run: TracedRun, figures: Figures) -> None:
    ending = endings.ending_of(run.info)
    problems = []
    if not figures.is_format_1 and not endings.agrees(ending, figures.endings):
        before = " or ".join(dict.fromkeys(map(endings.in_words, figures.endings)))
        problems.append(f"{endings.in_words(ending)}, but in the baseline it {before}")
    objects = 0 if figures.frames.shortest else objects_created(run)  # which takes a scan
    if short := why_too_short(run.frame_count, objects, figures, "the baseline"):
        problems.append(short)
    if problems:
        raise VkTraceError(
            f"{run.trace.path} cannot be compared: the app {', and it '.join(problems)}"
        )


def why_too_short(frames: float, objects: int, figures: Figures, other: str) -> str | None:
    if frames < (before := figures.frames.shortest) / 2:
        return f"ran under half as long as {other}: {counted(frames, 'frame')} of {before:,}"
    if not before and objects < figures.objects_created / 2:
        return (
            f"ran under half as long as {other}, which has no frames to go by: it created "
            f"{counted(objects, 'object')} of {figures.objects_created:,}"
        )
    return None
