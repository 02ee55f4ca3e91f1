"""An equaliser's panels: gain and phase before and after, the filter's own gain, and its impulse response."""

from dataclasses import replace

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.text import printable
from phasewright._base.units import levels
from phasewright._measurement import Interpolant, Response
from phasewright._record import Record
from phasewright._view.amounts import figure_text
from phasewright._view.coefficients import MAX_STEMS
from phasewright._view.data import Chart, Panel, Region, Scale, Series
from phasewright._view.equalizer.curves import BeforeAndAfter, Comparison
from phasewright._view.equalizer.each import each_panels
from phasewright._view.equalizer.parametric import biquad_count, filter_curves
from phasewright._view.panel import FrequencyAxis, Mark, around, heights, in_samples, level, panel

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
