"""One reader for every maker's table, over frequency or over time, in text or in a workbook."""

import io
import re
import warnings
import zipfile
from dataclasses import replace

import numpy as np

from phasewright._readers.cells import split_at
from phasewright._readers.names import PREFIXES, TO_SECONDS, Meaning, meaning_of, plain, stated_meanings, time_unit_in
from phasewright._readers.reading import (
    MAX_BYTES,
    Doubt,
    Offer,
    OptionError,
    Reading,
    ReadOptions,
    choose,
    cut_number,
    listing,
)
from phasewright._readers.table.curves import IMPEDANCE, Column, choose_curve, column_numbers, curve_values, find_curves
from phasewright._readers.table.rows import Block, NumberRows, find_layout
from phasewright._readers.table.sections import Header, Section, check_stated_count, find_sections, joined_blocks
from phasewright._readers.waveform import evenly_sampled, from_waveform
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, shown

# A table of time and value, as an oscilloscope or a simulator exports it.

_ASK_FOR_COLUMNS = "Say what the columns hold with the option columns, such as 'ns,linear' or 'skip,s,linear'."
_SETTING_LINES = 60
_VALUE = r"(?: *[(\[]s[)\]])?[\s\"',;:=]*(?:ch\d:)?\+?(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?"
_INTERVAL = re.compile(
    rf"(?:(?:sampl\w*|time)[ _]?(?:interval|period)|\b[tx] ?inc\w*|hresolution){_VALUE}([mμunp](?=s))?"
)
_RATE = re.compile(rf"sampl\w*[ _]?(?:rate|frequency){_VALUE}([kmg](?=hz|s))?")
_BARE_UNIT = re.compile(
    r"\W*(?:sequence|value|(?:[kmμunp]|milli|micro|nano)?(?:s|sec|second|v|volt|a|amp|ampere)s?)\W*"
)
_VALUE_UNIT = re.compile(r"(?<![^\W\d_])([kmμun]|milli|micro)?(?:v|volts?|a|amps?)(?![^\W\d_])")
_NUMBERED_NAMES = re.compile(r"(?i)\W*+(?:x-axis|time(?: ?\(\w+\))?)(?:\W++\d)++\W*+")
_ROW_START = re.compile(r"[\s\",;]*[-+]?\.?\d")


def read_scope(lines: list[str], options: ReadOptions) -> Reading:
    options.allow_only("a waveform", "channel", "columns", "kind")
    remarks: list[str] = []
    settings = "\n".join(map(plain, lines[:_SETTING_LINES]))
    interval, lines = _stated_interval(settings), _samples_alone(lines)
    rows, is_numbered = _rows(lines, may_lack_times=bool(interval) and options.columns is None)
    sources = re.findall(r"\bsource\W+(ch ?\d+)\b", settings)
    sections = joined_blocks(
        rows, lambda block, header: _section(rows, block, header, options, sources, is_numbered), remarks
    )
    columns = [
        Column(section, place)
        for section in sections
        for place, meaning in enumerate(section.meanings)
        if meaning.role == "gain"
    ]
    candidates = [Offer(one.name, one.section.title if len(sections) > 1 else "") for one in columns]
    column = columns[choose(candidates, options, remarks)]
    times, values, used = column_numbers(rows, column)
    seconds = TO_SECONDS.get(column.axis.meaning.unit)
    if not seconds and np.median(np.diff(times)) == 1:  # The samples are counted.
        seconds = interval or _increment(rows, column.section.block)
    if not seconds and np.median(np.diff(times)) >= 0.01:  # Few instruments are as slow as that.
        remarks.append(Doubt(f"The times name no unit, and were read as seconds. {_ASK_FOR_COLUMNS}", "columns"))
    if (units := _VALUE_UNIT.findall(plain(column.name))) and units[-1]:
        remarks.append(f"The values of {shown(column.name)} were scaled by {PREFIXES[units[-1]]:g}, to the base unit.")
        values = values * PREFIXES[units[-1]]
    samples, fs = evenly_sampled(
        times * (seconds or 1),
        values,
        lambda k: f"line {rows.line_numbers[used[k]]}",
        not column.section.assumed,
        remarks,
    )
    return from_waveform(samples, fs, options.kind, remarks)


