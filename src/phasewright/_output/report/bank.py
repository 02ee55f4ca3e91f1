"""A bank's report and chart."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._output.report.bands import BandPanels, frequency_axis
from phasewright._output.report.data import MISSED, Chart, Panel, Region, Report, Row, Scale, Series, Table
from phasewright._output.report.equalizer_views import CORRECTS
from phasewright._output.report.panel import (
    AUDIO_RATES,
    FrequencyAxis,
    Mark,
    around,
    circle,
    figure_text,
    heights,
    in_decibels,
    in_samples,
    panel,
)
from phasewright._output.report.tables import arithmetic_table, channel_size, report_of, section_table, title
from phasewright._result import SYSTEM, BankRecord, equalizer_facts, gain_peaks, parametric_of, score_of
from phasewright._spec import Axis, goal_of, impulse_norm
from phasewright._util.arrays import Reals
from phasewright._util.text import printable
from phasewright._util.units import decibels, delay_text, frequency_text, levels

# An all-pass pair is shown as its ratio, first / second, and then as its two filters.

_TITLES = {"Phase of the filter": "Phase of first / second", "Group delay": "Group delay of first / second"}


def pair_report(pair: BankRecord) -> Report:
    ratio = report_of(pair.ratio, with_sections=False)
    tables = [replace(table, title=f"{table.title}: first / second") for table in ratio.tables]
    first, second = (replace(section_table(half), title=f"Sections: {name}") for name, half in pair.channels.items())
    tables += [replace(first, remark=""), second, arithmetic_table(pair.channels)]
    return replace(ratio, headline=title(pair), tables=tuple(table for table in tables if table.rows))


def pair_panels(pair: BankRecord) -> Iterator[Panel]:
    assert pair.spec is not None
    goal = goal_of(pair.spec)
    for one in BandPanels(pair.ratio, score_of(pair.ratio).worst()).chosen():
        yield replace(one, title=_TITLES.get(one.title, one.title))
    axis, delays, poles = frequency_axis(goal), [], [circle(1, "guide")]
    for index, (name, half) in enumerate(pair.channels.items()):
        w = axis.grid(system := half.coefficients.system)
        delays.append(axis.curve(w, system.group_delay(w), index, name))
        poles.append(Series(np.real(system.poles), np.imag(system.poles), index, name, "crosses"))
    yield axis.panel("Each filter's own group delay", in_samples(pair.fs, delays), delays)
    yield panel("Poles", Scale("Real"), Scale("Imaginary"), poles, is_plane=True)


# A loudspeaker system before and after, as `align` measured it: each channel, and their sum.

_CURVE_DEPTH = 45.0  # dB that are shown under the top of a curve.
_DEVIATION = (
    "  Each figure is of one unsmoothed measurement times the final filter. The deviation is the r.m.s. distance\n"
    "  from the target of its power in sixths of an octave."
)
_BIQUADS = (
    "  Type these into a processor, with the level, delay and polarity above. Q is as in the Audio EQ Cookbook, and a\n"
    "  shelf has half its gain at its frequency. A channel's equal-frequency passes are one Linkwitz-Riley filter."
)
_SUM = (
    "  The ripple is peak to peak, with no smoothing. The loss is how far two channels fall short of adding in\n"
    "  phase: {}. Pre-ringing is the largest sample over 5 ms before the sound,\n"
    "  the measurement's own noise included."
)


def system_facts(bank: BankRecord) -> Iterator[Row]:
    yield "band", frequency_text(*bank.details["band"], fs=bank.fs)
    first = next(iter(bank.channels.values()))
    if first.is_equalizer and (correct := equalizer_facts(first).correct):
        yield "corrected", CORRECTS[correct]
    if crossovers := bank.crossovers:
        where = ", ".join(frequency_text(f, fs=bank.fs) for f in crossovers.frequencies)
        phase = ", linear phase" if crossovers.is_linear_phase else ""
        yield "crossovers", f"{where}: Linkwitz-Riley, {crossovers.slope:g} dB an octave{phase}"
    if bank.kind is SYSTEM:
        for name, fed in bank.inputs.items():
            yield "input", printable(f"{name} feeds {', '.join(fed)}")
    if headroom := bank.details.get("headroom_db"):
        yield "headroom", f"cut every channel by {headroom:g} dB to avoid clipping"


def system_tables(bank: BankRecord) -> Iterator[Table]:
    details, names = bank.details, list(bank.channels)
    rows: list[Row] = []
    for name in names:
        one = details["channels"][name]
        polarity = "inverted" if one["polarity"] < 0 else "kept"
        rows.append((name, f"{one['level_db']:+z.2f} dB", delay_text(round(one["delay"], 2), bank.fs), polarity))
    yield Table("Alignment", tuple(rows), (("channel", "level", "delay", "polarity"),))
    if biquads := tuple(_biquad_rows(bank)):
        yield Table("Biquads", biquads, (("channel", "type", "frequency", "Q", "gain"),), _BIQUADS)

    rows = [
        (name * (seat == 1), str(seat), *_decibels(one["before_db"], one["after_db"]))
        for name in names
        for seat, one in enumerate(details["seats"][name], 1)
    ]
    yield Table("Deviation of each channel", tuple(rows), (("channel", "seat", "before", "after"),), _DEVIATION)

    rows = []
    for name, seats in itertools.groupby(details["sum"], key=lambda one: one.get("input")):
        for seat, one in enumerate(seats, 1):
            ringing = "" if one["pre_ringing_db"] is None else f"{one['pre_ringing_db']:.0f} dB"
            figures = _decibels(one["before_db"], one["after_db"], one["ripple_db"])
            losses = ", ".join(_decibels(*one["loss_db"]))
            rows.append((printable(f"{name}, {seat}" if name else str(seat)), *figures, losses, ringing))
    header = ("seat", "deviation before", "after", "ripple", "loss", "pre-ringing")
    where = "within half an octave of each crossover" if bank.crossovers else "in the lowest 3 octaves"
    yield Table(
        "Sum",
        tuple(rows),
        (header,),
        f"{_SUM.format(where)}\n  The losses are of {printable('; '.join(_pairs(bank)))}.",
    )


def _biquad_rows(bank: BankRecord) -> Iterator[Row]:
    for name, record in bank.channels.items():
        settings = parametric_of(record)
        for index, one in enumerate(settings.filters if settings else ()):
            gain = f"{one.gain_db:+.1f} dB" if one.has_gain else ""
            yield "" if index else name, one.type, f"{one.frequency:.12g} Hz", f"{one.q:g}", gain


def system_panels(bank: BankRecord) -> Iterator[Panel]:
    stored, names = bank.display, list(bank.channels)
    f, sums = np.array(stored["f"], float), np.array(stored.get("sums", ()), float)
    has_sum, has_ways = bool(bank.details["sum"]), bank.crossovers is not None
    x = Scale("Frequency", "Hz", (f[0], f[-1]), is_log=True)

    def curves(along: Reals, by_name: dict[str, Any]) -> list[Series]:
        return [
            Series(along, np.array(by_name[name], float), k, printable(name))
            for k, name in enumerate(names)
            if name in by_name
        ]

    before, after = curves(f, stored["before"]), curves(f, stored["after"])
    if has_sum and bank.kind.splits:
        after.append(Series(f, sums[0], "wanted", "sum"))
    y = in_decibels([*before, *after], _CURVE_DEPTH)
    yield panel("Each channel before, at seat 1, in 1/6 octaves", x, y, before)
    yield panel("Each channel after", x, y, after)

    if not has_sum:
        return
    first = bank.details["sum"][0].get("input")
    marks: list[Mark] = [Series(f, one, "guide", "others" if first else "other seats") for one in sums[1:]]
    marks.append(Series(f, sums[0], "total", printable(f"{first}, seat 1") if first else "seat 1"))
    marks.append(Region(f, np.array(stored["least"], float), np.array(stored["most"], float), "total", "unsmoothed"))
    yield panel("The sum", x, Scale(unit="dB", range=around(list(sums), 1.0, margin=0.6)), marks)

    phases = [
        Series(f, np.array(stored["phases"][k], float), k, printable(pair)) for k, pair in enumerate(_pairs(bank))
    ]
    scale = Scale(unit="degrees", range=around(heights(phases), 10.0))
    yield panel("Phase between channels, at seat 1", x, scale, phases)

    steps = curves(ms := np.array(stored["ms"], float), stored["steps"])
    if has_ways:
        steps.append(Series(ms, np.sum([step.y for step in steps], axis=0), "wanted", "sum"))
    yield panel("Step response, at seat 1", Scale("Time from the arrival", "ms"), Scale(), steps)


def _pairs(bank: BankRecord) -> list[str]:
    """A way is held against its neighbour, and a peer against the first."""
    if bank.display.get("pairs"):
        return list(bank.display["pairs"])
    names = list(bank.channels)
    pairs = itertools.pairwise(names) if bank.kind.splits else ((names[0], name) for name in names[1:])
    return [f"{one} + {other}" for one, other in pairs]


def _decibels(*values: float) -> list[str]:
    return [figure_text(max(round(value, 3), 0), "dB") for value in values]


# A bank's report and chart.

_DEPTH = 90.0  # dB of the filters' gain that are shown.


def bank_report(bank: BankRecord) -> Report:
    if bank.is_pair:
        return pair_report(bank)
    header = ("channel", "filter", "latency", "peak gain", "noise gain", "tap sum", "")
    tables = [Table("Filters", tuple(_filter_rows(bank)), (header,)), *(system_tables(bank) if bank.details else ())]
    if (arithmetic := arithmetic_table(bank.channels)).rows:
        tables.append(arithmetic)
    facts: list[Row] = [("channels", ", ".join(bank.channels)), *[("tolerances", MISSED)] * (not bank.met)]
    facts += system_facts(bank) if bank.details else ()
    proof = "Each channel's error is measured from its coefficients. No bound is proved for the whole."
    return Report(title(bank), tuple(facts), tuple(tables), bank.notes, proof)


def bank_chart(bank: BankRecord) -> Chart:
    if bank.is_pair:
        return Chart(title(bank), tuple(pair_panels(bank)))
    return Chart(title(bank), (*(system_panels(bank) if bank.details else ()), _own_gains(bank)))


def _filter_rows(bank: BankRecord) -> Iterator[Row]:
    for (name, record), delay in zip(bank.channels.items(), bank.delays, strict=True):
        peak = decibels(gain_peaks(record.coefficients.system, [(0, np.pi)]).highest)
        scale = f", {word.fraction_bits} fraction" if (word := record.fixed_point) else ""
        latency = delay_text(round(record.latency + delay, 2), bank.fs)
        norms = (impulse_norm(record.coefficients.system, order) for order in (2, 1))
        figures = (f"{norm:.4g}" if norm < np.inf else "not measured" for norm in norms)
        yield name, channel_size(record) + scale, latency, f"{peak:+z.2f} dB", *figures, "" if record.met else MISSED


def _own_gains(bank: BankRecord) -> Panel:
    is_audio = AUDIO_RATES[0] <= bank.fs <= AUDIO_RATES[1]
    axis = FrequencyAxis(Axis.of(bank.fs, 0.0), 2 * np.pi * 10 / bank.fs * is_audio, is_log=is_audio)
    marks = []
    for index, (name, record) in enumerate(bank.channels.items()):
        w = axis.grid(system := record.coefficients.system)
        marks.append(axis.curve(w, levels(system.response(w)), index, printable(name)))
    return axis.panel("The filters' own gain", in_decibels(marks, _DEPTH), marks)
