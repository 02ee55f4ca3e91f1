"""Building a panel: its ranges, curves of any length, and the frequency axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from phasewright._dsp import Cascade
from phasewright._output.report.data import Panel, Range, Region, Role, Scale, Series
from phasewright._result import BandCheck, frequencies
from phasewright._spec import Axis
from phasewright._util.arrays import Indices, Reals
from phasewright._util.units import decibels, frequency_scale, is_rate, levels, time_scale, time_text

# Errors and tolerances in the units that people read them in.


def worst_frequency(check: BandCheck) -> float:
    """Where the band uses most of its tolerance, in the unit in which that is written."""
    target, band = check.target, check.deviation
    if check.kind != "gain_tolerance" or target.curves[check.kind].unit != "dB":
        return check.normalized.where

    def share(w: Reals) -> Reals:
        gain = target.gain(w)
        return np.abs(levels(band.response(w) / gain)) / np.log1p(target.tolerance(check.kind, w)[1] / gain)

    return band.peaks(share).where


def allowed_and_reached(check: BandCheck, gain_in_decibels: bool = False) -> list[str]:
    target, kind, w = check.target, check.kind, np.array([worst_frequency(check)])
    amounts = float(target.tolerance(kind, w)[1][0]), abs(float(check.deviation.of(kind, w)[0]))
    if kind == "gain_tolerance" and (gain_in_decibels or target.curves[kind].unit == "dB"):
        wanted = float(target.gain(w)[0])
        gains = wanted + amounts[0], abs(check.deviation.response(w)[0])
        return [f"±{abs(decibels(gain / wanted)):.4g} dB" for gain in gains]
    if kind == "phase_tolerance":
        return [f"±{math.degrees(value):.4g} deg ({value:.4g} rad)" for value in amounts]
    if kind == "delay_tolerance":
        return [f"±{delay_amount(value, target.axis.fs)}" for value in amounts]
    if kind == "gain_tolerance" and not target.is_stop:
        return [f"±{value:.4g}" for value in amounts]
    return [f"{value:.4g} ({decibels(value):.1f} dB)" if value else "0" for value in amounts]


def delay_amount(samples: float, fs: float, digits: int = 4) -> str:
    return f"{samples:.{digits}g} samples" + f" ({time_text(samples / fs, digits)})" * bool(samples and is_rate(fs))


def figure_text(value: float, unit: str) -> str:
    """Three digits, or two below 1, and never an exponent."""
    digits = 0 if value < 1e-6 else max((2 if value >= 1 else 1) - math.floor(math.log10(value)), 0)
    return f"{value:.{digits}f} {unit}"


# Building a panel: its ranges, curves of any length, and the frequency axis.

MAX_POINTS = 16_000  # Of one curve.
AUDIO_RATES = (8e3, 8e5)
_ROUND_OFF = 1e-9
_NARROW = 30  # Highest over lowest frequency, below which a logarithmic axis is no help.

Mark = Series | Region
_Mark = TypeVar("_Mark", Series, Region)


def panel(title: str, x: Scale, y: Scale, marks: Sequence[Mark], is_plane: bool = False) -> Panel:
    series = tuple(_thinned(mark, x.is_log) for mark in marks if isinstance(mark, Series))
    regions = tuple(_thinned(mark, x.is_log) for mark in marks if isinstance(mark, Region))
    bases = [np.array([one.base]) for one in series if one.form == "stems"]
    x = replace(x, range=x.range or around([mark.x for mark in marks], margin=0.03))
    y = replace(y, range=y.range or around(heights(marks) + bases, noise=_ROUND_OFF * bool(y.unit)))
    return Panel(title, x, y, series, regions, is_plane)


def around(parts: Sequence[Reals], least: float = 0.0, margin: float = 0.05, noise: float = 0.0) -> Range:
    """A range with room for the values, and at least `least` wide. A spread under `noise` is round-off, not ripple."""
    values = np.concatenate([np.empty(0), *parts])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if high - low <= max(noise, _ROUND_OFF * abs(high)):
        least = max(least, 2e-3 * max(abs(high), 1))
    half = (0.5 + margin) * max(high - low, least)
    return (low + high) / 2 - half, (low + high) / 2 + half


def heights(marks: Sequence[Mark]) -> list[Reals]:
    return [values for mark in marks for values in _heights(mark).values()]


def in_samples(fs: float, marks: Sequence[Mark], least: float = 0.0) -> Scale:
    """For delays, with their time beside them where `fs` is a rate."""
    ends = around(heights(marks), least, noise=_ROUND_OFF)
    factor, unit = time_scale(max(map(abs, ends)) / fs)
    return Scale(unit="samples", range=ends, twin=(fs * factor, unit.replace("us", "µs")) if is_rate(fs) else None)


def in_decibels(marks: Sequence[Mark], depth: float) -> Scale:
    """Down to `depth` under the top of the curves."""
    low, high = around(heights(marks), 1.0, margin=0)
    return Scale(unit="dB", range=around([np.array([max(low, high - depth), high])]))


def level(height: float, across: Sequence[Mark], role: Role, label: str = "") -> Series:
    return Series(np.array(around([mark.x for mark in across], margin=0)), np.full(2, float(height)), role, label)


def circle(radius: float, role: Role, label: str = "") -> Series:
    points = radius * np.exp(2j * np.pi * np.linspace(0, 1, 721))
    return Series(points.real, points.imag, role, label)


def outline(x: Reals, y: Reals) -> Indices:
    """The points that draw a curve over rising `x` with all its peaks: the extremes of each narrow strip."""
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], MAX_POINTS // 2 - 1, endpoint=False)))
    sizes, kept = np.diff(starts, append=len(x)), [np.array([0, len(x) - 1])]
    for extreme in (np.fmin, np.fmax):
        found = np.append(np.flatnonzero(y == np.repeat(extreme.reduceat(y, starts), sizes)), len(x) - 1)
        kept.append(found[np.searchsorted(found, starts)])
    return np.unique(np.concatenate(kept))


def _heights(mark: Mark) -> dict[str, Reals]:
    return {"y": mark.y} if isinstance(mark, Series) else {"low": mark.low, "high": mark.high}


def _thinned(mark: _Mark, is_log: bool) -> _Mark:
    if len(mark.x) <= MAX_POINTS or (np.diff(mark.x) < 0).any():
        return mark
    x, curves = np.log(np.maximum(mark.x, 1e-300)) if is_log else mark.x, _heights(mark)
    kept = np.unique(np.concatenate([outline(x, y) for y in curves.values()]))
    thinned: dict[str, Any] = {name: y[kept] for name, y in curves.items()}
    return replace(mark, x=mark.x[kept], **thinned)


@dataclass(frozen=True)
class FrequencyAxis:
    """Takes radians per sample, from `low` to `high`, and shows the user's unit."""

    axis: Axis
    low: float
    high: float = np.pi
    is_log: bool = False
    focus: Range | None = None

    def shown(self, w: Reals) -> Reals:
        if self.is_log:
            return self.axis.f(w if w[-1] else w + self.low)  # A band at DC alone stands at the left edge.
        return self.axis.f(w) / frequency_scale(self.axis.fs)[0]

    def filled(self, w: Reals) -> Reals:
        """With points added where a logarithmic axis would show corners."""
        if not self.is_log or w[-1] <= self.low:
            return w
        start = max(w[0], self.low)
        return np.union1d(w[w >= start], np.geomspace(start, w[-1], 600))

    def grid(self, system: Cascade) -> Reals:
        return self.filled(frequencies(system, self.low, self.high))

    def curve(self, w: Reals, y: Reals, role: Role = "filter", label: str = "filter") -> Series:
        return Series(self.shown(w), y, role, label)

    def within(self, w: Reals, allowed: Reals, middle: Reals | float = 0.0) -> Region:
        return Region(self.shown(w), middle - allowed, middle + allowed)

    def panel(self, title: str, y: Scale, marks: Sequence[Mark], whole: bool = True) -> Panel:
        """`whole` shows the whole axis, and not just what is drawn."""
        fs, is_log = self.axis.fs, self.is_log
        low, high = self.shown(np.array([self.low, self.high])) if whole else around([m.x for m in marks], margin=0)
        if not whole and not (is_log := is_log and 0 < _NARROW * low <= high):
            least = 0.1 * abs(high) * all(len(mark.x) == 1 for mark in marks)
            low, high = around([m.x for m in marks], least, margin=0.01)
        unit = "Hz" if self.is_log and is_rate(fs) else frequency_scale(fs)[1] or f"fs = {fs:g}"
        focus = self.focus and tuple(self.shown(np.array(self.focus)).clip(low, high))
        return panel(title, Scale("Frequency", unit, (low, high), is_log, focus), y, marks)