def _stated_interval(settings: str) -> float:
    """The seconds between two samples, from a setting such as "tInc = 4e-7" or "Sample Rate,1GSa/s"; or else 0."""
    if found := _INTERVAL.search(settings):
        return float(found[1].replace(",", ".")) * PREFIXES[found[2] or ""]
    if (found := _RATE.search(settings)) and (rate := float(found[1].replace(",", "."))):
        return 1 / rate / {None: 1, "k": 1e3, "m": 1e6, "g": 1e9}[found[2]]
    return 0.0


def _increment(rows: NumberRows, block: Block) -> float | None:
    """Rigol gives the seconds between two samples under the name "Increment"."""
    above = [rows.dialect.cells(line) for _, line in block.heading[-2:]]
    stated = [rows.dialect.number(pair[-1])[0] for pair in zip(*above, strict=False) if plain(pair[0]) == "increment"]
    return next((value for value in stated if value > 0), None)


def _samples_alone(lines: list[str]) -> list[str]:
    """Keysight names channels by bare numbers, and pads with bare times. Tektronix puts settings beside its rows."""
    for index, line in enumerate(lines[:_SETTING_LINES]):
        if _NUMBERED_NAMES.fullmatch(line):
            rows = ("" if row.endswith(",") and "," not in row.rstrip(",") else row for row in lines[index + 1 :])
            return [*lines[:index], re.sub(r"\d", r"CH\g<0>", line), *rows]
    found = re.match(r'"?Record Length"?(.)', lines[0])
    if not found or not lines[len(lines) // 2].replace('"', "").startswith(3 * found[1]):
        return lines
    separator = found[1]
    starts = [place for place, cell in enumerate(split_at(separator, lines[0])) if cell == "Record Length"]
    notes = {start + offset for start in starts for offset in range(3)}
    head = (enumerate(split_at(separator, line)) for line in lines[:_SETTING_LINES])
    cleared = [separator.join("" if place in notes else cell for place, cell in cells) for cells in head]
    return [line.split(separator, 3)[-1] for line in cleared + lines[_SETTING_LINES:]]


def _rows(lines: list[str], may_lack_times: bool) -> tuple[NumberRows, bool]:
    """The rows, and whether each was given its number because no column holds times or counts."""
    try:
        rows = NumberRows(lines, find_layout(lines))
        block = max(rows.blocks, key=len)
        if not may_lack_times or any(_is_ramp(rows.column(block, place)) for place in range(rows.width(block))):
            return rows, False
        separator = rows.dialect.separator[0]
    except FileError:
        if not may_lack_times:
            raise
        separator = "," if lines[len(lines) // 2].endswith(",") else ";"
    lines = [f"{k}{separator}{line}" if _ROW_START.match(line) else line for k, line in enumerate(lines)]
    return NumberRows(lines, find_layout(lines)), True


def _is_ramp(values: Reals) -> bool:
    """Whether most values lie on the rising line between the first and the last, as times and counts do."""
    misfit = np.abs(values - np.linspace(values[0], values[-1], values.size))
    return bool(np.mean(misfit < 0.01 * (values[-1] - values[0])) > 0.9)


def _section(
    rows: NumberRows, block: Block, header: Header | None, options: ReadOptions, sources: list[str], is_numbered: bool
) -> Section:
    width = rows.width(block)
    labels = [("", ""), *_labels(rows, block, None, width - 1)] if is_numbered else _labels(rows, block, header, width)
    roles = ["time" if meaning_of(unit).role == "time" else meaning_of(name).role for name, unit in labels]
    if options.columns is None:
        meanings = _meanings(rows, block, labels, roles)
    elif len(meanings := stated_meanings(options.columns, in_time=True)) > width:
        raise OptionError(f"columns names {len(meanings)} columns, but the rows have {width}.", "columns")
    names = [" ".join(label).strip() for label in labels]
    signals = [place for place, meaning in enumerate(meanings) if meaning.role == "gain"]
    if len(sources) == len(signals):  # A setting such as "Source,CH2" names each.
        for place, source in zip(signals, sources, strict=True):
            if source not in plain(names[place]):
                names[place] = f"{source.upper()} {names[place]}".strip()
    names = [name or f"column {place + 1}" for place, name in enumerate(names)]
    title = block.heading[-1][1].strip() if block.heading else ""
    return Section(block, names, meanings, title, assumed=options.columns is None and "time" not in roles)


def _labels(rows: NumberRows, block: Block, header: Header | None, width: int) -> list[tuple[str, str]]:
    """Each column's name, and its unit if that has a row of its own, as in "X,CH2" over "Second,Volt"."""
    above = ["", "", *(line for _, line in block.heading)][-2:]
    upper, lower = (rows.dialect.cells(line.lstrip("#% ")) for line in above)
    has_units = any(_BARE_UNIT.fullmatch(plain(cell)) for cell in lower) and not {"time", "t"} & {*map(plain, lower)}
    if has_units and width <= min(len(upper), len(lower)):
        return list(zip(upper[:width], lower, strict=False))
    names = lower if len(lower) >= width else []
    if header and ":" not in "".join(header.names):  # "Time interval :, 0.2uS" is a setting.
        names = header.names
    return [(name, "") for name in (names + [""] * width)[:width]]


def _meanings(rows: NumberRows, block: Block, labels: list[tuple[str, str]], roles: list[str]) -> list[Meaning]:
    """The time is the column so named, or else the first. Every other is a signal, unless it counts the samples."""
    names = shown([name for name, _ in labels])
    if "frequency" in roles and "time" not in roles:
        raise OptionError(f"the columns {names} hold a frequency response. Leave out the option kind.", "kind")
    filled = [place for place in range(len(labels)) if np.isfinite(rows.column(block, place)).any()]
    if len(filled) < 2:
        raise FileError(f"line {rows.line_numbers[block.start]} does not hold a time and a value. Export both.")
    times = [place for place, role in enumerate(roles) if role == "time"] or filled[:1]
    signals = [place for place in filled if place not in times and roles[place] != "unused"]
    signals = [place for place in signals if not _is_ramp(rows.column(block, place))] or signals
    if not signals:
        raise OptionError(f"the names {names} do not say which is the value. {_ASK_FOR_COLUMNS}", "columns")
    meanings = [Meaning("gain" if place in signals else "unused") for place in range(len(labels))]
    for place in times:
        name, unit = labels[place]
        meanings[place] = Meaning("time", time_unit_in(unit) or time_unit_in(name))
    return meanings


# One reader for every maker's table of text.
#
# The steps, a file each: how cells are written and which lines are rows (rows), what the columns are called and which
# rows form a sweep (sections), and which columns form a curve (curves). A waveform takes the same steps, in scope.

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


# A sheet of an .xlsx workbook, as the text that a spreadsheet would save. Its lines are the sheet's rows.


def chosen_sheet(content: bytes, options: ReadOptions, remarks: list[str]) -> tuple[str, ReadOptions]:
    """The sheet that `channel` names, or else the one with the most rows of numbers; and the options that remain."""
    sheets = sheet_texts(content)
    for name, text in sheets.items():
        if isinstance(options.channel, str) and options.channel.lower() == name.lower():
            return text, replace(options, channel=None)
    counts = {
        name: sum(line.lstrip("\t+-.")[:1].isdigit() for line in text.split("\n")) for name, text in sheets.items()
    }
    name = max(counts, key=counts.__getitem__, default="")
    if len(tables := [other for other, count in counts.items() if count > 1]) > 1:
        finding = f"The sheets {listing(tables)} hold numbers. Took {shown(name)}"
        remarks.append(Doubt(f"{finding}; name another with the option channel.", "channel"))
    return sheets.get(name, ""), options


def sheet_texts(content: bytes) -> dict[str, str]:
    """Each sheet by its name, with tabs between the cells. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise OverflowError
        sheets = {}
        with warnings.catch_warnings(action="ignore"):  # They are about styles and charts.
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
                sheets[sheet.title] = "".join("\t".join(map(_cell_text, row)) + "\n" for row in sheet.values)
    except OverflowError:
        raise FileError("unpacked, the workbook is over the limit of 256 MB. Save fewer sheets.") from None
    except Exception:  # The library has no error of its own for a damaged part.
        raise FileError("the file is an archive, or a damaged workbook. Save the table as .xlsx or CSV.") from None
    return sheets


def _cell_text(value: object) -> str:
    return "" if value is None else str(value).replace("\n", " ")
