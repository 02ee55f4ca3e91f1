"""Pairs the columns of a table into curves, chooses one, and gives its numbers in Hz and as linear factors."""

import re
from typing import NamedTuple

import numpy as np

from phasewright._readers.names import (
    Meaning,
    names_lag,
    names_loss,
    names_modulus,
    names_spice_phase,
    s_parameter_in,
    tokens,
)
from phasewright._readers.reading import WAVEFORM, Doubt, Offer, OptionError, ReadOptions, choose, listing
from phasewright._readers.table.rows import NumberRows
from phasewright._readers.table.sections import ASK_FOR_COLUMNS, MOST_RADIANS, Section
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import FileError, shown

MAX_COLUMNS = 2000
IMPEDANCE = "an impedance, not a frequency response. Export the gain or the sound pressure instead."
_TO_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 1 / (2 * np.pi)}
_UNIT_NAMES = {"rad": "radians", "deg": "degrees"}
_MOST_DECIBELS = 400
_QUIETEST_SOUND = 40  # A typical level in dB SPL is above this.
_LONGEST_RECORD = 10  # Seconds. Few waveforms last longer, and few sweeps end below as many hertz.
_TOP_OF_A_SWEEP = 1e4  # An even grid that goes beyond this is far more often in hertz.
_LOWEST_VOLTS = 6  # Few waveforms go further below 0.


class Column(NamedTuple):
    section: Section
    place: int

    @property
    def name(self) -> str:
        return self.section.names[self.place]

    @property
    def meaning(self) -> Meaning:
        return self.section.meanings[self.place]

    @property
    def axis(self) -> "Column":
        return Column(self.section, self.section.axis_place(self.place))


class Trace(NamedTuple):
    """A gain with or without its phase, or a real part with its imaginary part."""

    first: Column
    second: Column | None
    sweep: str


def find_curves(rows: NumberRows, sections: list[Section], remarks: list[str]) -> list[Trace]:
    columns = [Column(section, place) for section in sections for place in range(len(section.meanings))]
    if len(columns) > MAX_COLUMNS:
        raise FileError(f"its tables have {len(columns):,} columns, over the limit of {MAX_COLUMNS:,}. Export fewer.")
    pairs = _pairs(columns, "gain", "phase") + [pair for pair in _pairs(columns, "real", "imaginary") if pair[1]]
    if not pairs:
        pairs = _unnamed_gain(rows, columns, remarks)
    # One quantity may be given in several forms. Keep those in the best: with phase, in dB, polar.
    forms: dict[tuple[Section, str], list[tuple[tuple[bool, bool, bool], Column, Column | None]]] = {}
    for first, second in pairs:
        merit = second is not None, first.meaning.unit == "dB", first.meaning.unit != "linear"
        forms.setdefault((first.section, first.meaning.subject), []).append((merit, first, second))
    curves = []
    for rivals in forms.values():
        best = max(merit for merit, _, _ in rivals)
        for merit, first, second in rivals:
            if merit == best:
                title = first.section.title if len(sections) > 1 else ""
                curves.append(Trace(first, second, title))
    return sorted(curves, key=lambda curve: (curve.first.section.block.start, curve.first.place))


def _pairs(columns: list[Column], role: str, partner_role: str) -> list[tuple[Column, Column | None]]:
    """Each column of one role with its partner: the nearest of the same subject, or else a spare one beside it."""
    firsts = [column for column in columns if column.meaning.role == role]
    partners = [column for column in columns if column.meaning.role == partner_role]
    subjects, homes = {first.meaning.subject for first in firsts}, {first.section for first in firsts}
    spare = [other for other in partners if other.meaning.subject not in subjects and not s_parameter_in(other.name)]
    pairs = []
    for first in firsts:
        fitting = [partner for partner in partners if partner.meaning.subject == first.meaning.subject]
        fitting = fitting or [partner for partner in spare if partner.place == first.place + 1 or len(firsts) == 1]
        # A phase may stand in a table of its own, but never in the table of another gain.
        fitting = [partner for partner in fitting if partner.section is first.section or partner.section not in homes]
        distances = [
            (partner.section is not first.section, abs(partner.place - first.place - 0.6)) for partner in fitting
        ]
        pairs.append((first, fitting[distances.index(min(distances))] if fitting else None))
    return pairs


