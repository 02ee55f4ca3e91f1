"""Two lower bounds, each for every filter of this size, stable or not.

From the complex errors.
For weights u ≥ 0 on any frequencies, max |W·(B/A - D)|² ≥ Σ u·|W·(B - D·A)|² / Σ u·|A|². The least value of the right
side over all B and A is a generalised eigenvalue. Any u gives a bound, so only that last step must allow for rounding.

From the gain alone, by de la Vallée Poussin's argument.
|H|² is a ratio of polynomials in cos ω. Take any filter as a witness, whose gain is too high and too low by turns at
poles + zeros + 2 frequencies. For a rival that did better at them all, the difference of the two ratios would change
sign more often than its degree allows. A null of the witness counts as too low, since no gain is lower.
"""

import bisect
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phasewright._filters.iir.candidate import Basis
from phasewright._filters.iir.residuals import IirProblem
from phasewright._filters.iir.table import IirTable, Measure
from phasewright._filters.poles import Point
from phasewright._filters.poles.descent import levenberg_marquardt
from phasewright._filters.poles.roots import Lattice
from phasewright._util.arrays import EPSILON, Complexes, Flags, Indices, Reals


class Tuning:
    """Of the searches for a witness and for the level that it proves."""

    near_top = 0.98
    tight = 1 - 8e-4
    shortfalls = np.geomspace(0.999, 1e-4, 128).tolist()  # Of the levels that are tried, from the error.
    lawson_rounds = 40
    nearly_null = (1e-1, 1e-2, 1e-3, 1e-4)  # Zeros so near to the circle are put on it, in one witness each.
    pinned = 1e-3  # A null so near to a pinned one is moved onto it.
    off_pin = 1e-10  # Ten times what is left when a pin is closed.
    past_limit = 1 + 1e-4


_ROUNDINGS = 16  # Per root, per radian of phase and per column: several times what the arithmetic can lose.


@dataclass(frozen=True, eq=False)
class Pencil:
    """Times the coordinates of B and A, `misfit` gives W·(B - D·A) and `denominator` gives A, both over a known A₀."""

    misfit: Complexes
    denominator: Complexes
    errors: Complexes  # Of the known filter.
    rounding: Reals  # Of each row, as a share of its length.
    is_pin: Flags  # Every rival has no misfit in these rows, so they count in full and have no denominator.

    @classmethod
    def of(cls, problem: IirProblem, point: Point, rows: Indices, hard_level: float = 0.0) -> Self:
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
        is_high = sizes >= Tuning.near_top * sizes.max()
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


def complex_bound(problem: IirProblem, point: Point, error: float, thorough: bool) -> float:
    """It is tight if this filter is the best of all, stable or not. If `thorough`, a loose one is raised too."""
    table, rows = problem.table, problem.at(point).rows
    whole = problem.on_all_rows(point)
    rows = np.union1d(rows, whole.local_maxima(np.abs(whole.errors))[: 8 * len(rows)])
    rows = rows[table.measure[rows] == Measure.COMPLEX]
    soft = rows[~table.is_hard[rows]]
    if table.is_pin[soft].all() or not table.wanted[rows].any():
        return 0.0
    pencil = Pencil.of(problem, point, soft)
    bound = pencil.least(pencil.balancing())[0]
    if bound < Tuning.tight * error:
        bound = max(bound, _with_hard_limits(Pencil.of(problem, point, rows, error), table.is_hard[rows], error))
    u = np.ones(len(soft))
    for _ in range(Tuning.lawson_rounds if thorough and bound < Tuning.tight * error else 0):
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

    proved = bisect.bisect_left(Tuning.shortfalls, True, key=is_unproved) if u[is_hard].any() else 0
    return (1 - Tuning.shortfalls[proved - 1]) * error if proved else 0.0


