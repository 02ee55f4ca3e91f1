"""A bank's report and chart."""

from collections.abc import Iterator

import numpy as np

from phasewright._analysis import gain_peaks
from phasewright._base.text import printable
from phasewright._base.units import decibels, delay_text, frequency_text, levels
from phasewright._record import BankRecord, Record
from phasewright._spec import Axis
from phasewright._view.arithmetic import arithmetic_table
from phasewright._view.bank.pair import pair_panels, pair_report
from phasewright._view.bank.system import system_facts, system_panels, system_tables
from phasewright._view.data import MISSED, Chart, Panel, Report, Row, Table
from phasewright._view.equalizer.parametric import biquad_count
from phasewright._view.panel import AUDIO_RATES, FrequencyAxis, in_decibels

_DEPTH = 90.0  # dB of the filters' gain that are shown.


def bank_title(bank: BankRecord) -> str:
    count, kind = len(bank.channels), bank.request["type"]
    if bank.is_pair:
        orders = [record.coefficients.system.order for record in bank.channels.values()]
        what = f"All-pass pair, order {sum(orders)} = {orders[0]} + {orders[1]}"
    else:
        what = f"{count} {'ways' if kind == 'ways' else 'aligned channels' if kind == 'peers' else 'channels'}"
        what = f"A system of {count} channels" if kind == "system" else what
        what += f", {sizes.pop()}" if len(sizes := set(map(_size, bank.channels.values()))) == 1 else ""
    return f"{what}, fs = {frequency_text(bank.fs, fs=bank.fs)}"


def bank_report(bank: BankRecord) -> Report:
    if bank.is_pair:
        return pair_report(bank, bank_title(bank))
    header = ("channel", "filter", "latency", "peak gain", "")
    tables = [Table("Filters", tuple(_filter_rows(bank)), (header,)), *(system_tables(bank) if bank.details else ())]
    if (arithmetic := arithmetic_table(bank.channels)).rows:
        tables.append(arithmetic)
    facts: list[Row] = [("channels", ", ".join(bank.channels)), *[("tolerances", MISSED)] * (not bank.met)]
    facts += system_facts(bank) if bank.details else ()
    proof = "Each channel's error is measured from its coefficients. No bound is proved for the whole."
    return Report(bank_title(bank), tuple(facts), tuple(tables), bank.notes, proof)


def bank_chart(bank: BankRecord) -> Chart:
    if bank.is_pair:
        return Chart(bank_title(bank), tuple(pair_panels(bank)))
    return Chart(bank_title(bank), (*(system_panels(bank) if bank.details else ()), _own_gains(bank)))


def _size(record: Record) -> str:
    taps, word = record.coefficients.taps, record.fixed_point
    size = f"order {record.coefficients.system.order}" if taps is None else f"{len(taps):,} taps"
    size = biquad_count(record) if record.is_parametric else size
    return size + (f" of {word.bits} bits" if word else "")


def _filter_rows(bank: BankRecord) -> Iterator[Row]:
    for (name, record), delay in zip(bank.channels.items(), bank.delays, strict=True):
        peak = decibels(gain_peaks(record.coefficients.system, [(0, np.pi)]).highest)
        scale = f", {word.fraction_bits} fraction" if (word := record.fixed_point) else ""
        latency = delay_text(round(record.latency + delay, 2), bank.fs)
        yield name, _size(record) + scale, latency, f"{peak:+z.2f} dB", "" if record.met else MISSED


def _own_gains(bank: BankRecord) -> Panel:
    is_audio = AUDIO_RATES[0] <= bank.fs <= AUDIO_RATES[1]
    axis = FrequencyAxis(Axis.of(bank.fs, 0.0), 2 * np.pi * 10 / bank.fs * is_audio, is_log=is_audio)
    marks = []
    for index, (name, record) in enumerate(bank.channels.items()):
        w = axis.grid(system := record.coefficients.system)
        marks.append(axis.curve(w, levels(system.response(w)), index, printable(name)))
    return axis.panel("The filters' own gain", in_decibels(marks, _DEPTH), marks)
