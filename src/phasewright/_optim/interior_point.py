"""A primal-dual interior-point method, with Nesterov-Todd scaling and Mehrotra's corrector.

From a start that keeps the hard rows, every iterate does, so the best one so far is always a valid answer. A start near
the optimum may borrow room in them instead, which each step pays back in proportion to its length.
"""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from phasewright._optim.bound import Prover
from phasewright._optim.cones import Scaling
from phasewright._optim.maps import Spectrum
from phasewright._optim.normal import NormalEquations
from phasewright._optim.operator import Objective, Operator
from phasewright._optim.problem import Limits
from phasewright._optim.start import resolution, round_off
from phasewright._util.arrays import EPSILON, Complexes, Reals
from phasewright._util.progress import check_cancelled, report_progress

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


# Follows the interior-point method's iterates, keeps the best, and carries its multipliers to a like problem.
#
# Its taps alone are a worse start than a least-squares fit, since equal pressure on every row does not hold them in
# balance. So the multipliers are carried over too, block by block, as a density along each block's places.

MAX_ITERATIONS = 100
_RESUMED_ITERATIONS = 25  # A start that has not paid off by then was not near.
_BALANCED = 0.05  # With more of a resumed start's imbalance left, the multipliers' gap says too little.
Pressure: TypeAlias = dict[Hashable, tuple[Reals, Reals]]  # For each label: places, and the multipliers there.


@dataclass(frozen=True, eq=False)
class Solution:
    taps: Complexes
    level: float  # With half the sum of squares added, if there is one. Between the rows it may be higher.
    lower_bound: float | None
    round_off: float  # A level that doubles cannot tell from zero.
    hard_sensitivity: float = 0.0  # The share by which the level would fall, per share of room added to the hard rows.
    converged: bool = True
    unknowns: int = 0
    gap: float = math.inf  # The share by which the level might still fall, by the multipliers.
    pressure: Pressure = field(default_factory=dict)


@dataclass(frozen=True)
class Aim:
    gap: float
    hard_limit: float = 1.0
    prove: float | None = math.inf  # The one bound that is of use: any if infinite, and none if None.
    low_enough: float = -math.inf


def solve_from(operator: Operator, start: Complexes | Point, aim: Aim) -> Solution:
    """Until the level is proved within the gap, or cannot or need not fall. Taps must keep the hard rows."""
    objective, prover, gap = Objective(operator, operator.problem.squares), Prover(operator), aim.gap
    enough = math.inf if aim.prove is None else aim.prove
    point = start if isinstance(start, Point) else centred_at(operator, objective, start, aim.hard_limit)
    best, is_valid, remaining = _reached(operator, objective, point), not point.borrowed, math.inf
    most = _RESUMED_ITERATIONS if point is start else MAX_ITERATIONS
    steps = itertools.islice(iterates(operator, objective, point), most)
    while abs(best.level) > resolution(operator) * best.round_off and best.level > aim.low_enough:
        if (step := next(steps, None)) is None:
            break
        point, newton = step
        if point.borrowed > max(1 - aim.hard_limit, gap / 10) / 3 or point.imbalance > _BALANCED:
            check_cancelled()
            continue
        if (reached := _reached(operator, objective, point)).level < best.level or not is_valid:
            best, is_valid = reached, True
        remaining = point.gap / max(abs(best.level), best.round_off)
        report_progress("solving", math.log(max(remaining, 1e-30)) / math.log(gap))
        if _is_done(aim, prover, best, remaining, point, newton):
            break
    is_spent = not operator.has_soft and best.level <= best.round_off
    return replace(
        best,
        taps=operator.nearest_allowed(best.taps),
        lower_bound=prover.bound,
        converged=is_spent or remaining <= max(3 * gap, 1e-3) or (prover.bound or -math.inf) >= enough,
        unknowns=(operator.size if operator.equalities.basis is None else operator.equalities.basis.shape[0]) - 1,
        gap=remaining,
        pressure=pressure_of(operator, point.dual),
    )


def _is_done(aim: Aim, prover: Prover, best: Solution, remaining: float, point: Point, newton: NormalEquations) -> bool:
    """`remaining` is the multipliers' gap, as a share of the level. A proof is tried only once that is small."""
    if aim.prove is None or not prover.can_prove or best.level < aim.prove < math.inf:
        return remaining <= (aim.gap if prover.can_prove or aim.prove is None else aim.gap / 3)
    if remaining > (10 if best.level - point.gap > aim.prove else 3) * aim.gap:
        return False
    wanted = min(aim.prove, best.level - abs(best.level) * (aim.gap + best.hard_sensitivity * (1 - aim.hard_limit)))
    return prover.proves(wanted, best.taps, point.dual, newton) or remaining < aim.gap / 100


def _reached(operator: Operator, objective: Objective, point: Point) -> Solution:
    taps, level = operator.taps(point.unknowns), objective.squares(point.unknowns)
    if operator.has_soft:
        level += float(point.unknowns[-1] - operator.cones.depth(point.slack)[operator.soft].min())
    floor = round_off(operator, taps) if operator.has_soft else objective.round_off
    pressure = operator.cones.axes(point.dual) @ operator.margins
    return Solution(taps, level, None, floor, float(pressure) / max(abs(level), floor))


def pressure_of(operator: Operator, dual: Reals) -> Pressure:
    shares = np.split(operator.cones.axes(dual), np.cumsum([len(block) for block in operator.blocks]))
    pairs = zip(operator.blocks, shares, strict=False)
    return {block.label: (block.place, share) for block, share in pairs if block.label is not None and len(block)}


def carried(pressure: Pressure, operator: Operator) -> Reals:
    """For each row. It is 0 in a block that is new."""
    return np.concatenate(
        [
            _spread(*pressure[block.label], block) if block.label in pressure and len(block) else np.zeros(len(block))
            for block in operator.blocks
        ]
    )


def _spread(places: Reals, multipliers: Reals, block: Limits) -> Reals:
    if block.domain is not Spectrum or len(places) == 1:  # Samples have nothing between them.
        return np.interp(block.place, places, multipliers) * np.isin(block.place, places)
    below = np.interp(_borders(block.place), _borders(places), np.append(0, np.cumsum(multipliers)))
    return np.diff(below)


def _borders(places: Reals) -> Reals:
    """Of the stretches that rising places stand for."""
    return np.concatenate([places[:1] - 1e-9, (places[1:] + places[:-1]) / 2, places[-1:] + 1e-9])
