"""Makes one set of figures of several runs of a program, and learns how far they lie apart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vk_trace.analysis.thread_peaks import Parts
from vk_trace.analysis.traits import Rate
from vk_trace.basics.errors import VkTraceError
from vk_trace.gate import endings
from vk_trace.gate.allowance import SPREADS
from vk_trace.gate.figures import Figures, Span, by_offence, largest, nested, totals_by_site
from vk_trace.gate.known import COUNTED
from vk_trace.gate.programs import Program
from vk_trace.gate.refusals import why_too_short


def by_program(runs: Mapping[Path, Figures], programs: Mapping[Path, Program]) -> list[Figures]:
    folders: dict[tuple[str, ...], set[str]] = {}
    for program in programs.values():
        folders.setdefault(program.key, set()).add(program.folder)
    groups: dict[tuple[object, ...], dict[Path, Figures]] = {}
    for path, run in runs.items():
        if len(folders[programs[path].key]) > 1:
            run.program = programs[path].with_folder().name
        groups.setdefault((run.command.key, run.profile, run.driver, run.host), {})[path] = run
    for group in groups.values():
        _require_alike(group)
    return [_merged(list(groups[key].values())) for key in sorted(groups)]


def _require_alike(runs: Mapping[Path, Figures]) -> None:
    """One run that died early would make every later one that does so pass."""
    whole = max(runs, key=lambda path: (runs[path].frames, runs[path].objects_created))
    model = runs[whole]
    for path, run in runs.items():
        problem = why_too_short(run.frames.longest, run.objects_created, model, str(whole))
        if not endings.agrees(run.endings[0], model.endings):
            mine, theirs = (endings.in_words(some.endings[0]) for some in (run, model))
            problem = f"{mine}, but {whole} {theirs}"
        if problem:
            raise VkTraceError(f"{path} {problem}; runs of {run.command} must be alike")


def _merged(runs: Sequence[Figures]) -> Figures:
    names = [name for name in _keys(run.metrics for run in runs) if _all_have(runs, name)]
    frames = Span(min(run.frames.shortest for run in runs), max(run.frames.longest for run in runs))
    parts = {
        name: [run.threads.get(name) or Parts(0, 0, run.metrics.get(name, 0)) for run in runs]
        for name in _keys(run.threads for run in runs)
        if name in names
    }
    values = {name: [run.metrics.get(name, 0) for run in runs] for name in names}
    counts = (parts.get(name) or values[name] for name in names if name.startswith("objects."))
    varies = any(len(set(each)) > 1 for each in counts)

    per_frame = {}
    for name in _keys(run.per_frame for run in runs):
        rates = [run.per_frame.get(name, Rate(0, 0)) for run in runs]
        least = min(rate.least for rate in rates)
        at_full_length = [
            value + round(least * (frames.longest - run.frames.longest))
            for run, value in zip(runs, values[name], strict=True)
        ]
        # Work that another thread or a clock drives does not shrink with the frames.
        if varies or _spread(at_full_length) > _spread(values[name]):
            least = 0
        else:
            values[name] = at_full_length
        if mean := max(rate.mean for rate in rates):
            per_frame[name] = Rate(least, mean)

    offences = [by_offence(run.subjects) for run in runs]
    times = {o: [some.get(o, 0) for some in offences] for one in offences for o in one}
    subjects = nested({offence: max(each) for offence, each in times.items()})
    leaks = {offence: each for offence, each in times.items() if offence.rule in COUNTED}

    return replace(
        runs[0],
        runs=len(runs),
        endings=sorted({ending for run in runs for ending in run.endings}),
        frames=frames,
        objects_created=min(run.objects_created for run in runs),
        stacks=min(run.stacks or 0 for run in runs),
        metrics={name: max(each) for name, each in values.items()},
        spread={n: _spread(each) for n, each in values.items() if _spread(each) and n not in parts},
        leak_spread=nested({o: _spread(each) for o, each in leaks.items() if _spread(each)}),
        varies=varies,
        per_frame=per_frame,
        threads={
            name: Parts(*(max(part) + SPREADS * _spread(part) for part in zip(*each, strict=True)))
            for name, each in parts.items()
        },
        end_levels={
            name: level
            for name, level in _highest(run.end_levels for run in runs).items()
            if name in values and (varies or _spread(values[name]))
        },
        sites={
            name: largest(sites)
            for name in names
            if (sites := _highest(run.sites.get(name, {}) for run in runs))
        },
        violations=totals_by_site(subjects),
        subjects=subjects,
    )


def _all_have(runs: Sequence[Figures], metric: str) -> bool:
    """A type that a run never created counts as 0."""
    needed = "objects.peak_count" if metric.startswith("objects.") else metric
    return all(needed in run.metrics for run in runs)


def _keys(tables: Iterable[Iterable[str]]) -> list[str]:
    return sorted({key for table in tables for key in table})


def _highest(tables: Iterable[Mapping[str, float]]) -> dict[str, float]:
    found: dict[str, float] = {}
    for table in tables:
        for key, value in table.items():
            found[key] = max(found.get(key, value), value)
    return found


def _spread(values: Sequence[float]) -> float:
    return round(max(values) - min(values), 4)
