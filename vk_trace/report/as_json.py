"""`--json`. Its keys are public, and keep their words where the code has others."""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import starmap
from typing import Any

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.blame.places import Place
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.inventory.alive import Allocation
from vk_trace.analysis.inventory.owners import Branch, last_lines
from vk_trace.analysis.inventory.sums import LineSum
from vk_trace.analysis.needs import Needs
from vk_trace.analysis.overview import Overview
from vk_trace.analysis.source import Sources
from vk_trace.analysis.views import Interval, Snapshot

Json = dict[str, Any]


def overview_json(report: Overview) -> Json:
    lines = [
        {"bytes": branch.size, "contents": branch.total.contents, **_line(branch.line)}
        for branch in last_lines(report.device_tree)
    ]
    elsewhere = (finding.summary for finding in report.findings if finding.kind == "elsewhere")
    facts = "subject", "reason", "rules", "remainder", "count"
    unchecked = [_fields(gap, *facts) | _line(gap.line) for gap in report.unchecked]
    return {
        "findings": [_finding(finding, report.sources) for finding in report.findings],
        **({"unchecked": unchecked} if unchecked else {}),
        **({"profile_hint": report.profile_hint} if report.profile_hint else {}),
        "waste": _waste(report.needs) if report.needs else None,
        "occupancy": {"heaps": report.heaps_at_peak, "usages": report.uses, "holders": lines},
        "owners": _owners(report),
        "trace": report.info,
        "driver": report.driver,
        "devices": report.devices,
        "frames": report.frames,
        "metrics": report.metrics,
        "heaps": report.heaps,
        "host_scopes": report.host_scopes,
        "growth": _rows(report.growth),
        "growth_elsewhere": next(elsewhere, None),
        "leaks": _rows(report.leaks),
        "violations": _rows(report.violations),
        "sites": _rows(report.sites),
        "allocations": list(starmap(_allocation, report.largest)),
        "churn": _rows(report.churn),
        "host_commands": report.host_commands,
        "stacks": {stack: [f.location for f in frames] for stack, frames in report.stacks.items()},
        "layers": _rows(report.layers),
    }


def _waste(needs: Needs) -> Json:
    return {
        "headline": needs.headline,
        "in_use_bytes": needs.in_use,
        "bytes": needs.waste,
        "level": "steady" if needs.is_steady else "peak",
        "unjudged": [
            _fields(u, "reason", "bytes", "count") | _line(u.line) for u in needs.unjudged
        ],
    }


def snapshot_json(snapshot: Snapshot) -> Json:
    return {
        "trace": snapshot.info,
        "moment": asdict(snapshot.moment),
        "totals": asdict(snapshot.totals),
        "heaps": snapshot.heaps,
        "usages": snapshot.uses,
        "types": {kind: {"count": n.count, "bytes": n.bytes} for kind, n in snapshot.types.items()},
        "lines": list(map(_line_sum, snapshot.lines)),
        "owners": _owners(snapshot),
        "blocks": _rows(snapshot.blocks),
    }


def interval_json(interval: Interval) -> Json:
    ends = zip(("from", "to"), interval.moments, interval.totals, strict=True)
    return {
        "trace": interval.info,
        **{key: asdict(moment) | {"totals": asdict(totals)} for key, moment, totals in ends},
        "findings": [_finding(finding, interval.sources) for finding in interval.findings],
        "stayed": list(map(_line_sum, interval.stayed)),
        "went": list(map(_line_sum, interval.went)),
    }


def _rows(items: Iterable[Any]) -> list[Json]:
    """The fields of each, followed by those of its place."""
    rows = list(map(asdict, items))
    for row in rows:
        row.update(row.pop("place", {}))
    return rows


def _fields(item: object, *names: str) -> Json:
    return {name: getattr(item, name) for name in names}


def _finding(finding: Finding, sources: Sources) -> Json:
    facts = _fields(finding, "kind", "severity", "summary", "rule", "vuid", "count", "bytes")
    facts |= _fields(finding, "host_bytes", "names", "pattern")
    source = sources.get(finding.line.frame)
    code = {"source": source and source.text, "source_is_newer": bool(source and source.is_newer)}
    return facts | _line(finding.line) | code | _fields(finding, "details", "advice")


def _line(line: Line) -> Json:
    stack = [
        {"function": f.name, **_fields(f, "file", "line"), "module": f.module or None}
        for f in line.stack
    ]
    location = line.frame and {"function": line.frame.name, **_fields(line.frame, "file", "line")}
    return {"location": location, "stack": stack}


def _line_sum(total: LineSum) -> Json:
    types = {
        kind: {"count": count, "bytes": total.sizes[kind]}
        for kind, count in total.counts.items()
        if count or total.sizes[kind]
    }
    facts = {"contents": total.contents, "types": types, "names": list(total.names)}
    return asdict(total.amount) | facts | _line(total.line)


def _owners(view: Overview | Snapshot) -> Json:
    return {
        "device": list(map(_branch, view.device_tree)),
        "host": list(map(_branch, view.host_tree)),
    }


def _branch(branch: Branch) -> Json:
    """What its branches have, it leaves to them."""
    facts = _line_sum(branch.total) | {"look": branch.look or None}
    if branch.branches:
        facts |= {"names": [], "stack": []}
    return facts | {"branches": list(map(_branch, branch.branches))}


def _allocation(memory: Allocation, place: Place) -> Json:
    resources = [
        _fields(owner, "type", "name") | _fields(part, "offset", "size") | {"usage": owner.usage}
        for owner, part in sorted(memory.parts, key=lambda pair: pair[1].offset)
    ]
    facts = _fields(memory.owner, "name", "size", "heap") | _fields(memory, "memory_type", "unused")
    return {"id": memory.id, **facts, "tenants": resources, **asdict(place)}
