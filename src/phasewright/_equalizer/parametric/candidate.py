"""Rounded settings as a filter, measured against the job."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.units import levels
from phasewright._equalizer.correction import Task
from phasewright._equalizer.parametric.fit import Fit
from phasewright._equalizer.parametric.rounding import ROUND_OFF, with_preamp
from phasewright._equalizer.span import NEPER
from phasewright._equalizer.statement import state_gain
from phasewright._methods.outcome import Candidate
from phasewright._methods.poles.roots import with_direct_form
from phasewright._record import Parametric
from phasewright._spec import Band, Coefficients, Goal, Spec, goal_of

_POINTS = 4096
_LISTED = "high-pass", "low-shelf", "peak", "high-shelf", "low-pass"


@dataclass(frozen=True, eq=False)
class Biquads(Candidate):
    settings: Parametric
    sections: Coefficients
    spec: Spec
    goal: Goal
    delay: float
    shift: float  # dB by which the target gave way, for the sections without their overall gain.

    @property
    def coefficients(self) -> Coefficients:
        return self.sections

    @cached_property
    def use(self) -> float:
        """Of the band's tolerance, or 0 if it has none."""
        return max(check.used.highest * check.is_stated for check in self.score.checks if not check.target.hard)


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
        filters = sorted((*fit.brief.passes.filters, *peaks.filters), key=lambda one: _LISTED.index(one.type))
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

        def use(shift: float) -> float:
            return max(((misses - shift) / above).max(), ((shift - misses) / below).max())

        return float(minimize_scalar(use, bounds=(misses.min() - 1e-9, misses.max()), method="bounded").x)
