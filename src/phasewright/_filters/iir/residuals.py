"""A trial pole-zero filter's errors on rows of the table, and their gradients.

A move takes H to (H + Σ y[k]·Ψ[k]) / (1 + Σ x[k]·Φ[k]), with Ψ from `Basis` and Φ from `Moves`. The linear prediction
of that is off only by the change of H times that of the denominator, so moves can be long while the error is small.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._filters.iir.candidate import Basis
from phasewright._filters.iir.table import IirTable, Measure
from phasewright._filters.poles import DescentProblem, DescentResiduals, Point
from phasewright._filters.poles.roots import Lattice, Moves
from phasewright._util.arrays import EPSILON, Complexes, Flags, Indices, Reals

_TINY = 1e-150  # Keeps the phase of a response that vanishes.
_TIGHT = 0.99
_MOST_NOISE = 1e-10  # Of the gain. Poles next to the circle must not make a poor fit pass for an exact one.


@dataclass(frozen=True, eq=False)
class IirProblem(DescentProblem):
    table: IirTable

    def on(self, point: Point, rows: Indices) -> "IirResiduals":
        return IirResiduals(self, point, rows)

    def fitted(self, poles: Complexes, delay: float, rows: Indices, own: Complexes, weights: Reals) -> "IirResiduals":
        """With the numerator that brings the filter's own response closest to `own`."""
        from scipy.linalg import lstsq

        blank = self.on(Point(poles, delay, np.zeros(self.table.zeros + 1)), rows)
        matrix, wanted = blank.functions * weights, own * weights
        matrix, wanted = np.concatenate([matrix.real, matrix.imag], axis=1), np.append(wanted.real, wanted.imag)
        numerator = lstsq(matrix.T, wanted, cond=1e-13, check_finite=False, lapack_driver="gelsy")[0]
        found = self.on(Point(poles, delay, numerator), rows)
        vars(found).update(vars(blank), point=found.point)  # What is worked out so far depends on the poles alone.
        return found


class _Changes(NamedTuple):
    """For a unit of each coordinate: a row for each, and a column for each row of the table."""

    denominator: Complexes  # Relative.
    own: Complexes
    units: Reals  # Make the largest relative change of each coordinate about 1.


