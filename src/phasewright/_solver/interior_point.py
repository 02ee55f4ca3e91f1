"""A primal-dual interior-point method, with Nesterov-Todd scaling and Mehrotra's corrector.

From a start that keeps the hard rows, every iterate does, so the best one so far is always a valid answer. A start near
the optimum may borrow room in them instead, which each step pays back in proportion to its length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasewright._base.arrays import EPSILON, Complexes, Reals
from phasewright._solver.cones import Scaling
from phasewright._solver.normal import NormalEquations
from phasewright._solver.operator import Objective, Operator
from phasewright._solver.start import round_off

# Shorter than is usual: with thousands of cones, a step to the very edge of one costs several steps to undo.
_STEP_FRACTION = 0.88
_LONG_STEP_FRACTION = 0.7  # Nearer the centre, conjugate gradients need far fewer steps.
_HEADROOM = 0.1
_SHARE = 0.3  # Of its distance from the optimum, a resumed start needs so much headroom, and pressure on idle rows.
_WORSENING = 100  # A step makes the factor's solutions less exact by about 10 times, and seldom more than this.
_TRUSTED = 1e-5  # While they must still be within this, they go unchecked.


@dataclass(frozen=True, eq=False)
class Point:
    unknowns: Reals
    slack: Reals
    dual: Reals
    borrowed: float = 0.0  # Part of the slack of every hard row.
    imbalance: float = 0.0  # The share that is left of the error in a resumed start's multipliers.

    @property
    def gap(self) -> float:
        """How far the level is from the optimum, if the multipliers are right."""
        return float(self.slack @ self.dual)


def centred_at(operator: Operator, objective: Objective, taps: Complexes, hard_limit: float) -> Point:
    """The point with these taps, a level a little above theirs, and equal pressure on every row."""
    unknowns, slack = _raised(operator, taps, hard_limit, _HEADROOM)
    dual = operator.cones.inverse(slack)
    if operator.has_soft:
        return Point(unknowns, slack, dual / (dual @ operator.level_column))
    return Point(unknowns, slack, dual * (objective.squares(unknowns) / operator.cones.count))


def resumed_at(operator: Operator, taps: Complexes, pressure: Reals, hard_limit: float, distance: float) -> Point:
    """With about this pressure on each row. The taps are about the share `distance` from the optimum."""
    cones = operator.cones
    unknowns, slack = _raised(operator, taps, hard_limit, _SHARE * distance)
    borrowed = max(_SHARE * distance - cones.depth(slack)[operator.hard].min(initial=1), 0)
    centred = cones.inverse(slack := slack + borrowed * operator.hard_column)
    # A row with next to no pressure would block the first steps.
    share = np.maximum(pressure / cones.axes(centred), _SHARE * distance * abs(unknowns[-1]) / cones.count)
    dual = centred * np.concatenate([share[: cones.discs], share[: cones.discs], share])
    return Point(unknowns, slack, dual / (dual @ operator.level_column), borrowed, 1.0)


def _raised(operator: Operator, taps: Complexes, hard_limit: float, headroom: float) -> tuple[Reals, Reals]:
    """The unknowns and the slack, at a level that is the share `headroom` above that of the taps."""
    unknowns = operator.unknowns(taps)
    slack = operator.forward(unknowns) + operator.constant(1 - (1 - hard_limit) * operator.margins)
    if operator.has_soft:
        level = -operator.cones.depth(slack)[operator.soft].min()
        unknowns[-1] = level + max(headroom * abs(level), round_off(operator, taps))
    return unknowns, slack + unknowns[-1] * operator.level_column


def iterates(operator: Operator, objective: Objective, point: Point) -> Iterator[tuple[Point, NormalEquations]]:
    """Each next point, with the equations that led to it. Ends when round-off allows no further step."""
    cones, shift, error, first_gap = operator.cones, 0.0, 1.0, point.gap
    step_fraction = _STEP_FRACTION if operator.is_factored else _LONG_STEP_FRACTION

    def step_lengths(primal_rate: float, dual_rate: float, fraction: float) -> tuple[float, float]:
        primal, dual = (fraction / max(-rate, fraction) for rate in (primal_rate, dual_rate))
        # A sum of squares ties the multipliers to the taps, so the two must move together.
        return (primal, dual) if objective.is_linear else (min(primal, dual), min(primal, dual))

    while 1e-40 < (gap := point.gap) / first_gap < 1e20:
        slack, dual = cones.parts(point.slack), cones.parts(point.dual)
        if not (slack.is_interior and dual.is_interior):
            break
        scaling = Scaling.between(cones, slack, dual)
        newton = NormalEquations(operator, scaling, objective, shift / 10)
        shift, downhill = newton.shift, -objective.gradient(point.unknowns)
        repaid: Reals = np.zeros(1)
        repaid_push = repaid
        if point.borrowed:
            repaid_push = scaling.twice(repaid := point.borrowed * operator.hard_column)
            downhill += operator.adjoint(repaid_push)

        # The predictor only guides. It is scaled so that slack and multipliers are both `middle`.
        centre = cones.parts(middle := scaling.once(point.slack))
        slack_step = scaling.once(operator.forward(newton.guess(downhill)) - repaid)
        dual_step = -middle - slack_step
        least, most = centre.rates(cones.parts(slack_step))
        primal_length, dual_length = step_lengths(least, -1 - most, 1.0)
        shrink = float((middle + primal_length * slack_step) @ (middle + dual_length * dual_step)) / gap

        aim = min(max(shrink, 0.0), 1.0) ** 2 * gap / cones.count
        wanted_dual = scaling.once(cones.centring(centre, aim, slack_step, dual_step))
        is_trusted = not shift and (error := _WORSENING * error) < _TRUSTED
        solve = newton.solve_roughly if is_trusted else newton.solve
        step, moved, pushed = solve(operator.adjoint(wanted_dual) + downhill)
        error = error if is_trusted else max(newton.error, EPSILON)
        slack_step, dual_step = moved - repaid, wanted_dual - point.dual - (pushed - repaid_push)
        primal_length, dual_length = step_lengths(
            slack.rates(cones.parts(slack_step))[0], dual.rates(cones.parts(dual_step))[0], step_fraction
        )
        point = Point(
            point.unknowns + primal_length * step,
            point.slack + primal_length * slack_step,
            point.dual + dual_length * dual_step,
            (1 - primal_length) * point.borrowed,
            (1 - dual_length) * point.imbalance,
        )
        yield point, newton
        newton.release()
