"""From a fitted chain to the sections that a device runs, and their measured result."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phasewright._dsp import Cascade
from phasewright._equalize.correction import FALLEN_AWAY, STOP_BAND, Task, ideal_level
from phasewright._equalize.parametric.fit import GAIN, MONOTONE_Q, PLACE, BiquadChain, Fit, frequency_of
from phasewright._equalize.span import NEPER, Bins
from phasewright._equalize.statement import state_gain
from phasewright._filters.outcome import Candidate
from phasewright._filters.poles.roots import with_direct_form
from phasewright._result import SHAPES, Biquad, Parametric, gain_peaks
from phasewright._spec import Band, Goal, Spec, Structure, goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError
from phasewright._util.units import decibels, levels

# From a fitted chain to the numbers that are typed into a device.

ROUND_OFF = 1e-5  # dB. A low peak's gain at DC is 0 dB only to about this, in doubles.
_AXIS = [(0.0, math.pi)]
_REFIT = 20, 1e-3  # Steps and tolerance.
_GAIN_STEP, _Q_STEP = 0.1, 0.01


def rounded(chain: BiquadChain, fit: Fit, max_boost: float) -> Parametric:
    """Gains have the coarsest steps, so they go first, the largest before the rest. What is still free makes up."""
    fit_spec, held = fit.fit_spec, np.zeros(chain.settings.shape, bool)
    for group in np.array_split(np.argsort(-np.abs(chain.settings[:, GAIN])), 3):
        chain = chain._replace(settings=chain.settings.copy())
        chain.settings[group, GAIN], held[group, GAIN] = chain.settings[group, GAIN].round(1), True
        chain = fit.refit(chain, *_REFIT, held) if group.size else chain
    fs, most_q = fit_spec.span.fs, math.floor(fit_spec.max_q / _Q_STEP + 1e-9) * _Q_STEP
    frequencies = fit_spec.frequencies or [
        typed_frequency(float(f), fs) for f in frequency_of(chain.settings[:, PLACE], fs)
    ]
    filters = [
        Biquad(SHAPES[shape], f, fit_spec.q or round(min(math.exp(log_q), most_q), 2), round(float(gain), 1))
        for shape, f, (_, log_q, gain) in zip(chain.shapes, frequencies, chain.settings, strict=True)
    ]
    filters.sort(key=lambda one: one.frequency)
    level = min(round(chain.level, 2), math.floor(100 * max_boost) / 100) if fit_spec.is_absolute else 0.0
    settings = held_between(Parametric(tuple(filters), level + 0.0), fs, fit_spec.max_cut, max_boost)
    if not fit_spec.frequencies:
        return settings
    # A slider that stays at 0 dB is listed too.
    moved = {one.frequency: one for one in settings.filters}
    return settings._replace(filters=tuple(moved.get(one.frequency, replace(one, gain_db=0.0)) for one in filters))


def with_preamp(settings: Parametric, fs: float) -> Parametric:
    """Set the preamp to the overall gain, or as far under that as keeps the peak gain at 0 dB."""
    boost = decibels(gain_peaks(Cascade.of_sections(Parametric(settings.filters).sections(fs)), _AXIS).highest)
    return settings._replace(preamp_db=min(settings.gain_db, -math.ceil(10 * (boost - ROUND_OFF)) / 10 + 0.0))


def typed_frequency(f: float, fs: float) -> float:
    """Whole hertz from 1 kHz, tenths from 10 Hz, and three digits below that; more if it would reach fs/2."""
    digits = 0 if f >= 1000 else max(1, 2 - math.floor(math.log10(f)))
    while abs(round(f, digits) - f) > (fs / 2 - f) / 20:
        digits += 1
    return round(f, digits)


def held_between(settings: Parametric, fs: float, max_cut: float, max_boost: float) -> Parametric:
    """Keep both limits. A section with its gain negated is its inverse, whose boosts are the cuts."""

    def inverse(filters: tuple[Biquad, ...]) -> tuple[Biquad, ...]:
        return tuple(replace(one, gain_db=-one.gain_db) for one in filters)

    while True:
        settings = _held_under(settings, fs, max_boost)
        if max_cut == math.inf:
            return settings
        filters = inverse(_held_under(Parametric(inverse(settings.filters)), fs, max_cut).filters)
        if filters == settings.filters:
            return settings
        settings = settings._replace(filters=filters)


def _held_under(settings: Parametric, fs: float, max_boost: float) -> Parametric:
    """The fit sees only a grid, and rounding adds a little: so step down what is loudest at the true peak."""
    while True:
        settings = settings._replace(filters=tuple(one for one in settings.filters if one.gain_db))
        peaks = gain_peaks(Cascade.of_sections(settings.sections(fs)), _AXIS)
        if decibels(peaks.highest) <= max_boost + ROUND_OFF:
            return settings
        where = np.array([peaks.where * fs / (2 * np.pi)])
        index = int(np.argmax([Parametric((one,)).levels(where, fs) for one in settings.filters]))
        one, filters = settings.filters[index], list(settings.filters)
        if one.gain_db < 0 and one.q > MONOTONE_Q:  # A shelf that cuts, and overshoots.
            filters[index] = replace(one, q=round(one.q - _Q_STEP, 2))
        else:
            filters[index] = replace(one, gain_db=round(one.gain_db - math.copysign(_GAIN_STEP, one.gain_db), 1))
        settings = settings._replace(filters=tuple(filters))


# High-pass and low-pass sections, for a target that falls away further than peaks and shelves can follow.

_BUTTERWORTH_Q = 0.7  # Just under 1/√2, so that no section peaks. Two in series are a Linkwitz-Riley filter.
_MOST_SECTIONS = 4  # On one side.
_PASS_POINTS = 300
_DETAIL = 4096  # Taps, for which the ideal filter is worked out.


def pass_sections(task: Task, biquads: int) -> tuple[Biquad, ...]:
    """Return the sections that come nearest to the ideal filter's roll-offs. They take up to half of `biquads`."""
    if not task.roll_offs or task.aim is None:
        return ()
    span, bins = task.span, Bins(task.span, _DETAIL)
    ideal = ideal_level(task, bins)[0]
    middle = np.median(span.even_points(3))
    sides = []
    for side in task.roll_offs:
        f = np.geomspace(middle, side.f[-1].clip(bins.f[1], bins.f[-2]), _PASS_POINTS)
        level = np.interp(f, bins.f, ideal)
        is_stated = f == f.clip(*task.aim.response.f[[0, -1]])
        # Where the measurement falls with the target, as a headphone's treble does, the filter need not.
        if level[is_stated | (not side.is_above)].min(initial=0) < FALLEN_AWAY:
            sides.append((f, level))
    if len(sides) > biquads:
        raise SpecError("biquads = 1, but the target falls away on both sides of the band. Use 2 or more.")
    most = int(np.clip(biquads // 2 // max(len(sides), 1), 1, _MOST_SECTIONS))
    return tuple(section for f, level in sides for section in _nearest(f, level, most, span.fs))


def _nearest(f: Reals, level: Reals, most: int, fs: float) -> list[Biquad]:
    """Return equal sections that fit `level`, in nepers at `f`, which runs from the band's middle outwards."""
    is_high_pass = f[-1] < f[0]
    warped = np.log(np.tan(np.pi * f / fs)) * (-1 if is_high_pass else 1)
    one = -np.logaddexp(0, 4 * (warped - warped[:, None])) / 2  # A row for each corner.
    gains = np.arange(1, most + 1)[:, None, None] * one
    costs = np.mean((gains.clip(STOP_BAND) - level.clip(STOP_BAND)) ** 2, axis=2)
    more, corner = np.unravel_index(costs.argmin(), costs.shape)
    frequency = typed_frequency(float(f[corner]), fs)
    section = Biquad("high-pass" if is_high_pass else "low-pass", frequency, _BUTTERWORTH_Q, 0.0)
    return [section] * int(1 + more)


# Rounded settings as a filter, measured against the job.

_POINTS = 4096
_LISTED = "high-pass", "low-shelf", "peak", "high-shelf", "low-pass"


@dataclass(frozen=True, eq=False)
class Biquads(Candidate):
    settings: Parametric
    sections: Structure
    spec: Spec
    goal: Goal
    delay: float
    shift: float  # dB by which the target gave way, for the sections without their overall gain.

    @property
    def coefficients(self) -> Structure:
        return self.sections

    @cached_property
    def normalized_error(self) -> float:
        """Of the band's tolerance, or 0 if it has none."""
        return max(check.normalized.highest * check.is_stated for check in self.score.checks if not check.target.hard)


class Judge:
    def __init__(self, task: Task, tolerances: dict[str, Any]) -> None:
        self._task, self._tolerances, span = task, tolerances, task.span
        measured = task.plant.response.f
        measured = measured[(span.low < measured) & (measured < span.high)]
        self._f = np.union1d(np.append(span.even_points(_POINTS), span.low), measured)

    def allowed(self, f: Reals) -> tuple[Reals, Reals]:
        """The decibels that the gain may lie below and above what is wanted."""
        span = self._task.span
        band = goal_of(Spec([Band((span.low, span.high), **self._tolerances)], fs=span.fs)).targets[0]
        below, above = band.tolerance("gain_tolerance", span.w(f))
        return -levels((1 - below).clip(1e-6)), levels(1 + above)

    def candidate(self, peaks: Parametric, fit: Fit) -> Biquads:
        """Return the whole filter: these peaks and shelves, the fit's passes, and the overall gain."""
        task, f, fs = self._task, self._f, self._task.span.fs
        filters = sorted((*fit.fit_spec.passes.filters, *peaks.filters), key=lambda one: _LISTED.index(one.type))
        settings, shift, gain = peaks._replace(filters=tuple(filters)), 0.0, 0.0
        if fit.level_is_free and not task.is_absolute:
            shift, gain = self._shift(settings, peaks, fit), self._restoring_gain(settings)
            settings = settings._replace(gain_db=gain)
        sections = with_direct_form(settings.sections(fs))
        task = replace(
            task, level=task.level + (shift + gain) / NEPER, max_boost=task.max_boost + (gain + 2 * ROUND_OFF) / NEPER
        )
        spec = state_gain(task, f, np.unwrap(np.angle(sections.system.response(task.span.w(f)))), self._tolerances)
        return Biquads(with_preamp(settings, fs), sections, spec, goal_of(spec), task.plant.flight, shift)

    def _restoring_gain(self, settings: Parametric) -> float:
        """Return the decibels that bring the band's median level, against the target, back to the measurement's."""
        span = self._task.span
        f = span.even_points(2048)
        before = -NEPER * self._task.needed_level(f)
        return round(float(np.median(before) - np.median(before + settings.levels(f, span.fs))), 2) + 0.0

    def _shift(self, settings: Parametric, peaks: Parametric, fit: Fit) -> float:
        """The level that suits the rounded filter: with a tolerance the one that uses least of it, else the mean."""
        from scipy.optimize import minimize_scalar

        fs = self._task.span.fs
        if not self._tolerances:
            return float(fit.weights**2 @ (peaks.levels(fit.frequencies, fs) - fit.wanted))
        misses = settings.levels(self._f, fs) - NEPER * self._task.needed_level(self._f)
        below, above = self.allowed(self._f)

        def normalized_error(shift: float) -> float:
            return max(((misses - shift) / above).max(), ((shift - misses) / below).max())

        return float(minimize_scalar(normalized_error, bounds=(misses.min() - 1e-9, misses.max()), method="bounded").x)
