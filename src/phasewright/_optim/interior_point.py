"""A primal-dual interior-point method for the second-order cone program (SOCP)

    minimise  t + ½·(a sum of squares)   subject to   s = A·x + c,   s in the cones,

where x is the taps and the epigraph variable t, called the level. With multipliers z, each step solves the KKT
equations for s∘z = μ·e. They reduce to the normal equations Aᵀ·W²·A·Δx = r, where W is the Nesterov-Todd scaling. A
predictor picks μ, and a corrector takes the step (Mehrotra, "On the implementation of a primal-dual interior point
method", 1992; Nesterov and Todd, "Self-scaled barriers and interior-point methods for convex programming", 1997).

From a start that keeps the hard rows, every iterate does, so the best one so far is always a valid answer. A warm start
may be slightly infeasible instead, and each step then removes its own share of that residual.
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
from phasewright._optim.problem import Limits, NormConstraint, Tuning
from phasewright._optim.start import resolution, round_off
from phasewright._util.arrays import EPSILON, Complexes, Reals
from phasewright._util.progress import check_cancelled, report_progress


@dataclass(frozen=True, eq=False)
class Point:
    unknowns: Reals
    slack: Reals
    dual: Reals
    primal_residual: float = 0.0  # Part of the slack of every hard row.
    dual_residual: float = 0.0  # The share that is left of the error in a resumed start's multipliers.

    @property
    def gap(self) -> float:
        """How far the level is from the optimum, if the multipliers are right."""
        return float(self.slack @ self.dual)


def centred_at(operator: Operator, objective: Objective, taps: Complexes, hard_limit: float) -> Point:
    """The point with these taps, a level a little above theirs, and equal multipliers on all rows."""
    unknowns, slack = _raised(operator, taps, hard_limit, Tuning.start_headroom)
    slack = operator.centred(slack)
    dual = operator.cones.inverse(slack)
    if operator.has_soft:
        return Point(unknowns, slack, dual / (dual @ operator.level_column))
    return Point(unknowns, slack, dual * (objective.squares(unknowns) / operator.cones.count))


def resumed_at(
    operator: Operator, taps: Complexes, multipliers: Reals, hard_limit: float, distance: float, sensitivity: float
) -> Point:
    """With about this multiplier on each row. The taps are about the share `distance` from the optimum."""
    cones = operator.cones
    unknowns, slack = _raised(operator, taps, hard_limit, Tuning.warm_headroom * distance)
    room = cones.depth(slack)[operator.hard & ~operator.is_summed].min(initial=1)
    wanted = Tuning.warm_headroom * distance / (max(sensitivity, 1) if operator.has_hard_joint else 1)
    primal_residual = max(wanted - room, 0)
    centred = cones.inverse(slack := operator.centred(slack + primal_residual * operator.hard_column))
    # A row with next to no multiplier would block the first steps.
    share = np.maximum(
        multipliers / cones.axes(centred), Tuning.warm_headroom * distance * abs(unknowns[-1]) / cones.count
    )
    of_discs = share[: cones.discs]
    dual = centred * cones.join(of_discs, np.tile(cones.repeated(of_discs), 2), share[cones.discs :])
    return Point(unknowns, slack, dual / (dual @ operator.level_column), primal_residual, 1.0)


def _raised(operator: Operator, taps: Complexes, hard_limit: float, headroom: float) -> tuple[Reals, Reals]:
    """The unknowns and the slack, at a level that is the share `headroom` above that of the taps."""
    unknowns = operator.unknowns(taps)
    slack = operator.slack(unknowns, operator.constant(1 - (1 - hard_limit) * operator.margins))
    if operator.has_soft:
        level = -operator.cones.depth(slack)[operator.soft].min()
        unknowns[-1] = level + max(headroom * abs(level), round_off(operator, taps))
    return unknowns, slack + unknowns[-1] * operator.level_column


def iterates(operator: Operator, objective: Objective, point: Point) -> Iterator[tuple[Point, NormalEquations]]:
    """Each next point, with the equations that led to it. Ends when round-off allows no further step."""
    cones, shift, error, first_gap = operator.cones, 0.0, 1.0, point.gap
    step_fraction = Tuning.step_fraction if operator.is_factored else Tuning.iterative_step_fraction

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
        shortfall: Reals = np.zeros(1)
        scaled_shortfall = shortfall
        if point.primal_residual:
            shortfall = point.primal_residual * operator.hard_column
            if operator.sums:
                shortfall -= operator.yielding(scaling, scaling.twice(shortfall))
            scaled_shortfall = scaling.twice(shortfall)
            downhill += operator.adjoint(scaled_shortfall)

        # The predictor only guides. It is scaled so that slack and multipliers are both `middle`.
        centre = cones.parts(middle := scaling.once(point.slack))
        slack_step = scaling.once(operator.moved(scaling, newton.guess(downhill)) - shortfall)
        dual_step = -middle - slack_step
        least, most = centre.rates(cones.parts(slack_step))
        primal_length, dual_length = step_lengths(least, -1 - most, 1.0)
        shrink = float((middle + primal_length * slack_step) @ (middle + dual_length * dual_step)) / gap

        mu = min(max(shrink, 0.0), 1.0) ** 2 * gap / cones.count
        wanted_dual = scaling.once(cones.centring(centre, mu, slack_step, dual_step))
        if operator.sums:  # Their own unknowns take up a part of it.
            taken = operator.yielding(scaling, wanted_dual)
            shortfall, wanted_dual = shortfall - taken, wanted_dual - scaling.twice(taken)
        is_trusted = not shift and (error := Tuning.error_growth * error) < Tuning.trusted_error
        solve = newton.solve_roughly if is_trusted else newton.solve
        step, moved, pushed = solve(operator.adjoint(wanted_dual) + downhill)
        error = error if is_trusted else max(newton.error, EPSILON)
        slack_step, dual_step = moved - shortfall, wanted_dual - point.dual - (pushed - scaled_shortfall)
        primal_length, dual_length = step_lengths(
            slack.rates(cones.parts(slack_step))[0], dual.rates(cones.parts(dual_step))[0], step_fraction
        )
        point = Point(
            point.unknowns + primal_length * step,
            point.slack + primal_length * slack_step,
            point.dual + dual_length * dual_step,
            (1 - primal_length) * point.primal_residual,
            (1 - dual_length) * point.dual_residual,
        )
        yield point, newton
        newton.release()


# Follows the interior-point method's iterates, keeps the best, and carries its multipliers to a like problem.
#
# Its taps alone are a worse start than a least-squares fit, since equal multipliers on all rows do not hold them in
# balance. So the multipliers are carried over too, block by block, as a density along each block's places.

Multipliers: TypeAlias = dict[Hashable, tuple[Reals, Reals]]  # For each label: places, and the multipliers there.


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
    multipliers: Multipliers = field(default_factory=dict)


@dataclass(frozen=True)
class Termination:
    gap: float
    hard_limit: float = 1.0
    prove: float | None = math.inf  # The one bound that is of use: any if infinite, and none if None.
    low_enough: float = -math.inf


def solve_from(operator: Operator, start: Complexes | Point, until: Termination) -> Solution:
    """Until the level is proved within the gap, or cannot or need not fall. Taps must keep the hard rows."""
    objective, prover, gap = Objective(operator, operator.problem.squares), Prover(operator), until.gap
    enough = math.inf if until.prove is None else until.prove
    point = start if isinstance(start, Point) else centred_at(operator, objective, start, until.hard_limit)
    best, is_valid, remaining = _reached(operator, objective, point), not point.primal_residual, math.inf
    most = Tuning.warm_iterations if point is start else Tuning.iterations
    allowed = max(1 - until.hard_limit, gap / 10) / 3 * (Tuning.joint_margin if operator.has_hard_joint else 1)
    steps = itertools.islice(iterates(operator, objective, point), most)
    while abs(best.level) > resolution(operator) * best.round_off and best.level > until.low_enough:
        if (step := next(steps, None)) is None:
            break
        point, newton = step
        if point.primal_residual > allowed or point.dual_residual > Tuning.warm_dual_residual:
            check_cancelled()
            continue
        if (reached := _reached(operator, objective, point)).level < best.level or not is_valid:
            best, is_valid = reached, True
        remaining = point.gap / max(abs(best.level), best.round_off)
        report_progress("solving", math.log(max(remaining, 1e-30)) / math.log(gap))
        if _is_done(until, prover, best, remaining, point, newton):
            break
    is_spent = not operator.has_soft and best.level <= best.round_off
    return replace(
        best,
        taps=operator.nearest_allowed(best.taps),
        lower_bound=prover.bound,
        converged=is_spent or remaining <= max(3 * gap, 1e-3) or (prover.bound or -math.inf) >= enough,
        unknowns=(operator.size if operator.equalities.basis is None else operator.equalities.basis.shape[0]) - 1,
        gap=remaining,
        multipliers=multipliers_of(operator, point.dual),
    )


def _is_done(
    until: Termination, prover: Prover, best: Solution, remaining: float, point: Point, newton: NormalEquations
) -> bool:
    """`remaining` is the multipliers' gap, as a share of the level. A proof is tried only once that is small."""
    if until.prove is None or not prover.can_prove or best.level < until.prove < math.inf:
        return remaining <= (until.gap if prover.can_prove or until.prove is None else until.gap / 3)
    if remaining > (10 if best.level - point.gap > until.prove else 3) * until.gap:
        return False
    wanted = min(
        until.prove, best.level - abs(best.level) * (until.gap + best.hard_sensitivity * (1 - until.hard_limit))
    )
    return prover.proves(wanted, best.taps, point.dual, newton) or remaining < until.gap / 100


