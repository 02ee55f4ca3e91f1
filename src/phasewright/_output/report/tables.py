"""The report: what was asked, what was reached, and what limits it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from phasewright._output.report.bands import plants_table
from phasewright._output.report.data import MISSED, Report, Row, Table
from phasewright._output.report.equalizer import biquad_count, filter_table, misses
from phasewright._output.report.equalizer_views import equalizer_tables
from phasewright._output.report.masks import limit_tables
from phasewright._output.report.multirate import chain_facts, chain_tables
from phasewright._output.report.panel import allowed_and_reached, delay_amount, worst_frequency
from phasewright._result import (
    AnyRecord,
    BandCheck,
    BankRecord,
    ChainScore,
    Record,
    equalizer_facts,
    error_vector_magnitude,
    peak_gain,
    ripple,
    score_of,
)
from phasewright._result.integers import figures_of, limit_cycle
from phasewright._spec import FarrowBranches, RateChain, Sections, Taps, Target, goal_of, impulse_norm
from phasewright._spec.constraint import amount
from phasewright._util.arrays import Reals
from phasewright._util.errors import shown
from phasewright._util.text import printable
from phasewright._util.units import decibels, delay_text, frequency_text

# The report's tables of second-order sections, and of the tails that they undo.

_DEFINITION = (
    "  Frequency and Q are those of the analog section s² + s/Q + 1 under the bilinear transform, prewarped\n"
    "  at that frequency, as in the Audio EQ Cookbook. A Q of 0.5 or less means two real poles."
)
_TAILS = (
    "  The filter flattens the step 1 + Σ amplitude·exp(-t / time constant). An instrument that runs one stage\n"
    "  for each tail, one after another, takes the amplitudes in series instead."
)


def tails_table(record: Record) -> Table:
    rows = []
    for number, tail in enumerate(record.details.get("tails", []), 1):
        in_series = f"{tail['amplitude_in_series']:+.5g}" if "amplitude_in_series" in tail else ""
        rows.append((str(number), delay_text(tail["samples"], record.fs), f"{tail['amplitude']:+.5g}", in_series))
    return Table("Tails", tuple(rows), (("tail", "time constant", "amplitude", "in series"),), _TAILS)


def section_table(record: Record) -> Table:
    assert isinstance(record.coefficients, Sections)
    rows = [(str(number), *_cells(row, record.fs)) for number, row in enumerate(record.coefficients.sos, 1)]
    return Table("Sections", tuple(rows), (("section", "poles", "radius", "frequency", "Q"),), _DEFINITION)


def _cells(row: Reals, fs: float) -> tuple[str, str, str, str]:
    a1, a2 = row[4:]
    is_first_order = row[2] == 0 and a2 == 0
    poles = np.roots(row[3 : 5 if is_first_order else 6])
    radius = float(np.abs(poles).max())
    if poles[0].imag:
        places = f"{poles[0].real:z.6f} ± {abs(poles[0].imag):.6f}j"
    else:
        places = ", ".join(f"{pole:z.6f}" for pole in np.sort(poles.real))
    at_dc, at_nyquist = 1 + a1 + a2, 1 - a1 + a2
    if radius >= 1 or min(at_dc, at_nyquist) <= 0:
        return places, f"{radius:.7f}", "unstable", ""
    tangent = at_dc / at_nyquist if is_first_order else math.sqrt(at_dc / at_nyquist)
    frequency = frequency_text(math.atan(tangent) / math.pi * fs, fs=fs)
    q = "first order" if is_first_order else f"{math.sqrt(at_dc * at_nyquist) / (2 * (1 - a2)):.5g}"
    return places, f"{radius:.7f}", frequency, q


# The report's table of what integer arithmetic does to a rounded filter.


def arithmetic_table(records: Mapping[str, Record]) -> Table:
    """What integer arithmetic costs each filter that is rounded. A lone filter has the name ""."""
    rounded = {name: record for name, record in records.items() if record.fixed_point}
    rows = [(name, *row) for name, record in rounded.items() for row in _arithmetic_rows(record)]
    header = ("channel", "headroom", "rounding", "noise, r.m.s.", "offset", "limit cycle")
    remark = "  The worst input needs the headroom. The rest is at the output, in steps of the data word."
    sections = [one.coefficients.sos for one in rounded.values() if isinstance(one.coefficients, Sections)]
    if any(np.abs(sos[:, 4:]).sum(axis=1).max() > 1 for sos in sections):  # The condition of Ebert, Mazo and Taylor.
        remark += "\n  Where sums wrap and do not saturate, one overflow can start an oscillation at full scale."
    first = 1 if "" in records else 0
    return Table("Integer arithmetic", tuple(row[first:] for row in rows), (header[first:],), remark)


def _arithmetic_rows(record: Record) -> Iterator[Row]:
    if (figures := figures_of(record)) is None:
        yield "it rings for too long to be measured", "", "", "", ""
        return
    bits = f"{figures.headroom_bits} bit{'' if figures.headroom_bits == 1 else 's'}"
    headroom = f"{figures.headroom:.3g} times full scale, {bits}"
    if isinstance(record.coefficients, FarrowBranches):
        yield headroom, "", "", "", ""
        return
    for rounds in (False, True):
        if (cycle := limit_cycle(record, figures, rounds)) is None:
            found = f"at most {math.ceil(figures.most_error / (2 if rounds else 1)):,}"
        elif not cycle.any():
            found = "none" if isinstance(record.coefficients, Taps) else "none found"
        else:
            found = f"{cycle.min():,} to {cycle.max():,}" if np.ptp(cycle) else f"stays at {cycle[0]:,}"
        noise, offset = (f"{x:z,.{0 if abs(x) > 20 else 2}f}" for x in (figures.noise, figures.offsets[rounds]))
        yield "" if rounds else headroom, "nearest" if rounds else "truncate", noise, offset, found


# The report: what was asked, what was reached, and what limits it.

_QUANTITIES = {"tolerance": "error", "gain_tolerance": "gain", "phase_tolerance": "phase", "delay_tolerance": "delay"}
_ROUND_OFF = 1e-11  # A smaller ripple is that of the arithmetic, as in the phase of symmetric taps.
_STATUSES = {
    "optimal": "every limit is kept",
    "local": "converged, with no proof that it is the best",
    "round-off": "as good as double precision allows",
    "stopped": "the best that was found before a limit was hit",
    "exact": "the method's own solution, with no bound on its peak error",
}


def report_of(record: Record, with_sections: bool = True) -> Report:
    if isinstance(record.coefficients, RateChain):
        chain = ChainScore.of(record)
        facts = ("status", _status(record)), *chain_facts(record, chain)
        return Report(title(record), facts, tuple(chain_tables(record, chain)), record.notes, _proof(record))
    has_sections = with_sections and isinstance(record.coefficients, Sections)
    sections = (filter_table(record) or section_table(record),) if has_sections else ()
    arithmetic = (arithmetic_table({"": record}),) if with_sections else ()
    tables = tuple(table for table in (*_tables(record), *sections, *arithmetic) if table.rows)
    return Report(title(record), tuple(_facts(record)), tables, record.notes, _proof(record))


def title(record: AnyRecord) -> str:
    if isinstance(record, BankRecord):
        return f"{_bank_words(record)}, fs = {frequency_text(record.fs, fs=record.fs)}"
    size = biquad_count(record) if record.is_parametric else record.coefficients.size
    words = [record.kind.title, size, record.method, f"fs = {frequency_text(record.fs, fs=record.fs)}"]
    if record.spec is not None and record.spec.center is not None:
        words.append(f"center = {frequency_text(float(record.spec.center), fs=record.fs)}")
    return printable(", ".join(str(word) for word in words if word))


def _bank_words(bank: BankRecord) -> str:
    what = bank.kind.title.format(count=len(bank.channels))
    if bank.is_pair:
        first, second = (half.coefficients.system.order for half in bank.channels.values())
        return f"{what}, order {first + second} = {first} + {second}"
    sizes = set(map(channel_size, bank.channels.values()))
    return f"{what}, {sizes.pop()}" if len(sizes) == 1 else what


def channel_size(record: Record) -> str:
    taps, word = record.coefficients.taps, record.fixed_point
    size = f"order {record.coefficients.system.order}" if taps is None else f"{len(taps):,} taps"
    size = biquad_count(record) if record.is_parametric else size
    return size + (f" of {word.bits} bits" if word else "")


def _facts(record: Record) -> Iterator[tuple[str, str]]:
    yield "status", _status(record)
    if record.error is not None:
        yield "error", f"{record.error:.6g}"
    is_squares = record.method == "least-squares" and record.spec and not record.is_equalizer
    if is_squares and (evm := error_vector_magnitude(score_of(record))) is not None:
        mean = ", over all the plants" * bool(record.spec and record.spec.plants)
        yield "EVM", f"{100 * evm:.3g}% ({decibels(evm):.1f} dB): the r.m.s. error in the pass bands{mean}"
    if record.lower_bound:
        yield "lower bound", f"{record.lower_bound:.6g}"
    goal = None if record.spec is None else goal_of(record.spec)
    # An equaliser's later bands are its own limits, not the user's tolerances.
    bands = goal.bands[: 1 if record.is_equalizer else None] if goal else []
    if goal and (not record.met or any(band.stated for band in bands) or any(one.is_stated for one in goal.others)):
        yield "tolerances", _verdict(record)
    if record.fixed_point:
        yield "fixed point", f"{record.fixed_point.bits} bits, {record.fixed_point.fraction_bits} of them fraction"
    yield "delay", delay_text(record.delay, record.fs) + (", with the plant" if goal and goal.plant is not None else "")
    if abs(record.latency - record.delay) > 0.5:
        yield "own latency", delay_text(record.latency, record.fs)
    if goal and not record.is_allpass:
        yield "peak gain", f"{decibels(peak_gain(record.coefficients.system, goal)):+z.2f} dB"
    for name, order in (("noise gain", 2), ("tap sum", 1)):
        norm = impulse_norm(record.coefficients.system, order)
        yield name, amount(norm) if norm < math.inf else "not measured, for the response rings too long"
    yield from record.coefficients.facts()


def _verdict(record: Record) -> str:
    if record.is_equalizer and not equalizer_facts(record).is_worst_case and (missed_by := misses(record)):
        return f"{MISSED} by {missed_by}"
    return "all met" if record.met else MISSED


def _status(record: Record) -> str:
    if record.method == "given":
        return "measured as given"
    if record.is_half_of_a_pair:
        return "half of a pair, which is measured as a whole"
    if record.error is None and record.status == "exact":
        return "exact: in closed form" if record.spec is None else "exact: every limit is kept"
    gap, claim = _gap(record), _STATUSES[record.status]
    if gap is not None and gap < 0:
        return f"{record.status}: NOT PROVED, for the error is {-gap:.2g}% below its own bound"
    if gap is not None and record.status != "round-off":
        claim = (
            f"proved within {max(gap, 1e-3):.2g}% of the best possible" if gap < 100 else "the bound is far below it"
        )
        claim = "solved as stated, and " * (record.status == "exact") + claim
    is_bounded = record.status == "optimal" or bool(record.lower_bound)
    return f"{record.status}: {claim}" + " at this delay" * (is_bounded and _delay_was_searched(record))


def _gap(record: Record) -> float | None:
    """How far the error is above its bound, in per cent."""
    return 100 * (record.error / record.lower_bound - 1) if record.error is not None and record.lower_bound else None


def _delay_was_searched(record: Record) -> bool:
    if record.is_equalizer:  # A saved one may have lost its reasons.
        return (reasons := equalizer_facts(record).reasons) is None or "latency" in reasons
    return record.spec is not None and isinstance(goal_of(record.spec).delay, str)


def _proof(record: Record) -> str:
    if record.error is None:
        return "The design has no error to minimise, so there is no bound to prove."
    measured = f"The error, {record.error:.6g}, is measured from the coefficients, between grid points too."
    if (gap := _gap(record)) is None:
        return f"{measured} No lower bound is proved for this design."
    if gap < 0:
        return f"{measured} It is below the bound, {record.lower_bound:.6g}, so that bound is wrong."
    return (
        f"{measured} It is proved that no filter of this size and delay that keeps the hard limits has an error below "
        f"{record.lower_bound:.6g}{', however long its words' * bool(record.fixed_point)}. "
        f"This one is {f'{gap:.2g}% above' if gap < 100 else f'{gap / 100 + 1:.3g} times'} that bound."
    )


def _tables(record: Record) -> Iterator[Table]:
    if record.spec is not None:
        checks = (score := score_of(record).worst()).checks
        if record.is_equalizer:
            checks = [check for check in checks if check.target.number == 1 and check.is_stated]
        header = ("band", "range", "quantity", "asked", "reached", "")
        yield Table(
            "Bands" + _subject(record), tuple(_band_rows(checks, gain_in_decibels=record.is_equalizer)), (header,)
        )
        if not record.is_equalizer or record.fixed_point:  # Otherwise each measurement's row has its pre-ringing.
            yield from limit_tables(score)
        else:
            yield from (table for table in limit_tables(score) if table.title == "Limits")
    if record.is_equalizer:
        yield from equalizer_tables(record)
        return
    if record.spec is not None:
        if has_many := len(score.goal.plants) > 1:
            yield plants_table(record)
        rows = tuple(_ripple_rows(record, score.curves))
        yield Table(
            "Ripple, peak to peak"
            + ", with the worst plant" * has_many
            + ", at the worst fraction" * isinstance(record.coefficients, FarrowBranches),
            rows,
            (("band", "gain", "phase", "group delay"),),
        )
    yield tails_table(record)
    details = {key: value for key, value in record.details.items() if key != "tails"}
    yield Table("Details", tuple((key.replace("_", " "), _brief(value)) for key, value in details.items()))


def _subject(record: Record) -> str:
    if not record.is_equalizer or not (facts := equalizer_facts(record)).has_several:
        return ""
    return f", of the {'worst measurement' if facts.is_worst_case else 'average'}"


def _band_rows(checks: list[BandCheck], gain_in_decibels: bool) -> Iterator[Row]:
    for index, check in enumerate(checks):
        target, (allowed, reached) = check.target, allowed_and_reached(check, gain_in_decibels)
        first = index == 0 or checks[index - 1].target.number != target.number
        name = (_band_name(target), target.axis.text(target.low, target.high)) if first else ("", "")
        weight = target.curves["weight"].constant
        weighted = "" if weight == 1 else "weight varies" if weight is None else f"weight {weight:g}"
        asked = ", ".join(filter(None, [allowed * check.is_stated, weighted])) or "least"
        if check.is_stated and target.curves[check.kind].constant is None:
            reached += f" at {target.axis.text(worst_frequency(check))}"
        reached += f", plant {target.plant_number}" * bool(target.plant_number)
        reached += f" at μ = {round(check.local_maxima.worst_fraction, 6):z.3g}" if check.local_maxima else ""
        verdict = (MISSED if check.is_missed else "kept" if target.hard else "met") if check.is_stated else ""
        yield *name, _QUANTITIES[check.kind], asked, reached, verdict


def _band_name(target: Target) -> str:
    return f"{target.number} {'pin' if target.is_pin else 'stop' if target.is_stop else 'pass'}"


def _ripple_rows(record: Record, checks: list[BandCheck]) -> Iterator[Row]:
    rising = sorted(checks, key=lambda check: (check.target.number, check.weighted.highest))
    for deviation in {check.target.number: check.deviation for check in rising}.values():
        target = deviation.target
        if target.low < target.high and not target.is_stop:
            found = ripple(deviation)
            gain, turn, delay = (value * (value > _ROUND_OFF) for value in (found.gain_db, found.phase, found.delay))
            phase = f"{math.degrees(turn):.3g} deg" if not target.is_gain_only else "free"
            yield _band_name(target), f"{gain:.3g} dB", phase, delay_amount(delay, record.fs, digits=3)


def _brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else shown(value)
