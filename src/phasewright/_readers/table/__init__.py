"""One reader for every maker's table of text.

The steps, a file each: how cells are written and which lines are rows (rows), what the columns are called and which
rows form a sweep (sections), and which columns form a curve (curves). A waveform takes the same steps, in scope.
"""

import re

from phasewright._base.errors import FileError
from phasewright._readers.names import stated_meanings
from phasewright._readers.reading import Doubt, Reading, ReadOptions, cut_number
from phasewright._readers.table.curves import IMPEDANCE, choose_curve, curve_values, find_curves
from phasewright._readers.table.rows import NumberRows, find_layout
from phasewright._readers.table.scope import read_scope
from phasewright._readers.table.sections import check_stated_count, find_sections

_BLANKED = re.compile(r'[\s"]*\d[\d.,e+]*+(?:[\s,;"]*\*){2}')


def read_table(lines: list[str], suffix: str, options: ReadOptions) -> Reading:
    if options.kind:
        return read_scope(lines, options)
    options.allow_only("a table", "parameter", "channel", "columns")
    stated = None if options.columns is None else stated_meanings(options.columns)
    remarks: list[str] = []
    if blanked := [index for index, line in enumerate(lines) if "*" in line and _BLANKED.match(line)]:
        remarks.append(f"The analyser marked {len(blanked):,} points as invalid, with stars. They were left out.")
        for index in blanked:
            lines[index] = ""
    layout = find_layout(lines)
    if layout.comma_is_doubtful:
        remarks.append(Doubt("Every comma has three digits after it. They were read as decimals, not as thousands."))
    rows = NumberRows(lines, layout)
    sections = find_sections(rows, stated, remarks)
    if suffix == ".zma" and sections[0].assumed:
        raise FileError(f"a .zma file holds {IMPEDANCE}")
    check_stated_count(sections[-1], ends_mid_line=bool(lines[-1]), remarks=remarks)
    curve = choose_curve(find_curves(rows, sections, remarks), options, remarks)
    f, h = curve_values(rows, curve, remarks)
    if cut := cut_number(lines):
        if not curve.first.section.assumed:
            raise FileError(cut)
        remarks.append(Doubt(cut.replace("line", "Line", 1)))  # A bare table may have had its last row typed in.
    return Reading(f, h, remarks)