def _reached(operator: Operator, objective: Objective, point: Point) -> Solution:
    taps, level = operator.taps(point.unknowns), objective.squares(point.unknowns)
    if operator.has_soft:
        level += float(point.unknowns[-1] - operator.cones.depth(point.slack)[operator.soft].min())
    floor = round_off(operator, taps) if operator.has_soft else objective.round_off
    multipliers = operator.cones.axes(point.dual) @ operator.margins
    return Solution(taps, level, None, floor, float(multipliers) / max(abs(level), floor))


def multipliers_of(operator: Operator, dual: Reals) -> Multipliers:
    shares = np.split(operator.cones.axes(dual), np.cumsum([len(block) for block in operator.blocks]))
    pairs = zip(operator.blocks, shares, strict=False)
    return {block.label: (block.place, share) for block, share in pairs if block.label is not None and len(block)}


def carried(multipliers: Multipliers, operator: Operator) -> Reals:
    """For each row. It is 0 in a block that is new."""
    return np.concatenate(
        [
            _spread(*multipliers[block.label], block)
            if block.label in multipliers and len(block)
            else np.zeros(len(block))
            for block in operator.blocks
        ]
    )


def _spread(places: Reals, multipliers: Reals, block: Limits) -> Reals:
    if isinstance(block, NormConstraint):
        return multipliers
    if block.domain is not Spectrum or len(places) == 1:  # Samples have nothing between them.
        return np.interp(block.place, places, multipliers) * np.isin(block.place, places)
    below = np.interp(_borders(block.place), _borders(places), np.append(0, np.cumsum(multipliers)))
    return np.diff(below)


def _borders(places: Reals) -> Reals:
    """Of the stretches that rising places stand for."""
    return np.concatenate([places[:1] - 1e-9, (places[1:] + places[:-1]) / 2, places[-1:] + 1e-9])
