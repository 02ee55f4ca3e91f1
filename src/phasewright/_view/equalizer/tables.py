"""An equaliser's part of the report: its sources, each choice, the ripple before and after, and what it costs."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from phasewright._analysis import frequencies, gain_peaks
from phasewright._base.text import printable
from phasewright._base.units import decibels, delay_text, frequency_scale, frequency_text, is_rate, levels, time_scale
from phasewright._record import Record
from phasewright._view.amounts import figure_text
from phasewright._view.data import Table
from phasewright._view.equalizer.curves import BeforeAndAfter, Comparison
from phasewright._view.equalizer.each import each_table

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