def _unnamed_gain(rows: NumberRows, columns: list[Column], remarks: list[str]) -> list[tuple[Column, Column | None]]:
    """Where no name says gain, a single column of unknown meaning must be it."""
    for column in columns:
        if column.meaning.role == "impedance":
            raise FileError(f"the column {shown(column.name)} holds {IMPEDANCE}")
    unknown = [c for c in columns if not c.meaning.role and np.nan_to_num(rows.column(c.section.block, c.place)).any()]
    if len(unknown) != 1:
        names = listing([column.name for column in columns])
        raise OptionError(f"the names {names} do not say which column is the gain. {ASK_FOR_COLUMNS}", "columns")
    ((section, place),) = unknown
    section.meanings[place] = section.meanings[place]._replace(role="gain")
    remarks.append(f"Took {shown(section.names[place])} as the gain, since no other column can be.")
    return _pairs(columns, "gain", "phase")


def choose_curve(curves: list[Trace], options: ReadOptions, remarks: list[str]) -> Trace:
    candidates = [Offer(first.name, sweep, bool(second), first.meaning.unit) for first, second, sweep in curves]
    return curves[choose(candidates, options, remarks)]


def curve_values(rows: NumberRows, curve: Trace, remarks: list[str]) -> tuple[Reals, Complexes]:
    first, second = curve.first, curve.second
    if second and second.meaning.role == "phase" and _is_empty(rows, second):
        remarks.append(f"The column {shown(second.name)} is empty, so the phase is unknown.")
        second = None
    f, one, used = column_numbers(rows, first)
    if first.section.assumed:
        _check_not_waveform(f, one, remarks)
    _check_order(rows, first.axis, f, used, remarks)
    if second:
        other_f, other, other_used = column_numbers(rows, second)
        if not np.array_equal(f, other_f):
            if second.axis == first.axis:
                raise _bad_cell(rows, second, int(np.setxor1d(used, other_used)[0]))
            raise FileError(
                f"{shown(first.name)} and {shown(second.name)} differ in their frequencies. Export both on one grid."
            )
    f = f * _TO_HERTZ[_frequency_unit(first.axis, remarks)]
    if second and second.meaning.role == "imaginary":
        return f, one + 1j * other
    if first.section.assumed:
        remarks.append(_assumption(one, other if second else None))
    gain = _gain(rows, first, one, used, remarks)
    if not second:
        remarks += _possible_phases(rows, first)
        return f, gain
    if not other.any():
        remarks.append("The phase is 0 in every row, which was taken to mean unknown.")
        return f, gain
    return f, gain * np.exp(1j * _radians(second, other, remarks))


def _possible_phases(rows: NumberRows, gain: Column) -> list[str]:
    """Warns where a column of unknown meaning, next to a gain without phase, swings as degrees do."""
    beside = Column(gain.section, gain.place + 1)
    if beside.place == len(gain.section.meanings) or beside.meaning.role:
        return []
    values = np.nan_to_num(rows.column(gain.section.block, beside.place))
    remark = f"The column {shown(beside.name)} is not named as a phase, and was not used."
    return [Doubt(f"{remark} {ASK_FOR_COLUMNS}", "columns") if values.min() < -45 else remark]


def _is_empty(rows: NumberRows, column: Column) -> bool:
    block = column.section.block
    return not any(rows.cell(row, column.place) for row in range(block.start, block.stop))


def column_numbers(rows: NumberRows, column: Column) -> tuple[Reals, Reals, Indices]:
    """A column's frequencies or times, its values and their rows. Every cell must hold a number."""
    section, block = column.section, column.section.block
    width, counts = rows.width(block), rows.counts[block.start : block.stop]
    uneven = counts > max(width, len(section.names)) if rows.dialect.keeps_places else counts != width
    for row in map(int, np.flatnonzero(uneven) + block.start):
        cells = rows.cells(row)
        # A remark may follow the cells of a row, but nothing that begins as a number does.
        if len(cells) < width or any(re.match(r"\W*\d", cell) for cell in cells[width:]):
            raise FileError(
                f"line {rows.line_numbers[row]}: {shown(rows.line(row))} has {len(cells)} cells, where other rows "
                f"have {width}. Correct or remove the line; if it is the last, the file may be cut short."
            )
    both = column.axis, column
    f, values = (rows.column(block, each.place) for each in both)
    good = np.isfinite(f) & (np.isfinite(values) | (np.isneginf(values) & (column.meaning.unit == "dB")))
    for index in np.flatnonzero(~good):
        row = block.start + int(index)
        # Curves that stand side by side, each with its own frequencies, may differ in length.
        if any(rows.cell(row, each.place) for each in both) or not _has_several_frequencies(column):
            raise _bad_cell(rows, column if np.isfinite(f[index]) else column.axis, row)
    for each in both:
        _check_cell_units(rows, each)
    if good.sum() < 2:
        raise FileError(f"line {rows.line_numbers[block.start]} is the only row. Give two or more.")
    return f[good], values[good], np.flatnonzero(good) + block.start


