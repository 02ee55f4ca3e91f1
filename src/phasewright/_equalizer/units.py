"""Several measurements side by side, each without the level, flight time and phase offset that are its own."""

from dataclasses import dataclass, replace

import numpy as np

from phasewright._analysis import score
from phasewright._base.arrays import Complexes, Reals
from phasewright._equalizer.attempt import Attempt
from phasewright._equalizer.correction import Task, Trace
from phasewright._equalizer.options import Options
from phasewright._measurement import Response
from phasewright._spec import goal_of

_FEWEST_POINTS = 256  # Across the band, so that the peaks between a sweep's points are seen too.
_CENTRINGS = 3  # What is a unit's own depends on the centre, and the centre on that.
_HALVINGS = 40  # They narrow a slope to 1e-12 of its range.


@dataclass(frozen=True, eq=False)
class Units:
    """Each row of `logs` is the logarithm of a measurement over the task's plant, at `f` across the band."""

    task: Task
    f: Reals
    logs: Complexes
    by_delay: bool  # Whether the group delay has a tolerance, and the phase none.

    @classmethod
    def of(cls, units: list[Response], task: Task, options: Options) -> "Units":
        span, plant = task.span, task.plant
        f = plant.response.f[(span.low < plant.response.f) & (plant.response.f < span.high)]
        f = np.union1d(f, [span.low, *span.even_points(_FEWEST_POINTS if len(f) < _FEWEST_POINTS else 2)])
        f, logs = f[np.append(True, np.diff(f) > 1e-9 * (span.high - span.low))], []
        for unit in (Trace(unit, span) for unit in units):
            phase = unit.phase(f) - plant.phase(f) - (unit.flight - plant.flight) * span.w(f)
            logs.append(
                unit.level(f) - plant.level(f) + 1j * (phase - 2 * np.pi * np.round(phase.mean() / (2 * np.pi)))
            )
        # What the filter leaves alone is no error. In a room that is all the phase but the direct sound's.
        rows = np.real(logs) * task.corrects_gain + 1j * np.imag(logs) * (task.correct != "gain" and not task.added)
        by_delay = "delay_tolerance" in options.tolerances and "phase_tolerance" not in options.tolerances
        return cls(task, f, rows, by_delay)._levelled(np.zeros(len(f)))

    def centred(self) -> "Units":
        """With the plant midway between the extremes of gain and of phase, which is best for the worst of them."""
        lot = self
        for _ in range(_CENTRINGS):
            lot = lot._levelled(-_middle(lot.logs))
        middle = _middle(lot.logs)
        plant = Trace(lot._responses(middle[None])[0], self.task.span)
        return replace(lot, task=replace(self.task, plant=plant), logs=lot.logs - middle)

    def suited_to(self, attempt: Attempt) -> "Units":
        """Each with the level, flight time and phase offset that leave it the least error behind this filter."""
        best, w = attempt.outcome.best, self.task.span.w(self.f)
        plant = self.task.plant
        total = np.exp(
            plant.level(self.f) + 1j * (plant.phase(self.f) - plant.flight * w)
        ) * best.coefficients.system.response(w)
        ratio = total / best.goal.targets[0].response(w, best.delay)
        return self._levelled(np.log(np.abs(ratio) + 1e-300) + 1j * np.unwrap(np.angle(ratio)))

    def as_task(self) -> Task:
        """To serve them all."""
        return replace(self.task, units=self._responses(self.logs))

    def errors(self, attempt: Attempt, options: Options) -> Reals:
        """Of each, as `error` is defined."""
        best = attempt.outcome.best
        spec = replace(attempt.spec, bands=attempt.spec.bands[:1], plant=None, plants=self._responses(self.logs))
        errors = np.zeros(len(self.logs))
        for check in score(
            best.coefficients.system, goal_of(spec), best.delay, options.is_allpass, every_plant=True
        ).checks:
            index = check.target.plant_number - 1
            errors[index] = max(errors[index], check.weighted.highest)
        return errors

    def _responses(self, logs: Complexes) -> list[Response]:
        """Beyond the band each keeps the distance from the plant that it has at the edge."""
        plant, span = self.task.plant, self.task.span
        f = plant.response.f
        gap = 1e-9 * (span.high - span.low)
        f = np.concatenate([f[f < span.low - gap], self.f, f[f > span.high + gap]])
        base = plant.level(f) + 1j * (plant.phase(f) - plant.flight * span.w(f))
        return [Response(f, np.exp(base + np.interp(f, self.f, row))) for row in logs]

    def _levelled(self, common: Complexes) -> "Units":
        """So that each row plus `common` has the least peaks. A reference leaves nothing free."""
        if self.task.is_absolute:
            return self
        total, x = self.logs + common, np.interp(self.f, self.f[[0, -1]], [-1, 1])
        slopes = np.diff(total.imag, axis=1) / np.diff(x)
        low, high = slopes.min(axis=1, keepdims=True), slopes.max(axis=1, keepdims=True)
        for _ in range(0 if self.by_delay else _HALVINGS):  # The spread about a line is convex in its slope.
            left = total.imag - (slope := (low + high) / 2) * x
            is_too_steep = (x[left.argmax(axis=1)] < x[left.argmin(axis=1)])[:, None]
            low, high = np.where(is_too_steep, low, slope), np.where(is_too_steep, slope, high)
        line = 1j * (low + high) / 2 * x
        return replace(self, logs=self.logs - line - _middle((total - line).T)[:, None])


def _middle(logs: Complexes) -> Complexes:
    """Of each column."""
    level, phase = ((part.max(axis=0) + part.min(axis=0)) / 2 for part in (logs.real, logs.imag))
    return level + 1j * phase
