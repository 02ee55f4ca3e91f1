"""Reports and charts as text and as HTML. Like `figure`, this draws data and knows nothing of filters."""

import json
from html import escape
from importlib import resources
from string import Template

from phasewright._output.report.data import MISSED, Chart, Report, Role, Row, Table, as_json
from phasewright._util.errors import Note
from phasewright._util.text import bullets, columns, encodable, printable

# How each role and form looks, on paper and on the page.

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _GREEN, _ORANGE, _PURPLE, _RED, _GREY = "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#d55e00", "#444444"

# The colour, the width in points, and whether the line is dashed.
LOOKS: dict[Role, tuple[str, float, bool]] = {
    "filter": (_BLUE, 1.2, False),
    "total": (_GREEN, 1.6, False),
    "before": (_ORANGE, 1.2, False),
    "wanted": (_GREY, 0.8, True),
    "limit": (_RED, 1.1, False),
    "pinned": ("#8a949c", 1.0, False),
    "guide": (_GREY, 0.6, False),
    **{number: (color, 0.8, False) for number, color in enumerate((_BLUE, _ORANGE, _GREEN, _PURPLE))},
}
NUMBERED = 4  # Higher numbers start again.
# The marker, and its size in points.
MARKERS = {
    "stems": ("o", 3),
    "specks": (".", 1),
    "dots": ("o", 3),
    "rings": ("o", 4),
    "crosses": ("x", 5),
    "star": ("*", 11),
}
# All of it for zoom.js, with the colours that must be lighter on a dark page.
FOR_SCRIPTS = {
    "roles": LOOKS,
    "numbered": NUMBERED,
    "markers": MARKERS,
    "dark": {_BLUE: "#56b4e9", _GREY: "#c4ccd4"},
}


# A report for a terminal.


def as_text(report: Report) -> str:
    parts = [(report.headline, columns(report.facts), "")]
    parts += [(table.title, columns(table.header + table.rows), table.remark) for table in report.tables]
    if report.notes:
        parts.append(("Notes", bullets(["Warning: " * note.is_warning + str(note) for note in report.notes]), ""))
    return encodable("\n\n".join("\n".join(filter(None, part)) for part in parts))


# A report and a chart as one HTML file that needs no network.


def as_page(name: str, report: Report, chart: Chart, legend: str, listing: str) -> str:
    """`listing` is text to copy, and `legend` says what it is."""
    here = resources.files(__package__)
    parts = [_table(table) for table in (Table("Report", report.facts), *report.tables)]
    if report.notes:
        parts.append(f"<h2>Notes</h2><ul>{''.join(map(_note, report.notes))}</ul>")
    texts = {"name": name, "title": report.headline, "proof": report.proof, "legend": legend}
    return Template((here / "page.html").read_text("utf-8")).substitute(
        {key: _text(text) for key, text in texts.items()},
        report="\n".join(parts),
        coefficients=escape(listing),
        chart=as_json(chart).replace("<", "\\u003c"),  # In a script element only "<" is special.
        looks=json.dumps(FOR_SCRIPTS),
        script=(here / "zoom.js").read_text("utf-8"),
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _row(tag: str, row: Row) -> str:
    cells = (f"<strong>{cell}</strong>" if cell == MISSED else _text(cell) for cell in row)
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _table(table: Table) -> str:
    rows = [_row("th", row) for row in table.header] + [_row("td", row) for row in table.rows]
    remark = f"<pre>{escape(table.remark)}</pre>" * bool(table.remark)
    return f"<section><h2>{_text(table.title)}</h2><table>{''.join(rows)}</table>{remark}</section>"


def _note(note: Note) -> str:
    remedy = f' <span class="remedy">{_text(note.remedy)}</span>' if note.remedy else ""
    return f"<li>{'<strong>Warning:</strong> ' * note.is_warning}{_text(note.finding)}{remedy}</li>"
