"""An equaliser's part of the report and of the picture."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._dsp import Interpolant, Response
from phasewright._output.report.coefficients import MAX_STEMS
from phasewright._output.report.data import Chart, Panel, Region, Scale, Series, Table
from phasewright._output.report.equalizer import (
    BeforeAndAfter,
    Comparison,
    biquad_count,
    each_panels,
    each_table,
    filter_curves,
)
from phasewright._output.report.panel import FrequencyAxis, Mark, around, figure_text, heights, in_samples, level, panel
from phasewright._result import Record, frequencies, gain_peaks
from phasewright._util.arrays import Reals
from phasewright._util.text import printable
from phasewright._util.units import decibels, delay_text, frequency_scale, frequency_text, is_rate, levels, time_scale

# An equaliser's part of the report: its sources, each choice, the ripple before and after, and what it costs.

_AUDIBLE = -60.0  # dB, against the largest tap.
_CUT_AWAY, _INAUDIBLE = -20.0, -100.0  # dB. Outside the band, only a roll-off takes the gain so low.
CORRECTS = {"both": "gain and phase", "gain": "gain", "phase": "phase", "excess-phase": "excess phase"}
_OUTSIDE = {"unity": "fades to 0 dB", "loose": "drawn towards 0 dB", "free": "free"}


def equalizer_tables(record: Record) -> Iterator[Table]:
    comparison = Comparison(record)
    yield Table("Job", tuple(_job(comparison)))
    yield Table("Choices", tuple(_choices(comparison)))
    header = ("", "peak to peak", "", "r.m.s.", ""), ("", "before", "after", "before", "after")
    yield Table(f"Ripple in the band {comparison.subject}".strip(), tuple(_ripple(comparison)), header)
    yield each_table(comparison)
    yield Table("Filter", tuple(_filter(comparison)))


def _job(comparison: Comparison) -> Iterator[tuple[str, str]]:
    combined = "worst" if comparison.facts.is_worst_case else "average"
    for role, names in comparison.facts.sources.items():
        if listed := ", ".join(names[:3]) + ", ..." * (len(names) > 3):
            yield role, listed if len(names) == 1 else f"the {combined} of {len(names)}: {listed}"
    band = comparison.band
    yield "band", band.axis.text(band.low, band.high)


def _choices(comparison: Comparison) -> Iterator[tuple[str, str, str]]:
    record, choices, reasons = comparison.record, comparison.facts.choices, comparison.facts.reasons
    texts: dict[str, Callable[[Any], str]] = {
        "fs": lambda fs: frequency_text(fs, fs=fs),
        "correct": CORRECTS.__getitem__,
        "smoothing": lambda width: (
            f"1/{1 / width:.3g} octave" if 0 < width < 1 else f"{width:g} oct" if width else "none"
        ),
        "window": printable,
        "max_pre_ringing_db": lambda level: f"{level:.0f} dB" if level else "no limit",
        "level_db": lambda change: f"{change:+.1f} dB" if change else "kept",
        "latency": lambda samples: delay_text(round(samples, 2), record.fs),
        "phase_offset": lambda angle: f"{math.degrees(angle):z.1f} deg",
        "outside": _OUTSIDE.__getitem__,
        "method": str,
        "numtaps": "{:,}".format,
        "order": str,
        "biquads": "at most {}".format,
        "max_q": "{:g}".format,
    }
    for name, text in texts.items():
        if name in choices:
            why = "" if reasons is None else f"auto: {reasons[name]}" if name in reasons else "as given"
            yield name.removesuffix("_db"), text(choices[name]), why


def _ripple(comparison: Comparison) -> Iterator[tuple[str, ...]]:
    def row(name: str, pair: BeforeAndAfter, unit: str, scale: float = 1.0) -> tuple[str, ...]:
        figures = [measure(values) for measure in (np.ptp, comparison.rms) for values in pair]
        return name, *(figure_text(scale * float(figure), unit) for figure in figures)

    yield row("gain, smoothed" if comparison.facts.smoothing else "gain", comparison.gain, "dB")
    if comparison.phase_matters:
        yield row("excess phase" if comparison.correct == "excess-phase" else "phase", comparison.phase, "deg")
    if comparison.record.is_allpass or comparison.has("delay_tolerance"):
        yield row("group delay", comparison.delay, "samples")
        if is_rate(fs := comparison.record.fs):
            factor, unit = time_scale(float(np.ptp(comparison.delay.before)) / fs)
            yield row("", comparison.delay, unit, 1 / (fs * factor))


def _filter(comparison: Comparison) -> Iterator[tuple[str, str]]:
    record, goal, band, system = comparison.record, comparison.goal, comparison.band, comparison.system
    if comparison.is_absolute and comparison.correct == "both":
        miss = comparison.band.plant.response(comparison.w) * system.response(comparison.w)
        wanted = band.response(comparison.w, record.delay)
        yield "match", f"within {np.abs(miss / wanted - 1).max():.2g} of the reference, as a share of its gain"
    if not record.is_allpass:
        peaks = gain_peaks(system, [(goal.lowest, np.pi)])
        boost, divisor = decibels(peaks.highest), frequency_scale(record.fs)[0]
        where = frequency_text(float(f"{goal.axis.f(peaks.where) / divisor:.4g}") * divisor, fs=record.fs)
        cut = f"cut the level by {math.ceil(10 * boost - 0.05) / 10:g} dB to avoid clipping"
        yield "boost", f"{boost:+.2f} dB at {where}: {cut}" if boost > 0.005 else "none, so the level needs no cut"
        if stretches := goal.outside([band]):
            w = np.concatenate([frequencies(system, *ends) for ends in stretches])
            own, far = levels(system.response(w)), (w < band.low / 2) | (w > 2 * band.high)
            least = f"{own.min():+z.1f}" if own.min() > _INAUDIBLE else f"under {_INAUDIBLE:.0f}"
            text = f"{least} to {own.max():+z.1f} dB"
            if comparison.is_logarithmic and far.any() and own[far].min() > _CUT_AWAY:
                text += f", and within ±{math.ceil(10 * np.abs(own[far]).max()) / 10:g} dB from an octave away"
            yield "outside the band", text
    yield "its own pre-ringing" if comparison.facts.results else "pre-ringing", _pre_ringing(comparison)
    if (taps := record.coefficients.taps) is not None and len(taps) >= 32:
        last = comparison.impulse_levels[-4:].max()
        yield "last taps", f"{last:.0f} dB against the largest" if taps[-4:].any() else "zero"


def _pre_ringing(comparison: Comparison) -> str:
    if comparison.correct == "gain":
        return "none: the correction is minimum phase"
    record, sizes = comparison.record, comparison.impulse_levels
    # An all-pass spreads an impulse out, so its largest sample marks nothing.
    lead = (round(record.latency) if record.is_allpass else int(sizes.argmax())) - int(np.argmax(sizes > _AUDIBLE))
    if lead <= 0:
        return f"none above {_AUDIBLE:.0f} dB"
    return f"lasts {delay_text(lead, record.fs)}, from where it passes {_AUDIBLE:.0f} dB"


# An equaliser's panels: gain and phase before and after, the filter's own gain, and its impulse response.

_CONTEXT = 4.0  # On a log axis, how many times lower and higher than the band the picture goes.


def equalizer_chart(record: Record) -> Chart:
    job = Comparison(record)
    near, whole = _axes(job)
    if record.is_allpass:
        panels = _delay(job, near), _own_delay(job, whole), _phase(job, near)
    else:
        panels = _gain(job, near), _own_gain(job, whole), (_delay if job.has("delay_tolerance") else _phase)(job, near)
    return Chart(_title(job), (*panels, _impulse(job), *each_panels(job, near)))


def _title(job: Comparison) -> str:
    taps, names = job.record.coefficients.taps, job.facts.sources.get("measurement")
    size = f"an all-pass of order {job.system.order}" if taps is None else f"{len(taps):,} taps"
    size = biquad_count(job.record) if job.record.is_parametric else size
    subject = "A measurement"
    if names and names != ["a Response"]:
        subject = printable(names[0])[:60] if len(names) == 1 else f"{len(names)} measurements"
    return f"{subject}, equalised with {size}"


def _axes(job: Comparison) -> tuple[FrequencyAxis, FrequencyAxis]:
    """The band with its surroundings, as far as the measurement reaches; and the filter's whole axis."""
    low, high, goal = job.band.low, job.band.high, job.goal
    first, last = goal.axis.w(goal.plant.f[[0, -1]]) if isinstance(goal.plant, Response) else (low, high)
    lowest = (low / _CONTEXT or high / 1000) if job.is_logarithmic else goal.lowest
    start, end = (lowest, high * _CONTEXT) if job.is_logarithmic else (low - (high - low) / 8, high + (high - low) / 8)
    whole = FrequencyAxis(goal.axis, lowest, is_log=job.is_logarithmic, focus=(low, high))
    return replace(whole, low=max(start, first, lowest), high=min(end, last, np.pi)), whole