def _has_several_frequencies(column: Column) -> bool:
    return sum(meaning.role == "frequency" for meaning in column.section.meanings) > 1


def _bad_cell(rows: NumberRows, column: Column, row: int) -> FileError:
    place = f"line {rows.line_numbers[row]}, {shown(column.name)}"
    if cell := rows.cell(row, column.place):
        example = f"-1{rows.dialect.decimal}5"
        return FileError(
            f"{place}: {shown(cell)} is not a finite number such as {example}. Correct or remove the line."
        )
    return FileError(f"{place}: the value is missing in {shown(rows.line(row))}. Fill it in, or remove the line.")


def _check_cell_units(rows: NumberRows, column: Column) -> None:
    block = column.section.block
    if others := set(block.cell_units[column.place]) - {column.meaning.unit}:
        for row in range(block.start, block.stop):
            if rows.dialect.number(cell := rows.cell(row, column.place))[1] in others:
                raise FileError(
                    f"line {rows.line_numbers[row]}: {shown(cell)} has a unit that differs from its column's. "
                    "Write the whole column in one way."
                )


def _check_not_waveform(x: Reals, values: Reals, remarks: list[str]) -> None:
    """Times are small, or start at or before 0 and rise evenly. Over such a grid, a level in dB falls a long way."""
    steps = np.diff(x)
    is_even = x.size >= 8 and steps.min() >= 0 and steps.max() < 3 * steps.mean() and x[0] <= 1.01 * steps.mean()
    is_wave = is_even and values.min() > -_LOWEST_VOLTS and np.ptp(values) > 0
    if np.abs(x).max() < _LONGEST_RECORD / 100 or (is_wave and (x[0] < 0 or x[-1] <= _LONGEST_RECORD)):
        raise OptionError(
            f"the first column runs from {x[0]:g} to {x[-1]:g}, so this seems to be {WAVEFORM} Or else: "
            f"{ASK_FOR_COLUMNS}",
            "kind",
        )
    if is_wave and np.abs(values).max() < _QUIETEST_SOUND and x[-1] < _TOP_OF_A_SWEEP:
        remarks.append(Doubt(f"The first column rises evenly from 0, so this may be {WAVEFORM}", "kind"))


def _check_order(rows: NumberRows, column: Column, f: Reals, used: Indices, remarks: list[str]) -> None:
    steps = np.sign(np.diff(f))
    backward = np.flatnonzero(steps * (np.sign(steps.sum()) or 1) < 0) + 1
    if column.section.assumed and (f.min() < 0 or backward.size > max(1, f.size / 10)):
        row = used[f.argmin() if f.min() < 0 else backward[0]]
        raise OptionError(
            f"line {rows.line_numbers[row]}: {shown(rows.cell(row, column.place))} is negative or out of order, so "
            f"the first column may not be the frequency. {ASK_FOR_COLUMNS}",
            "columns",
        )
    if backward.size and np.unique(f).size == f.size:
        row = used[backward[0]]
        cell = shown(rows.cell(row, column.place))
        remarks.append(
            Doubt(f"The frequency {cell} in line {rows.line_numbers[row]} is out of order. The rows were sorted.")
        )


def _frequency_unit(column: Column, remarks: list[str]) -> str:
    if not column.meaning.unit:
        remarks.append(f"The column {shown(column.name)} names no unit, and was read as Hz.")
    return column.meaning.unit or "Hz"


