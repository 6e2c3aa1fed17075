"""The traces that a gate refuses: those that cannot show that all is well, and those that the
baseline cannot speak for.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.analysis import traits
from vk_trace.analysis.phrases import ending_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import counted, first_few
from vk_trace.gate import endings
from vk_trace.gate.figures import Figures
from vk_trace.gate.programs import Program
from vk_trace.launch.siblings import runs_among
from vk_trace.trace import Trace


def require_usable(trace: Trace, allow_recovered: bool) -> None:
    if problem := _problem(trace, allow_recovered):
        raise VkTraceError(f"{trace.path} {problem}")


def idle_processes(members: Iterable[Path]) -> set[Path]:
    """The processes of a run that only programs_text the GPUs, where another one made a device."""
    found: set[Path] = set()
    for paths in runs_among(members):
        idle = list(filter(_is_idle, paths))
        found.update(idle if len(idle) < len(paths) else ())
    return found


def _is_idle(path: Path) -> bool:
    try:
        with traces.open(path) as trace:
            if traits.has_device(trace):
                return False
            ending = endings.ending_of(trace.info)
            is_well = endings.is_success(ending) or endings.is_stopped(ending)
            has_ended = trace.status in ("complete", "recovered") and is_well
            is_clean = not any(v.is_own for v in trace.violations) and not traits.has_failed_calls(
                trace
            )
            return has_ended and is_clean
    except VkTraceError:
        return False


def _problem(trace: Trace, allow_recovered: bool) -> str | None:
    info = trace.info
    if info["status"] == "running":
        return "is still running, or was copied while it was"
    if info["status"] == "recovered" and not allow_recovered:
        return f"is a recovered trace, since {ending_text(info)} (--allow-recovered accepts that)"
    if info["status"] not in ("complete", "recovered"):
        return f"is {info['status']}: {info['reason']}"
    if not traits.has_device(trace):
        return "has no device in it: the app never created one"
    if info["failed_handlers"]:
        return f"has events that a handler missed: {info['failed_handlers']}"
    return None


def programs_of(baseline: Sequence[Figures]) -> list[Program]:
    return list(dict.fromkeys(figures.command for figures in baseline))


def programs_text(programs: Sequence[Program]) -> str:
    return first_few([f"`{program}`" for program in programs])


def figures_for(trace: Trace, program: Program, baseline: Sequence[Figures]) -> Figures:
    own = [figures for figures in baseline if figures.command == program]
    profile = traits.profile_of(trace)
    alike = [figures for figures in own if figures.profile.lower() == profile.lower()]
    if not alike:
        others = " and ".join(sorted({figures.profile or "none" for figures in own}))
        raise VkTraceError(
            f"{trace.path} has profile {profile or 'none'}, but the baseline has {others}"
        )
    host = traits.host_of(trace)
    return max(alike, key=lambda f: (has_same_driver(trace, f), f.host == host))


def stand_in_for(trace: Trace, known: Sequence[Program], notes: list[str]) -> Program:
    """For a command that the baseline lacks."""
    program = Program.of(trace.info["command"])
    if len(known) == 1 and known[0].name.lower() in ("", program.name.lower()):
        if known[0].name:
            notes.append(
                f"The arguments differ: this is `{program}`, and not {programs_text(known)}."
            )
        return known[0]
    nearest = sorted(known, key=lambda other: other.name.lower() != program.name.lower())
    raise VkTraceError(
        f"{trace.path} is of another program: the baseline lacks `{program}`, "
        f"and has {programs_text(nearest)}"
    )


def has_same_driver(trace: Trace, figures: Figures) -> bool:
    titles = traits.driver_title(trace), traits.plain_driver_title(trace)
    return figures.driver.lower().split() in (title.lower().split() for title in titles)


def require_same_course(run: TracedRun, figures: Figures) -> None:
    ending = endings.ending_of(run.info)
    problems = []
    if not figures.is_format_1 and not endings.agrees(ending, figures.endings):
        before = " or ".join(dict.fromkeys(map(endings.in_words, figures.endings)))
        problems.append(f"{endings.in_words(ending)}, but in the baseline it {before}")
    objects = 0 if figures.frames.shortest else traits.objects_created(run)  # which takes a scan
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