def _before_and_after(
    axis: FrequencyAxis, w: Reals, curves: BeforeAndAfter, ripple: BeforeAndAfter, unit: str
) -> list[Mark]:
    before, after = (figure_text(float(np.ptp(values)), unit) for values in ripple)
    return [
        axis.curve(w, curves.before, "before", f"before: {before} p-p"),
        axis.curve(w, curves.after, "total", f"after: {after} p-p"),
    ]


def _gain(job: Comparison, axis: FrequencyAxis) -> Panel:
    band, goal = job.band, job.goal
    w = np.union1d(job.w, axis.filled(np.linspace(axis.low, axis.high, 1500)))
    plant = Interpolant(goal.plant).at(goal.axis.f(w)) if isinstance(goal.plant, Response) else band.plant.response(w)
    curves, wanted = BeforeAndAfter(levels(plant), levels(plant * job.system.response(w))), band.gain(job.w)
    marks = _before_and_after(axis, w, curves, job.gain, "dB")
    seen = [values[(band.low <= w) & (w <= band.high)] for values in curves]
    if job.corrects_gain and job.has_aim:
        marks.append(axis.curve(job.w, levels(wanted), "wanted", "reference" if job.is_absolute else "target"))
    if job.has("gain_tolerance"):
        below, above = band.tolerance("gain_tolerance", job.w)
        marks.append(Region(axis.shown(job.w), levels((wanted - below).clip(0)), high := levels(wanted + above)))
        seen += [high, 2 * levels(wanted) - high]
    if job.facts.unsmoothed:
        f, least, most = job.facts.unsmoothed
        marks.append(Region(axis.shown(goal.axis.w(f)), least, most, "before", "unsmoothed"))
    title = f"Gain {job.subject}".strip()
    return axis.panel(title, Scale(unit="dB", range=around(seen, 0.5, margin=0.25)), marks)


