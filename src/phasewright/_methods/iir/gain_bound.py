"""A lower bound from the gain alone, by de la Vallée Poussin's argument.

|H|² is a ratio of polynomials in cos ω. Take any filter as a witness, whose gain is too high and too low by turns at
poles + zeros + 2 frequencies. For a rival that did better at them all, the difference of the two ratios would change
sign more often than its degree allows. A null of the witness counts as too low, since no gain is lower.
"""

import bisect
from dataclasses import replace

import numpy as np

from phasewright._base.arrays import EPSILON, Complexes, Reals
from phasewright._methods.iir.basis import Basis
from phasewright._methods.iir.residuals import Problem
from phasewright._methods.iir.table import Table
from phasewright._methods.iir.terms import Measure
from phasewright._methods.poles.descent import descend
from phasewright._methods.poles.residuals import Point

_ROUNDINGS = 16  # Per root: several times what the arithmetic can lose.
_NEARLY_NULL = (1e-1, 1e-2, 1e-3, 1e-4)  # Zeros so near to the circle are put on it, in one witness each.
_PINNED = 1e-3  # A null so near to a pinned one is moved onto it.
_OFF_PIN = 1e-10  # Ten times what is left when a pin is closed.
_PAST_LIMIT = 1 + 1e-4


def gain_bound(problem: Problem, point: Point) -> float:
    table = problem.table
    if table.is_hard.any() and (here := problem.at(point)).levels(here.errors)[1] > 0.99:
        # Only a witness that breaks a hard limit can say on which side of it a rival lies.
        point = descend(replace(problem, hard_limit=_PAST_LIMIT, firmness=1e3), point, 12, 1e-5, 0.03).here.point
    own, factors = (
        np.abs(problem.on(point, np.arange(len(table.w))).own),
        Basis(point.poles, table.zeros).factors(point.numerator),
    )
    sizes = np.sort(np.abs(factors), axis=1)
    nulls = {tuple(sizes[:, 0] > (1 - near) * sizes[:, 1]) for near in _NEARLY_NULL}
    # Every rival keeps a pin, so a witness that is just too high or too low there says on which side the rival lies.
    scales = (1 - _OFF_PIN, 1 + _OFF_PIN) if table.wanted[table.is_pin].any() else (1,)
    return max(
        _by_alternation(table, point.poles, factors, np.array(is_null, bool), scale * own)
        for is_null in nulls
        for scale in scales
    )


def _by_alternation(table: Table, poles: Complexes, factors: Complexes, is_null: np.ndarray, own: Reals) -> float:
    """The witness is defined by its roots, and scaled to `own` at a pin, or else where that is largest."""
    rows = np.flatnonzero((table.measure <= Measure.GAIN) & (table.plant != 0))
    w, angles = table.w[rows], np.angle(-factors[is_null, 1] * factors[is_null, 0].conj())
    # A pinned null is a factor of the witness and of every rival, so it lowers the degree of their difference.
    is_shared, degree = np.zeros(len(angles), bool), table.order + table.zeros
    for pin in np.unique(table.w[rows[table.is_pin[rows] & (table.wanted[rows] == 0)]]):
        count = 2 if 0 < pin < np.pi else 1
        nearest = np.flatnonzero(~is_shared & (np.abs(np.abs(angles) - pin) < _PINNED))[:count]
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