@dataclass(frozen=True, eq=False)
class IirResiduals(DescentResiduals):
    problem: IirProblem

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.point.poles, len(self.point.numerator) - 1)

    @cached_property
    def functions(self) -> Complexes:
        """The readings of the basis: a row for each function, and a column for each row of the table."""
        in_time = (states[:, at] for states, (_, at, _) in zip(self._states, self._masks, strict=True))
        return np.concatenate([self.basis.functions(self._z), *in_time], axis=1)

    def through(self, operator: Lattice | Moves, own: Complexes) -> Complexes:
        """The readings of a response like `own`, after each of the operator's functions."""
        parts: list[Complexes] = [operator.functions(self._z) * own[: len(self._z)]]
        for states, (_, at, places) in zip(self._states, self._masks, strict=True):
            change = np.interp(np.arange(states.shape[1]), at, (own - self.own)[places].real, left=0)
            parts.append(operator.states(self.point.numerator @ states + change)[:, at])
        return np.concatenate(parts, axis=1)

    @cached_property
    def level(self) -> float:
        return self.levels(self.errors)[0]

    @cached_property
    def own(self) -> Complexes:
        """The filter's own response."""
        return self.point.numerator @ self.functions + _TINY

    @cached_property
    def turning(self) -> Complexes:
        """Takes `own` to what should be the table's `wanted`."""
        table = self.problem.table
        return table.plant[self.rows] * np.exp(1j * self.point.delay * table.turn[self.rows])

    @cached_property
    def errors(self) -> Complexes:
        return self._deviations * self._weights

    @cached_property
    def jacobian(self) -> Complexes:
        """By the coordinates of `moves`, of the numerator, and last by the bulk delay, if that is free."""
        table, changes, turned = self.problem.table, self._changes, self.own * self.turning
        turn, unit = table.turn[self.rows], table.delay_unit * self.problem.delay_is_free
        slopes = np.concatenate([changes.own * self.turning, [1j * turn * turned]])
        if (at := self._is(Measure.GAIN)).any():
            slopes[:, at] = (slopes[:, at] * np.exp(-1j * np.angle(turned[at]))).real
        if (at := self._is(Measure.PHASE)).any():
            slopes[:, at] = (slopes[:, at] / turned[at]).imag
        if (at := self._is(Measure.DELAY)).any():
            by_poles = self.moves.functions(self._z[at[: len(self._z)]], differentiated=True).imag
            rate = self.point.numerator @ self._slopes / self.own[at]
            by_zeros = ((self.functions[:, at] * rate - self._slopes) / self.own[at]).imag
            slopes[:, at] = np.concatenate([by_poles, by_zeros, -np.ones((1, at.sum()))])
        return (slopes * np.append(changes.units, unit)[:, None] * self._weights).T

    @property
    def limits(self) -> Reals:
        return self.moves.limits * self._changes.units[: len(self.point.poles)]

    def moved(self, x: Reals) -> "IirResiduals":
        problem, table, changes, order = self.problem, self.problem.table, self._changes, len(self.point.poles)
        move = x[:-1] * changes.units
        change = move @ changes.own
        # At a pin the numerator makes up for what is not linear, or its heavy weight would allow only short moves.
        change[: len(self._z)] /= 1 + move[:order] @ changes.denominator * ~table.is_pin[self.rows[: len(self._z)]]
        delay = float(self.point.delay + x[-1] * table.delay_unit * problem.delay_is_free)
        weights = table.stiffness(self.rows, self.level)
        return problem.fitted(
            table.blunted(self.moves.moved(move[:order])), delay, self.rows, self.own + change, weights
        )

    @cached_property
    def importance(self) -> Reals:
        """The cap is mostly far off, but where it is reached the penalty makes it count the most."""
        is_tight = self.is_hard & (self.reach(self.errors) > _TIGHT)
        return super().importance * np.where(is_tight, self.problem.penalty_weight, 1)

    def reach(self, errors: Complexes) -> Reals:
        if not (side := self.problem.table.side[self.rows]).any():
            return np.abs(errors)
        return np.where(side == 0, np.abs(errors), np.maximum(side * errors.real, 0))

    def directions(self, errors: Complexes, places: Indices) -> Complexes:
        side = self.problem.table.side[self.rows[places]]
        return np.where(side == 0, np.exp(1j * np.angle(errors[places])), side)

    @cached_property
    def noise(self) -> float:
        """That of the sums, as a share of the peak gain; or of rounding the sections, as a share of the gain there."""
        table, poles = self.problem.table, self.point.poles
        inside = 1 - np.abs(poles)
        of_sums = 50 * EPSILON * (table.order + table.zeros + abs(self.point.delay))
        of_sections = min(EPSILON * np.sum(1 / inside / (inside + abs(poles.imag))), _MOST_NOISE)
        counts = ~self.is_hard & ~table.is_pin[self.rows]
        costs = table.stiffness(self.rows, 1.0) * (counts if counts.any() else ~self.is_hard)
        peak = np.abs(table.wanted[self.rows]).max() / np.abs(self.turning).max()
        gain = np.where(self._is(Measure.SAMPLE), peak, np.minimum(np.abs(self.own), peak))
        return max(float((costs * (of_sums * peak + of_sections * gain)).max()), _TINY)

    def _is(self, measure: Measure) -> Flags:
        return self.problem.table.measure[self.rows] == int(measure)

    @cached_property
    def _z(self) -> Complexes:
        """Of the rows that are frequencies. They come first."""
        return np.exp(1j * self.problem.table.w[self.rows[~self._is(Measure.SAMPLE)]])

    @cached_property
    def _masks(self) -> list[tuple[Reals, Indices, Indices]]:
        """For each: what the filter gets, the samples of that which are read, and their places among the rows."""
        table = self.problem.table
        found: list[tuple[Reals, Indices, Indices]] = []
        for term, drive in table.drives.items():
            if (places := np.flatnonzero(table.term[self.rows] == term)).size:
                n = np.maximum(table.sample[self.rows[places]], first := drive.start - 1)
                found.append((drive.at(np.arange(first, n[-1] + 1)).real, n - first, places))
        return found

    @cached_property
    def _states(self) -> list[Reals]:
        return [self.basis.states(signal) for signal, _, _ in self._masks]

    @cached_property
    def _slopes(self) -> Complexes:
        return self.basis.slopes(self._z[self._is(Measure.DELAY)[: len(self._z)]])

    @cached_property
    def _deviations(self) -> Complexes:
        table, turned = self.problem.table, self.own * self.turning
        wanted = table.wanted[self.rows]
        deviations = np.where(self._is(Measure.GAIN), np.abs(turned), turned) - wanted
        if (at := self._is(Measure.PHASE)).any():
            deviations[at] = np.angle(turned[at])
        if (at := self._is(Measure.DELAY)).any():
            delay = -(self.point.numerator @ self._slopes / self.own[at]).imag
            deviations[at] = delay - self.point.delay - table.delay[self.rows[at]]
        return deviations

    @cached_property
    def _weights(self) -> Reals:
        table = self.problem.table
        is_below = self._is(Measure.GAIN) & (self._deviations.real < 0)
        return np.where(is_below, table.lower_weight[self.rows], table.weight[self.rows])

    @cached_property
    def _changes(self) -> _Changes:
        denominator = self.moves.functions(self._z)
        by_poles = self.through(self.moves, self.own) if self._masks else denominator * self.own
        own = np.concatenate([-by_poles, self.functions])
        of_poles = 1 / np.abs(denominator).max(axis=1, initial=1)
        of_zeros = np.abs(self.own).max() / np.abs(self.functions).max(axis=1, initial=_TINY)
        return _Changes(denominator, own, np.append(of_poles, of_zeros))