def _phase(job: Comparison, axis: FrequencyAxis) -> Panel:
    if not job.phase_matters:
        own = np.unwrap(np.angle(job.system.response(job.w) * np.exp(1j * job.record.latency * job.w)))
        return axis.panel("The filter's own phase", Scale(unit="degrees"), [axis.curve(job.w, np.degrees(own))])
    marks = _before_and_after(axis, job.w, job.phase, job.phase, "deg")
    if job.has("phase_tolerance"):
        marks.append(axis.within(job.w, np.degrees(job.band.tolerance("phase_tolerance", job.w)[1])))
    name = "Excess phase" if job.correct == "excess-phase" else "Phase"
    title = (
        f"{name} {job.subject}".strip() + f", {'against the reference' if job.is_matched else 'less its straight line'}"
    )
    return axis.panel(title, Scale(unit="degrees", range=around(heights(marks), 0.1)), marks)


def _delay(job: Comparison, axis: FrequencyAxis) -> Panel:
    before, after = job.delay
    middle = job.record.delay if job.has("delay_tolerance") else np.median(after)
    marks = _before_and_after(
        axis, job.w, BeforeAndAfter(before - np.median(before), after - middle), job.delay, "samples"
    )
    if job.has("delay_tolerance"):
        marks.append(axis.within(job.w, job.band.tolerance("delay_tolerance", job.w)[1]))
    return axis.panel("Group delay, less a constant", in_samples(job.record.fs, marks, 0.1), marks)


def _own_delay(job: Comparison, axis: FrequencyAxis) -> Panel:
    marks = [axis.curve(w := axis.grid(job.system), job.system.group_delay(w))]
    return axis.panel("The filter's own group delay (its gain is 0 dB)", in_samples(job.record.fs, marks), marks)


def _own_gain(job: Comparison, axis: FrequencyAxis) -> Panel:
    own = axis.curve(w := axis.grid(job.system), levels(job.system.response(w)))
    marks, seen = [own, level(0, [own], "guide")], np.append(own.y.clip(own.y.max() - 60), 0)
    for curve in filter_curves(job.record, axis, w):
        marks, seen = [curve, *marks], np.append(seen, curve.y)
    limit = float(levels(job.goal.targets[-1].tolerance("tolerance", w[:1])[1])[0])
    if limit - seen.max() < max(np.ptp(seen), 1):
        name = "max_boost plus the overall gain" if job.record.details.get("gain_db") else "max_boost"
        marks.append(level(limit, marks, "limit", f"{name}: {round(limit, 3):z.3g} dB"))
        seen = np.append(seen, limit)
    return axis.panel("The filter's own gain", Scale(unit="dB", range=around([seen], 1.0, margin=0.1)), marks)


def _impulse(job: Comparison) -> Panel:
    sizes, fs = job.impulse_levels, job.record.fs
    bottom = float(np.clip(20 * np.floor(np.percentile(sizes, 15) / 20 - 0.3), -140, -40))
    n, x = np.arange(float(len(sizes))), Scale("Sample")
    marks: list[Mark] = [Series(n, sizes.clip(bottom - 5), "filter", form="stems", base=bottom)]
    if len(sizes) > MAX_STEMS:
        if 1e3 <= fs < 1e6:
            n, x = n * 1000 / fs, Scale("Time", "ms")
        marks = [Series(n, sizes, 0), Region(n, np.full_like(n, bottom), sizes.clip(bottom), "filter", "")]
    return panel("The filter's impulse response", x, Scale(unit="dB against the peak", range=(bottom, 5)), marks)
