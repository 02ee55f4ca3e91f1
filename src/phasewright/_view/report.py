"""The report: what was asked, what was reached, and what limits it."""

import math
from collections.abc import Iterator

import numpy as np

from phasewright._analysis import Check, error_vector_magnitude, multiplies, peak_gain, ripple, score_of
from phasewright._base.errors import shown
from phasewright._base.text import printable
from phasewright._base.units import decibels, delay_text, frequency_text
from phasewright._record import Record, equalizer_facts
from phasewright._spec import Target, goal_of
from phasewright._view.amounts import allowed_and_reached, delay_amount, worst_frequency
from phasewright._view.arithmetic import arithmetic_table
from phasewright._view.data import MISSED, Report, Row, Table
from phasewright._view.equalizer.each import misses
from phasewright._view.equalizer.parametric import biquad_count, filter_table
from phasewright._view.equalizer.tables import equalizer_tables
from phasewright._view.masks import masks_table
from phasewright._view.plants import plants_table
from phasewright._view.sections import section_table, tails_table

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
    has_sections = with_sections and record.coefficients.sos is not None
    sections = (filter_table(record) or section_table(record),) if has_sections else ()
    arithmetic = (arithmetic_table({"": record}),) if with_sections else ()
    tables = tuple(table for table in (*_tables(record), *sections, *arithmetic) if table.rows)
    return Report(title(record), tuple(_facts(record)), tables, record.notes, _proof(record))


def title(record: Record) -> str:
    if (taps := record.coefficients.taps) is not None:
        what = f"FIR filter, {len(taps):,} {'complex' if np.iscomplexobj(taps) else 'real'} taps"
        if (branches := record.coefficients.branches) is not None:
            what = f"{what.replace('FIR', 'Farrow')}, degree {len(branches) - 1}"
    elif record.is_parametric:
        what = f"Parametric equaliser, {biquad_count(record)}"
    else:
        what = f"{'All-pass' if record.is_allpass else 'IIR'} filter, order {record.coefficients.system.order}"
    method = "maximally flat" if record.request["type"] == "maxflat" else record.request.get("method")
    words = [what, method, f"fs = {frequency_text(record.fs, fs=record.fs)}"]
    if record.spec is not None and record.spec.center is not None:
        words.append(f"center = {frequency_text(float(record.spec.center), fs=record.fs)}")
    return printable(", ".join(str(word) for word in words if word))


def _facts(record: Record) -> Iterator[tuple[str, str]]:
    yield "status", _status(record)
    if record.error is not None:
        yield "error", f"{record.error:.6g}"
    is_squares = record.request.get("method") == "least-squares" and record.spec and not record.is_equalizer
    if is_squares and (evm := error_vector_magnitude(score_of(record))) is not None:
        mean = ", over all the plants" * bool(record.spec and record.spec.plants)
        yield "EVM", f"{100 * evm:.3g}% ({decibels(evm):.1f} dB): the r.m.s. error in the pass bands{mean}"
    if record.lower_bound:
        yield "lower bound", f"{record.lower_bound:.6g}"
    goal = None if record.spec is None else goal_of(record.spec)
    # An equaliser's later bands are its own limits, not the user's tolerances.
    bands = goal.bands[: 1 if record.is_equalizer else None] if goal else []
    if goal and (not record.met or any(band.stated for band in bands) or any(mask.is_stated for mask in goal.masks)):
        yield "tolerances", _verdict(record)
    if record.fixed_point:
        yield "fixed point", f"{record.fixed_point.bits} bits, {record.fixed_point.fraction_bits} of them fraction"
    yield "delay", delay_text(record.delay, record.fs) + (", with the plant" if goal and goal.plant is not None else "")
    if abs(record.latency - record.delay) > 0.5:
        yield "own latency", delay_text(record.latency, record.fs)
    if goal and not record.is_allpass:
        yield "peak gain", f"{decibels(peak_gain(record.coefficients.system, goal)):+z.2f} dB"
    if (taps := record.coefficients.taps) is not None:
        count = multiplies(taps)
        if (branches := record.coefficients.branches) is not None:
            yield (
                "fraction",
                "{:g} to {:g} samples more; every error is the worst over these".format(*record.coefficients.fraction),
            )
            count = sum(map(multiplies, branches)) + (len(branches) - 1) * (1 + np.iscomplexobj(taps))
        yield "multiplies", f"{count:,} {'real, per complex' if np.iscomplexobj(taps) else 'per'} sample"


def _verdict(record: Record) -> str:
    if record.is_equalizer and not equalizer_facts(record).is_worst_case and (missed_by := misses(record)):
        return f"{MISSED} by {missed_by}"
    return "all met" if record.met else MISSED


def _status(record: Record) -> str:
    if record.request.get("method") == "given":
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
            yield masks_table(score)
    if record.is_equalizer:
        yield from equalizer_tables(record)
        return
    if record.spec is not None:
        if has_many := len(score.goal.plants) > 1:
            yield plants_table(record)
        rows = tuple(_ripple_rows(record, checks))
        yield Table(
            "Ripple, peak to peak"
            + ", with the worst plant" * has_many
            + ", at the worst fraction" * (record.coefficients.branches is not None),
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


def _band_rows(checks: list[Check], gain_in_decibels: bool) -> Iterator[Row]:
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
        reached += f" at μ = {round(check.summits.worst_fraction, 6):z.3g}" if check.summits else ""
        verdict = (MISSED if check.is_missed else "kept" if target.hard else "met") if check.is_stated else ""
        yield *name, _QUANTITIES[check.kind], asked, reached, verdict


def _band_name(target: Target) -> str:
    return f"{target.number} {'pin' if target.is_pin else 'stop' if target.is_stop else 'pass'}"


def _ripple_rows(record: Record, checks: list[Check]) -> Iterator[Row]:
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
