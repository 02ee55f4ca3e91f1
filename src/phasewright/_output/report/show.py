"""A record's view, handed to a drawer."""

import base64
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from phasewright._output.exports.text import branch_layout, number, real_rows, values_of
from phasewright._output.report import chart_of
from phasewright._output.report.bank import bank_chart, bank_report
from phasewright._output.report.data import Chart, Report
from phasewright._output.report.drawers import as_page, as_text
from phasewright._output.report.figure import as_picture, draw_chart
from phasewright._output.report.tables import report_of, title
from phasewright._result import AnyRecord, BankRecord
from phasewright._result.integers import ROUNDED_STRUCTURES
from phasewright._spec import DirectForm, FarrowBranches, Sections

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def any_report(record: AnyRecord) -> Report:
    return bank_report(record) if isinstance(record, BankRecord) else report_of(record)


def any_chart(record: AnyRecord) -> Chart:
    return bank_chart(record) if isinstance(record, BankRecord) else chart_of(record)


def report(record: AnyRecord) -> str:
    return as_text(any_report(record))


def draw(record: AnyRecord, figure: "Figure | None") -> "Figure":
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    draw_chart(any_chart(record), figure)
    return figure


def picture(record: AnyRecord, format: str, dpi: int = 150) -> bytes:
    return as_picture(any_chart(record), format, dpi)


# A record as an HTML file, and as a cell of a notebook.


def render_html(record: AnyRecord, path: Path) -> str:
    return as_page(path.stem, any_report(record), any_chart(record), *_coefficients(record))


def notebook_html(record: AnyRecord) -> str:
    """With no script, which a notebook that is not trusted would drop."""
    image = base64.b64encode(picture(record, "png", dpi=90)).decode()
    tag = f'<img alt="{escape(title(record))}" style="max-width:100%" src="data:image/png;base64,{image}">'
    return f"<pre>{escape(report(record))}</pre>{tag}"


def _coefficients(record: AnyRecord) -> tuple[str, str]:
    """What the numbers are, and the numbers."""
    if isinstance(record, BankRecord):
        parts = ("# {}: {}\n{}".format(name, *_coefficients(one)) for name, one in record.channels.items())
        return "Each channel in turn.", "\n\n".join(parts)
    given = record.coefficients
    if type(given) not in ROUNDED_STRUCTURES:
        legend = ", then ".join(given.arrays) + (", as SciPy takes them." if isinstance(given, DirectForm) else ".")
        return legend, "\n".join(", ".join(map(str, array.tolist())) for array in given.arrays.values())
    legend = "The taps, from the first in time" + ", as real and imaginary parts" * given.is_complex
    if isinstance(given, Sections):
        legend = "Second-order sections, as SciPy takes them: b0, b1, b2, a0, a1, a2"
    if isinstance(given, FarrowBranches):
        legend = branch_layout(given).removesuffix(".")
    if (word := record.fixed_point) is None:
        return f"{legend}.", "\n".join(", ".join(map(number, row)) for row in real_rows(values_of(record)).tolist())
    table = "\n".join(", ".join(map(str, row)) for row in real_rows(record.integers).astype(np.int64).tolist())
    return f"{legend}. They are {word.bits}-bit integers: divide by 2^{word.fraction_bits}.", table