def _assumption(levels: Reals, angles: Reals | None) -> str:
    remark = f"No line names the columns, so they were read as Hz{' and dB' if angles is None else ', dB and degrees'}."
    if angles is not None and 0 < np.abs(angles).max() <= MOST_RADIANS:
        return Doubt(
            f"{remark} The third is so small that it may be radians or an imaginary part. {ASK_FOR_COLUMNS}", "columns"
        )
    if levels.min() > 0 and np.median(levels) < _QUIETEST_SOUND:
        return Doubt(
            f"{remark} The second stays above 0, so may be a linear gain or an impedance. {ASK_FOR_COLUMNS}", "columns"
        )
    return remark


def _gain(rows: NumberRows, column: Column, values: Reals, used: Indices, remarks: list[str]) -> Reals:
    unit = column.meaning.unit or _gain_unit(column, values, remarks)
    if unit == "dB" and names_loss(column.name) and np.median(values) > 0:
        remarks.append(f"The column {shown(column.name)} is a loss, so its sign was turned.")
        values = -values
    if (wrong := values > _MOST_DECIBELS if unit == "dB" else values < 0).any():
        row = used[wrong.argmax()]
        raise OptionError(
            f"line {rows.line_numbers[row]}, {shown(column.name)}: {shown(rows.cell(row, column.place))} cannot be a "
            f"{'gain in dB' if unit == 'dB' else 'linear gain'}. Correct the line. Or else: {ASK_FOR_COLUMNS}",
            "columns",
        )
    return 10 ** (values / 20) if unit == "dB" else values


def _gain_unit(column: Column, values: Reals, remarks: list[str]) -> str:
    """Only decibels go below 0, and only sound levels stay near 80."""
    if values.min() < 0 or names_loss(column.name) or tokens(column.name) == "raw":
        unit, is_sure = "dB", True
    elif names_modulus(column.name):
        unit, is_sure = "linear", values.max() < _QUIETEST_SOUND
    elif s_parameter_in(column.name):
        unit, is_sure = "linear", values.max() < 1.1
    elif _QUIETEST_SOUND < np.median(values) < values.max() < 150:
        unit, is_sure = "dB", False
    else:
        raise OptionError(
            f"the column {shown(column.name)} names no unit, and its values, {values.min():g} to {values.max():g}, "
            "may be dB or linear. Say which with the option columns, such as 'Hz,dB,deg' or 'Hz,linear,deg'.",
            "columns",
        )
    remark = f"The column {shown(column.name)} names no unit, and was read as {unit}."
    remarks.append(remark if is_sure else Doubt(remark, "columns"))
    return unit


def _radians(column: Column, values: Reals, remarks: list[str]) -> Reals:
    unit = column.meaning.unit
    if not unit:
        small = np.abs(values).max() <= MOST_RADIANS
        if small and not names_spice_phase(column.name):
            raise OptionError(
                f"the column {shown(column.name)} names no unit, and its values, {values.min():g} to {values.max():g}, "
                "may be degrees or radians. Say which with the option columns, such as 'Hz,dB,deg' or 'Hz,dB,rad'.",
                "columns",
            )
        unit, is_sure = _spice_unit(column, values) if names_spice_phase(column.name) else ("deg", True)
        remark = f"The column {shown(column.name)} names no unit, and was read as {_UNIT_NAMES[unit]}."
        remarks.append(remark if is_sure else Doubt(f"{remark} {ASK_FOR_COLUMNS}", "columns"))
    if names_lag(column.name) and np.median(values) >= 0:
        remarks.append(f"The column {shown(column.name)} is a lag, so its sign was turned.")
        values = -values
    elif names_lag(column.name):
        remarks.append(Doubt(f"The column {shown(column.name)} is a lag, but mostly negative, so its sign was kept."))
    return values if unit == "rad" else np.radians(values)


def _spice_unit(column: Column, values: Reals) -> tuple[str, bool]:
    """The unit of a phase, and whether it is sure.

    ngspice writes radians under "frequency", in lower case. PSpice and the older programs write degrees under "FREQ".
    """
    is_continuous, peak = tokens(column.name).startswith("cph "), np.abs(values).max()
    if not is_continuous and (peak > MOST_RADIANS or column.axis.name == "FREQ"):
        return "deg", True
    is_ngspice = column.axis.name == "frequency" and column.name.islower()
    fits_radians = is_continuous or peak < 3.15
    is_pspice = column.name.isupper() and not column.axis.name.isupper()  # Its viewer's export has "Frequency".
    return "rad" if fits_radians and not is_pspice else "deg", is_ngspice and fits_radians
