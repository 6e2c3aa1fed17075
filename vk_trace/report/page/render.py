"""Puts the page together from its template, its scripts and two libraries."""

from importlib.util import find_spec
from pathlib import Path
from textwrap import dedent

import jinja2
from markupsafe import Markup

from vk_trace.analysis.explorer import MOST_FINDINGS, Explorer
from vk_trace.analysis.overview import Overview
from vk_trace.analysis.phrases import how_often, leak_amounts
from vk_trace.analysis.source import Source
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.short_names import short_location
from vk_trace.basics.text import counted, duration_text, printable, size_text
from vk_trace.report.captions import detail_text, layer_line, rest_text
from vk_trace.report.page.data import editor_link, packed, short

FOLDER = Path(__file__).parent
SCRIPTS = ("text", "inventory", "timeline", "tree", "tables", "blocks", "waste", "explorer")

LIMITS = {"findings": MOST_FINDINGS, "rows": 15, "frames": 16, "details": 8}
LONGEST_TEXT = 400


def render_page(report: Overview, explorer: Explorer, everything: bool) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_tidy,
    )
    templates.filters.update(
        short_location=short_location,
        size=size_text,
        duration=duration_text,
        counted=counted,
        detail=detail_text,
        how_often=how_often,
        leak_amounts=leak_amounts,
        rest=rest_text,
        layer_line=layer_line,
        editor_link=editor_link,
        code=_code,
    )
    data, notes = _explorer_data(explorer)
    return templates.get_template("page.html").render(
        report=report,
        limits=LIMITS | ({"findings": len(report.findings)} if everything else {}),
        data=Markup(data),
        notes=notes,
        chart=explorer.waste,
        style=_file("itables", "html/dt_bundle.css") + _own("page.css"),
        script=Markup("\n").join(_own(f"{name}.js") for name in SCRIPTS),
        plotly=_file("plotly", "package_data/plotly.min.js"),
        datatables=_file("itables", "html/dt_bundle.js"),
    )


def _explorer_data(explorer: Explorer) -> tuple[str, list[str]]:
    moments, marks, waste = explorer.moments, explorer.marks, explorer.waste
    rest = {
        "moments": [(short(m.name), m.time_ns / 1e9, m.frame, m in marks) for m in moments],
        "first": moments.index(explorer.first),
        "series": explorer.series,
        "waste": waste and {"points": waste.points, "duration": waste.duration_ns},
    }
    data, notes = packed(explorer, rest)
    return data, explorer.notes + notes


def _code(source: Source) -> list[tuple[int, str]]:
    """Without the indentation that all of the lines have."""
    text = dedent("\n".join(source.lines.values()).expandtabs(4))
    return list(zip(source.lines, text.split("\n"), strict=True))


def _tidy(value: object) -> object:
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    text = printable(value)
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def _own(name: str) -> Markup:
    return Markup((FOLDER / name).read_text(encoding="utf-8"))


def _file(package: str, name: str) -> Markup:
    """Only its scripts are used, so the package is not imported."""
    found = find_spec(package)
    if not found or not found.origin:
        raise VkTraceError(f"the page needs the {package} package, which is not installed")
    return Markup((Path(found.origin).parent / name).read_text(encoding="utf-8"))
