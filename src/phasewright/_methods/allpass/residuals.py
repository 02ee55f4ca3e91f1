"""A trial all-pass's errors on rows of the table, and their gradients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._base.arrays import EPSILON, Flags, Indices, Reals
from phasewright._methods.allpass.candidate import group_delay, lag
from phasewright._methods.allpass.table import Table
from phasewright._methods.poles import residuals as shared
from phasewright._methods.poles.residuals import Point

_CHORD_REACH = 2.0  # Radians. Beyond this a chord goes on straight, so that a far start still sees a slope.
_ROUND_OFF = 200 * EPSILON


@dataclass(frozen=True, eq=False)
class Problem(shared.Problem):
    table: Table

    def at(self, point: Point) -> shared.Residuals:
        return super().at(replace(point, poles=self.table.blunted(point.poles)))

    def on(self, point: Point, rows: Indices) -> "Residuals":
        return Residuals(self, point, rows)


@dataclass(frozen=True, eq=False)
class Residuals(shared.Residuals):
    problem: Problem

    @cached_property
    def errors(self) -> Reals:
        table, deviations = self.problem.table, self._deviations
        if (is_chord := table.is_chord[self.rows]).any():
            bent = np.clip(deviations, -_CHORD_REACH, _CHORD_REACH)
            deviations = np.where(is_chord, 2 * np.sin(bent / 2) + np.cos(bent / 2) * (deviations - bent), deviations)
        return deviations * table.weight[self.rows]

    @cached_property
    def jacobian(self) -> Reals:
        """By the coordinates of `moves`, and last by the bulk delay. That column is 0 if the delay is fixed."""
        table, (phase_w, delay_w) = self.problem.table, self._frequencies
        by_poles = [self.moves.gradients(w, of_delay) for w, of_delay in ((phase_w, False), (delay_w, True)) if w.size]
        by_delay = -np.append(phase_w, np.ones(len(delay_w))) * table.delay_unit * self.problem.delay_is_free
        bend = np.cos(np.clip(self._deviations, -_CHORD_REACH, _CHORD_REACH) / 2 * table.is_chord[self.rows])
        return np.column_stack([np.concatenate(by_poles), by_delay]) * (bend * table.weight[self.rows])[:, None]

    def lag_at(self, w: Reals, of_delay: bool) -> Reals:
        """The filter's own, or its group delay."""
        return (group_delay if of_delay else lag)(self.point.poles, w)

    def moved(self, x: Reals) -> "Residuals":
        shift = x[-1] * self.problem.table.delay_unit if self.problem.delay_is_free else 0.0
        return replace(
            self, point=replace(self.point, poles=self.moves.moved(x[:-1]), delay=float(self.point.delay + shift))
        )

    @cached_property
    def is_hard(self) -> Flags:
        """The guide takes hard limits as soft."""
        return self.problem.table.is_hard[self.rows] & (self.problem.norm != "guide")

    @cached_property
    def noise(self) -> float:
        table = self.problem.table
        size = np.abs(table.wanted[self.rows]) + abs(self.point.delay) + table.order
        counts = ~self.is_hard & (~table.is_pin[self.rows] | table.is_pin[self.rows].all())
        return _ROUND_OFF * float((size * table.weight[self.rows])[counts].max())

    @cached_property
    def _frequencies(self) -> tuple[Reals, Reals]:
        """Of the rows of phase, and of the rows of delay."""
        table = self.problem.table
        w, split = table.w[self.rows], np.searchsorted(self.rows, table.phase_rows)
        return w[:split], w[split:]

    @cached_property
    def _deviations(self) -> Reals:
        table, (phase_w, delay_w), point = self.problem.table, self._frequencies, self.point
        wanted, parts = table.wanted[self.rows], []
        if count := len(phase_w):
            excess = self.lag_at(phase_w, False) - point.delay * phase_w - wanted[:count]
            # Whole turns are no error, and each band may have its own number of them.
            is_first = np.diff(table.term[self.rows[:count]], prepend=-1) > 0
            firsts, term = np.flatnonzero(is_first), np.cumsum(is_first) - 1
            middle = (np.maximum.reduceat(excess, firsts) + np.minimum.reduceat(excess, firsts)) / 2
            parts.append(excess - 2 * np.pi * np.rint(middle / (2 * np.pi))[term])
        if delay_w.size:
            parts.append(self.lag_at(delay_w, True) - point.delay - wanted[count:])
        return np.concatenate(parts)
