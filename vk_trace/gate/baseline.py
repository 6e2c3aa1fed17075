"""A suite's figures: from its traces, and to and from a small file to commit."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeVar

from vk_trace import trace as traces
from vk_trace.analysis.thread_peaks import Parts
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.analysis.traits import Rate
from vk_trace.basics.documents import add_once, parse_json
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.reading import read_text
from vk_trace.basics.text import quoted
from vk_trace.basics.units import parse_amount
from vk_trace.gate.figures import Figures, Offences, Span, figures_of
from vk_trace.gate.limits import limit_for, metric_named
from vk_trace.gate.merging import by_program
from vk_trace.gate.programs import Program
from vk_trace.gate.refusals import idle_processes, require_usable
from vk_trace.gate.tables import blaming, lower_case, read_fields, read_string, read_table
from vk_trace.launch.outputs import BASELINE_KEY
from vk_trace.launch.siblings import with_siblings

T = TypeVar("T")

FORMAT_VERSION = 2
LARGEST_BASELINE = 256 << 20

_SUITE_KEY = "programs"  # a single program's keys stand at the top instead, as in format 1


def baseline_of(paths: Sequence[Path], allow_recovered: bool) -> list[Figures]:
    members = with_siblings(paths)
    runs, programs = {}, {}
    for path in sorted(members.keys() - idle_processes(members)):
        with traces.open(path) as trace, one_view_of(trace):
            require_usable(trace, allow_recovered)
            runs[path] = figures_of(TracedRun(trace))
            programs[path] = Program.of(trace.info["command"])
    return by_program(runs, programs)


def as_text(baseline: Sequence[Figures]) -> str:
    tables = [_plain(vars(figures)) for figures in baseline]
    body = tables[0] if len(tables) == 1 else {_SUITE_KEY: tables}
    document = {BASELINE_KEY: FORMAT_VERSION, **body}
    return json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Rate | Span | Parts):
        return value._asdict()
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def load_baseline(path: Path, allow_recovered: bool) -> list[Figures]:
    """From a baseline file or a trace."""
    if traces.is_trace(path):
        return baseline_of([path], allow_recovered)
    text = read_text(path, LARGEST_BASELINE)
    with blaming(f"{path} is not a baseline"):
        document = parse_json(text)
        document = read_table(document, lower_case) if isinstance(document, dict) else {}
        if BASELINE_KEY not in document:
            raise ValueError("make one with `vk-trace baseline`")
        version = _count(document.pop(BASELINE_KEY))
    if version > FORMAT_VERSION:
        raise VkTraceError(f"{path} is in a newer baseline format; upgrade vk-trace")
    with blaming(str(path)):
        if _SUITE_KEY not in document:
            return [_figures(document, version)]
        return _suite(document, version)


def _suite(document: dict[str, Any], version: int) -> list[Figures]:
    tables = document.pop(_SUITE_KEY)
    for key in document:
        raise ValueError(f"{quoted(key)} belongs inside one of the {_SUITE_KEY}")
    if not isinstance(tables, list) or not tables:
        raise ValueError(f"{_SUITE_KEY} is empty or is not a list")
    found: dict[str, Figures] = {}
    for number, table in enumerate(tables, 1):
        try:
            one = _figures(table, version)
        except ValueError as error:
            raise ValueError(f"program {number}: {error}") from None
        add_once(found, " ".join((*one.command.key, one.profile, one.driver, one.host)), one)
    return list(found.values())


def _figures(written: object, version: int) -> Figures:
    table = read_fields(written, _READERS)
    required = [f.name for f in fields(Figures) if f.default is f.default_factory is MISSING]
    for key in required + ["program", "endings", "frames"] * (version > 1):
        if key not in table:
            raise ValueError(f"{key} is missing")
    figures = Figures(**read_table(table, str, lambda key, item: _READERS[key](item)))
    if not figures.metrics:
        raise ValueError("metrics is empty")
    if version > 1 and not figures.endings:
        raise ValueError("endings is empty")
    return figures


def _string(value: object) -> str:
    return read_string(value, may_be_empty=True)


def _texts(value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ValueError(f"expected a list of texts, not {quoted(value)}")
    return value


def _switch(value: object) -> bool:
    if lower_case(str(value)) not in ("true", "false"):
        raise ValueError("write true or false")
    return lower_case(str(value)) == "true"


def _count(value: object) -> int:
    return int(parse_amount(value, is_bytes=False))


def _amounts(table: object, read_key: Callable[[str], str] = str.strip) -> dict[str, float]:
    return read_table(table, read_key, lambda key, written: parse_amount(written, is_bytes=True))


def _offences(table: object) -> Offences:
    def by_site(rule: str, sites: object) -> dict[str, dict[str, float]]:
        return read_table(sites, str.strip, lambda site, subjects: _amounts(subjects))

    return read_table(table, lower_case, by_site)


def _record(kind: type[Rate | Span | Parts], table: object) -> Any:
    amounts = _amounts(table, lower_case)
    if amounts.keys() != set(kind._fields):
        raise ValueError(f"expected the keys {', '.join(kind._fields)}")
    return kind(**amounts)


def _by_metric(read: Callable[[str, Any], T]) -> Callable[[object], dict[str, T]]:
    return lambda table: read_table(table, metric_named, read)


_READERS: Mapping[str, Callable[[Any], Any]] = {
    "driver": _string,
    "host": lambda value: _string(value).lower(),
    "profile": _string,
    "metrics": _by_metric(limit_for),
    "sites": _by_metric(lambda metric, table: _amounts(table)),
    "violations": lambda table: read_table(table, lower_case, lambda rule, sites: _amounts(sites)),
    "program": _string,
    "arguments": _texts,
    "runs": _count,
    "endings": lambda value: [lower_case(ending) for ending in _texts(value)],
    "frames": lambda table: _record(Span, table),
    "objects_created": _count,
    "stacks": _count,
    "subjects": _offences,
    "per_frame": _by_metric(lambda metric, table: _record(Rate, table)),
    "threads": _by_metric(lambda metric, table: _record(Parts, table)),
    "end_levels": _by_metric(limit_for),
    "spread": _by_metric(limit_for),
    "leak_spread": _offences,
    "varies": _switch,
}