def gain_bound(problem: IirProblem, point: Point) -> float:
    table = problem.table
    if table.is_hard.any() and (here := problem.at(point)).levels(here.errors)[1] > 0.99:
        # Only a witness that breaks a hard limit can say on which side of it a rival lies.
        point = levenberg_marquardt(
            replace(problem, hard_limit=Tuning.past_limit, penalty_weight=1e3), point, 12, 1e-5, 0.03
        ).here.point
    own, factors = (
        np.abs(problem.on(point, np.arange(len(table.w))).own),
        Basis(point.poles, table.zeros).factors(point.numerator),
    )
    sizes = np.sort(np.abs(factors), axis=1)
    nulls = {tuple(sizes[:, 0] > (1 - near) * sizes[:, 1]) for near in Tuning.nearly_null}
    # Every rival keeps a pin, so a witness that is just too high or too low there says on which side the rival lies.
    scales = (1 - Tuning.off_pin, 1 + Tuning.off_pin) if table.wanted[table.is_pin].any() else (1,)
    return max(
        _by_alternation(table, point.poles, factors, np.array(is_null, bool), scale * own)
        for is_null in nulls
        for scale in scales
    )


def _by_alternation(table: IirTable, poles: Complexes, factors: Complexes, is_null: np.ndarray, own: Reals) -> float:
    """The witness is defined by its roots, and scaled to `own` at a pin, or else where that is largest."""
    rows = np.flatnonzero((table.measure <= Measure.GAIN) & (table.plant != 0))
    w, angles = table.w[rows], np.angle(-factors[is_null, 1] * factors[is_null, 0].conj())
    # A pinned null is a factor of the witness and of every rival, so it lowers the degree of their difference.
    is_shared, degree = np.zeros(len(angles), bool), table.order + table.zeros
    for pin in np.unique(table.w[rows[table.is_pin[rows] & (table.wanted[rows] == 0)]]):
        count = 2 if 0 < pin < np.pi else 1
        nearest = np.flatnonzero(~is_shared & (np.abs(np.abs(angles) - pin) < Tuning.pinned))[:count]
        if len(nearest) == count:
            angles[nearest], is_shared[nearest], degree = np.copysign(pin, angles[nearest]), True, degree - count
    others = np.concatenate([factors[~is_null], np.column_stack([np.ones(len(poles)), -poles])])
    others /= np.linalg.norm(others, axis=1, keepdims=True)
    distances = 1e-150 + np.abs(
        np.concatenate([2 * np.sin((w - angles[:, None]) / 2), others[:, :1] + others[:, 1:] * np.exp(-1j * w)])
    )
    level = np.log(distances[: len(factors)]).sum(axis=0) - np.log(distances[len(factors) :]).sum(axis=0)
    top = np.where(table.is_pin[rows] & (table.wanted[rows] > 0), np.inf, own[rows]).argmax()
    gain = own[rows][top] * np.exp(np.minimum(level - level[top], 300)) * np.abs(table.plant[rows])
    deviation = gain - table.wanted[rows]
    rounding = _ROUNDINGS * EPSILON * (gain * (len(distances) + np.sum(1 / distances, axis=0)) + table.wanted[rows])
    sizes = (np.abs(deviation) - rounding) * np.where(deviation > 0, table.weight[rows], table.lower_weight[rows])
    sizes = np.where(table.is_hard[rows], np.where(sizes > 1, np.inf, 0), sizes)
    sizes = np.where(table.is_pin[rows], np.where((sizes > 0) & (table.wanted[rows] > 0), np.inf, 0), sizes)

    angles = angles[~is_shared]
    rising = np.argsort(np.append(w, np.abs(angles)), kind="stable")
    sizes = np.append(sizes, np.full(len(angles), np.inf))[rising]
    signs = np.append(np.sign(deviation), -np.ones(len(angles)))[rising]
    levels = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])

    def allows_a_rival(level: float) -> bool:
        return int(np.count_nonzero(np.diff(signs[sizes >= level]))) <= degree

    reached = bisect.bisect_left(levels, True, key=allows_a_rival)
    return float(levels[reached - 1]) if reached else 0.0
