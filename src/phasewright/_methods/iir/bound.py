"""A lower bound from the complex errors, for every filter of this size, stable or not.

For weights u ≥ 0 on any frequencies, max |W·(B/A - D)|² ≥ Σ u·|W·(B - D·A)|² / Σ u·|A|². The least value of the right
side over all B and A is a generalised eigenvalue. Any u gives a bound, so only that last step must allow for rounding.
"""

import bisect
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phasewright._base.arrays import EPSILON, Complexes, Flags, Indices, Reals
from phasewright._methods.iir.residuals import Problem
from phasewright._methods.iir.terms import Measure
from phasewright._methods.poles.lattice import Lattice
from phasewright._methods.poles.residuals import Point

_ROUNDINGS = 16  # Per pole, per radian of phase and per column: several times what the arithmetic can lose.
_NEAR_TOP = 0.98
_TIGHT = 1 - 8e-4
_SHORTFALLS = np.geomspace(0.999, 1e-4, 128).tolist()  # Of the levels that are tried, from the error.
_LAWSON_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Pencil:
    """Times the coordinates of B and A, `misfit` gives W·(B - D·A) and `denominator` gives A, both over a known A₀."""

    misfit: Complexes
    denominator: Complexes
    errors: Complexes  # Of the known filter.
    rounding: Reals  # Of each row, as a share of its length.
    is_pin: Flags  # Every rival has no misfit in these rows, so they count in full and have no denominator.

    @classmethod
    def of(cls, problem: Problem, point: Point, rows: Indices, hard_level: float = 0.0) -> Self:
        table, here = problem.table, problem.on(point, rows)
        z, scale = np.exp(1j * table.w[rows]), np.where(table.is_hard[rows], hard_level, 1)
        weight = table.weight[rows] * scale
        below = np.concatenate([np.ones((1, len(z))), Lattice(point.poles).functions(z)])
        above = here.functions * here.turning * weight
        is_pin = table.is_pin[rows]
        largest = np.abs(above[:, ~is_pin]).max(axis=1, keepdims=True, initial=1e-150)
        above *= (np.abs(table.wanted[rows] * weight)[~is_pin].max() or 1) / largest
        sharpness = np.sum(1 / np.abs(z - point.poles[:, None]), axis=0)
        size = sharpness + table.order + table.zeros + np.abs(point.delay * table.turn[rows]) + 4
        misfit = np.concatenate([above, -below * table.wanted[rows] * weight]).T
        return cls(misfit, (below * ~is_pin).T, here.errors * scale * ~is_pin, _ROUNDINGS * EPSILON * size, is_pin)

    def least(self, u: Reals) -> tuple[float, Reals]:
        """The bound for these weights, and the errors of the filter that attains it."""
        root = np.sqrt(np.where(self.is_pin, u.sum(), u))[:, None]
        size, count = self.misfit.shape[1], self.denominator.shape[1]
        misfit, denominator = root * self.misfit, root * self.denominator
        stacked = np.concatenate([misfit.real, misfit.imag, np.zeros((size, size))])
        _, values, turn = np.linalg.svd(np.linalg.qr(stacked, mode="r"))
        slip, other_slip = (
            np.linalg.norm((self.rounding + _ROUNDINGS * EPSILON * size) * np.linalg.norm(matrix, axis=1))
            for matrix in (misfit, denominator)
        )
        if values[-1] <= slip:
            return 0.0, np.ones(len(u))
        whitening = turn.T / values
        seen = denominator @ whitening[-count:]
        _, gains, directions = np.linalg.svd(np.concatenate([seen.real, seen.imag]), full_matrices=False)
        best = whitening @ directions[0]
        errors = np.abs(self.misfit @ best) / (np.abs(self.denominator @ best[-count:]) + 1e-150)
        # A vector v has |v| ≤ |misfit @ v| / values[-1], which limits what the rounding of either matrix can do.
        return float((1 - slip / values[-1]) / (gains[0] + other_slip / values[-1])), errors * ~self.is_pin

    def balancing(self) -> Reals:
        """The weights on the peaks for which the known filter is stationary, as nearly as there are any."""
        from scipy.optimize import nnls

        sizes, u = np.abs(self.errors), np.zeros(len(self.errors))
        if not sizes.any():
            return u
        is_high = sizes >= _NEAR_TOP * sizes.max()
        slopes = (self.errors.conj()[:, None] * self.misfit)[is_high].real / sizes.max() ** 2
        slopes[:, -self.denominator.shape[1] :] -= self.denominator[is_high].real
        whitening = np.linalg.qr(self._stacked(is_high | self.is_pin), mode="r")
        slopes = np.linalg.solve(np.transpose(whitening), slopes.T) * sizes.max()
        # The last row makes the weights sum to 1, and the one before it favours the highest peaks.
        matrix = np.concatenate([slopes, [1 - sizes[is_high] / sizes.max()], np.ones((1, is_high.sum()))])
        with suppress(RuntimeError):  # It cycled, and no weights prove nothing.
            u[is_high] = nnls(matrix, np.eye(len(matrix))[-1], maxiter=30 * sum(matrix.shape))[0]
        return u

    def _stacked(self, rows: Flags) -> Reals:
        misfit = self.misfit[rows] / np.sqrt(len(self.misfit[rows]))
        return np.concatenate([misfit.real, misfit.imag, 1e-12 * np.abs(misfit).max() * np.eye(misfit.shape[1])])


def complex_bound(problem: Problem, point: Point, error: float, thorough: bool) -> float:
    """It is tight if this filter is the best of all, stable or not. If `thorough`, a loose one is raised too."""
    table, rows = problem.table, problem.at(point).rows
    whole = problem.on_all_rows(point)
    rows = np.union1d(rows, whole.summits(np.abs(whole.errors))[: 8 * len(rows)])
    rows = rows[table.measure[rows] == Measure.COMPLEX]
    soft = rows[~table.is_hard[rows]]
    if table.is_pin[soft].all() or not table.wanted[rows].any():
        return 0.0
    pencil = Pencil.of(problem, point, soft)
    bound = pencil.least(pencil.balancing())[0]
    if bound < _TIGHT * error:
        bound = max(bound, _with_hard_limits(Pencil.of(problem, point, rows, error), table.is_hard[rows], error))
    u = np.ones(len(soft))
    for _ in range(_LAWSON_ROUNDS if thorough and bound < _TIGHT * error else 0):
        value, errors = pencil.least(u)
        if not value:
            break
        bound, u = max(bound, value), u * errors / (u * errors).max()
    return bound


def _with_hard_limits(pencil: Pencil, is_hard: Flags, error: float) -> float:
    """Let hard errors count as some level at their limit. If the bound passes that level, a soft error must do so.

    In the pencil they count as `error`.
    """
    u = pencil.balancing()

    def is_unproved(shortfall: float) -> bool:
        scale = np.where(is_hard, 1 - shortfall, 1)
        return replace(pencil, misfit=pencil.misfit * scale[:, None]).least(u / scale**2)[0] <= (1 - shortfall) * error

    proved = bisect.bisect_left(_SHORTFALLS, True, key=is_unproved) if u[is_hard].any() else 0
    return (1 - _SHORTFALLS[proved - 1]) * error if proved else 0.0
