"""Linear fits: of the numerator for given poles, and of the poles too by vector fitting."""

from dataclasses import dataclass, replace

import numpy as np

from phasewright._base.arrays import Complexes, Indices, Reals
from phasewright._methods.iir.residuals import Problem, Residuals
from phasewright._methods.iir.terms import Measure
from phasewright._methods.poles.lattice import Lattice
from phasewright._methods.poles.residuals import Point
from phasewright._methods.poles.roots import clipped, padded, reflected

_SLACK_SHARE = (
    0.05  # The cap and one-sided masks ask for no value: in a linear fit they only keep it from running wild.
)
_LEVELLINGS = 6  # Each makes the largest errors of gain on the two sides equal.
_PLAIN_ROUNDS = 3  # Before these, the errors say little about where the peaks will be.


@dataclass(frozen=True, eq=False)
class Aim:
    """The spec as one complex response."""

    problem: Problem
    delay: float
    turns: Reals  # For each row: the phase that is taken where the spec leaves it free.
    angle_share: float = 1.0  # Of the weight of phase and delay.
    follows: bool = False  # Whether each fit's own phase becomes the next one's aim.
    is_relaxed: bool = False  # Noise then misleads the poles less.

    def with_numerator(self, poles: Complexes) -> Point:
        return self._fit(poles).point

    def with_poles(self, poles: Complexes, rounds: int, evened: bool = False) -> Point:
        """Solve B - D·A = 0 in the functions of the last poles, and move to the roots of A, mirrored if unstable.

        If `evened`, Lawson's weights lead on towards the least peak error.
        """
        aim, here, stress = self, self._fit(poles), np.ones(len(self.turns))
        for count in range(rounds):
            rows, everywhere = here.rows, np.arange(len(stress))
            if self.follows and count:
                aim = replace(aim, turns=np.interp(everywhere, rows, np.unwrap(np.angle(here.own * here.turning))))
            own, weights = aim._wanted(rows, here.level)
            if evened and count >= _PLAIN_ROUNDS:
                stress *= np.interp(everywhere, rows, np.abs(here.own - own) * weights) + 1e-300
                stress = np.maximum(stress / stress.max(), 1e-4)
            weights, lattice = weights * np.sqrt(stress[rows]), Lattice(here.point.poles)
            matrix, wanted = np.concatenate([here.functions, -here.through(lattice, own)]) * weights, own * weights
            if self.is_relaxed:  # The mean of A / A₀ is held at 1, in place of its constant term.
                means = here.through(lattice, np.ones(len(own), complex)).real.mean(axis=1)
                matrix[len(here.functions) :] += means[:, None] * wanted
            lengths = np.linalg.norm(matrix, axis=1) + 1e-300
            matrix = np.hstack([matrix.real, matrix.imag]).T / lengths
            solution = np.linalg.lstsq(matrix, np.append(wanted.real, wanted.imag))[0] / lengths
            if self.is_relaxed:
                solution /= 1 - means @ solution[len(here.functions) :] or 1e-8
            here = aim._fit(reflected(lattice.roots(solution[len(here.functions) :])), here, stress)
        return here.point

    def _wanted(self, rows: Indices, level: float) -> tuple[Complexes, Reals]:
        """Of the filter alone, and its weights."""
        table = self.problem.table
        turning = table.plant[rows] * np.exp(1j * (self.delay * table.turn[rows] - self.turns[rows]))
        own = np.divide(table.wanted[rows], turning, out=np.zeros(len(rows), complex), where=np.abs(turning) > 1e-100)
        is_angle = (table.measure[rows] == Measure.PHASE) | (table.measure[rows] == Measure.DELAY)
        is_slack = table.is_cap[rows] | (table.side[rows] != 0)
        return own, table.stiffness(rows, level) * np.where(
            is_angle, self.angle_share, np.where(is_slack, _SLACK_SHARE, 1)
        )

    def _fit(self, poles: Complexes, last: Residuals | None = None, stress: Reals | None = None) -> Residuals:
        problem, table = self.problem, self.problem.table
        poles = table.blunted(clipped(poles, problem.radius))
        rows = table.rows_for(poles)
        if last is None:  # The weight of a hard limit depends on the level of the other errors: first guess 1%.
            gain = np.abs(table.wanted[rows] * table.weight[rows])[~table.is_hard[rows] & ~table.is_pin[rows]]
            last = problem.fitted(poles, self.delay, rows, *self._wanted(rows, 0.01 * gain.max(initial=0) or 0.01))
        own, weights = self._wanted(rows, last.level)
        return problem.fitted(poles, self.delay, rows, own, weights * (1 if stress is None else np.sqrt(stress[rows])))


def refitted(problem: Problem, point: Point, poles: Complexes, delay: float) -> Point:
    """The filter with other poles and another delay that is most like this one."""
    table = problem.table
    poles = table.blunted(clipped(poles, problem.radius))
    old = problem.on(point, rows := table.rows_for(poles))
    own = old.own * np.exp(1j * (point.delay - delay) * table.turn[rows])
    weights = table.stiffness(rows, old.level) * np.where(table.is_cap[rows], _SLACK_SHARE, 1)
    return problem.fitted(poles, delay, rows, own, weights).point


def with_roots(problem: Problem, poles: Complexes, zeros: Complexes, delay: float | None) -> Point:
    """Return the filter with these roots, at the gain and the free delay that centre its errors."""
    table = problem.table
    poles = table.blunted(clipped(padded(poles, table.order), problem.radius))

    def shape(rows: Indices) -> Complexes:
        back = np.exp(-1j * table.w[rows])
        return np.prod(1 - zeros[:, None] * back, axis=0) / np.prod(1 - poles[:, None] * back, axis=0)

    passing = np.flatnonzero(table.limits_gain & (table.wanted > 0))
    gain, wanted = np.abs(shape(passing) * table.plant[passing]) + 1e-150, table.wanted[passing]
    above, below, scale = table.weight[passing], table.lower_weight[passing], np.median(wanted / gain)
    for _ in range(_LEVELLINGS):
        high, low = ((scale * gain - wanted) * above).argmax(), ((scale * gain - wanted) * below).argmin()
        if total := above[high] * gain[high] + below[low] * gain[low]:
            scale = (above[high] * wanted[high] + below[low] * wanted[low]) / total
    rows = table.rows_for(poles)
    rows = rows[table.measure[rows] != Measure.SAMPLE]
    here = problem.fitted(poles, delay or 0.0, rows, scale * shape(rows), table.stiffness(rows, 1.0))
    if delay is None and (is_delay := (table.measure[rows] == Measure.DELAY) & (table.weight[rows] > 0)).any():
        excess = here.errors[is_delay].real / table.weight[rows[is_delay]]
        return replace(here.point, delay=float(excess.min() + excess.max()) / 2)
    return here.point
