"""The report as one page that needs no network."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from vk_trace.errors import VkTraceError
from vk_trace.report.analysis import Report
from vk_trace.report.timeline import series_of
from vk_trace.report.wording import detail_text, how_often, leak_amounts, rest_text
from vk_trace.text import counted, duration_text, printable, size_text
from vk_trace.trace import Trace

PAGE = Path(__file__).with_name("page")

# With these limits a page stays under 10 MB, of which the chart library is 5.
POINTS_PER_SERIES = 3000
LIMITS = {"findings": 50, "rows": 15, "allocations": 40, "tenants": 150, "frames": 16, "details": 8}
LONGEST_TEXT = 400


def render_page(trace: Trace, report: Report, everything: bool) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_tidy,
    )
    templates.filters.update(
        size=size_text,
        duration=duration_text,
        counted=counted,
        detail=detail_text,
        how_often=how_often,
        leak_amounts=leak_amounts,
        rest=rest_text,
    )
    own = (v for v in report.tables.violations if v.is_own and v.rule != "object-leak")
    errors = [violation for violation in own if violation.severity == "error"]
    chart = {
        "series": series_of(trace, POINTS_PER_SERIES),
        "end": report.tables.trace["duration_ns"],
        "errors": [v.time_ns for v in errors[: LIMITS["findings"]]],
    }
    return templates.get_template("page.html").render(
        report=report,
        tables=report.tables,
        limits=LIMITS | ({"findings": len(report.findings)} if everything else {}),
        chart=chart,
        style=Markup((PAGE / "page.css").read_text()),
        script=Markup((PAGE / "page.js").read_text()),
        plotly=Markup(_plotly()),
    )


def _tidy(value: object) -> object:
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    text = printable(value)
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def _plotly() -> str:
    """Only its script is used, so the package is not imported."""
    package = find_spec("plotly")
    if not package or not package.origin:
        raise VkTraceError("the page needs the plotly package: pip install plotly")
    return (Path(package.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")
