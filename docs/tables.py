"""`make docs`: rewrites each `<!-- table: NAME -->` block of the docs from the code."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path

from vk_trace import settings
from vk_trace.cli.doctor import MINIMUMS, version_text
from vk_trace.rules import built_in_rules
from vk_trace.store import schema
from vk_trace.store.metrics import METRICS

FOLDER = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def _code(text: str) -> str:
    return f"`{text}`" if text else ""


def _settings() -> str:
    rows = (
        (_code(s.key), ", ".join(map(_code, s.choices)), _code(s.default), s.about)
        for s in settings.SETTINGS
    )
    return _table(("Key", "Choices", "Default", "Meaning"), rows)


def _metrics() -> str:
    return _table(("Metric", "Meaning"), ((_code(name), text) for name, text in METRICS.items()))


def _rules() -> str:
    def numbers(vuids: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(vuid.rpartition("-")[2] for vuid in vuids))

    rows = (
        (_code(r.id), r.severity, r.blame, r.summary, numbers(r.vuids)) for r in built_in_rules()
    )
    return _table(("Rule", "Severity", "Blame", "Broken when", "VUIDs"), rows)


def _relations() -> str:
    db = sqlite3.connect(":memory:")
    db.executescript(schema())
    public = "SELECT name, sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '_*'"
    parts = []
    for name, sql in db.execute(public).fetchall():
        about, *comments = re.findall(r"-- (.*)", sql)
        columns = [_code(column[1]) for column in db.execute(f"PRAGMA table_info({name})")]
        rows = zip(columns, comments, strict=True)  # every column has a comment
        parts.append(f"### {name}\n\n{about}\n\n{_table(('Column', 'Meaning'), rows)}")
    return "\n".join(parts)


def _minimums() -> str:
    rows = ((m.subject, version_text(m.oldest), m.reason) for m in MINIMUMS)
    return _table(("Needs", "At least", "Why"), rows)


_TABLES = {
    "minimums": _minimums,
    "settings": _settings,
    "metrics": _metrics,
    "rules": _rules,
    "relations": _relations,
}


def filled_in(page: str) -> str:
    return _BLOCK.sub(lambda block: f"{block[1]}\n{_TABLES[block[2]]()}\n{block[3]}", page)


if __name__ == "__main__":
    for path in FOLDER.glob("*.md"):
        path.write_text(filled_in(path.read_text()))
