"""Rounded settings as a filter, measured against the job."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.units import levels
from phasewright._equalizer.correction import NEPER, Task
from phasewright._equalizer.parametric.fit import Fit
from phasewright._equalizer.parametric.rounding import ROUND_OFF
from phasewright._equalizer.statement import state_gain
from phasewright._methods.outcome import Candidate
from phasewright._methods.poles.candidate import with_direct_form
from phasewright._record import Parametric
from phasewright._spec import Band, Coefficients, Goal, Spec, goal_of

_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Biquads(Candidate):
    settings: Parametric
    sections: Coefficients
    spec: Spec
    goal: Goal
    delay: float
    shift: float  # dB by which the target gave way.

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

    def candidate(self, settings: Parametric, fit: Fit) -> Biquads:
        task, f = self._task, self._f
        sections = with_direct_form(settings.sections(task.span.fs, with_preamp=task.is_absolute))
        own = sections.system.response(task.span.w(f))
        shift = self._shift(levels(own), fit) if fit.level_is_free and not task.is_absolute else 0.0
        task = replace(task, level=task.level + shift / NEPER, max_boost=task.max_boost + 2 * ROUND_OFF / NEPER)
        spec = state_gain(task, f, np.unwrap(np.angle(own)), self._tolerances)
        return Biquads(settings, sections, spec, goal_of(spec), task.plant.flight, shift)

    def _shift(self, own: Reals, fit: Fit) -> float:
        """The level that suits the rounded filter: with a tolerance the one that uses least of it, else the mean."""
        from scipy.optimize import minimize_scalar

        if not self._tolerances:
            return float(fit.weights**2 @ (np.interp(fit.frequencies, self._f, own) - fit.wanted))
        misses, (below, above) = own - NEPER * self._task.needed_level(self._f), self.allowed(self._f)

        def use(shift: float) -> float:
            return max(((misses - shift) / above).max(), ((shift - misses) / below).max())

        return float(minimize_scalar(use, bounds=(misses.min() - 1e-9, misses.max()), method="bounded").x)
