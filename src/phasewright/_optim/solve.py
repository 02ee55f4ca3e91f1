"""One problem from start to end: find where to start, keep the hard rows, and lower the level."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasewright._optim.cones import Scaling
from phasewright._optim.interior_point import Solution, Termination, carried, resumed_at, solve_from
from phasewright._optim.normal import NormalEquations
from phasewright._optim.operator import Objective, Operator
from phasewright._optim.problem import EqualityConstraints, Limits, Problem, Squares, Tuning
from phasewright._optim.start import Thinning, can_thin, drawn_inside, fitted_taps
from phasewright._optim.symmetry import find_symmetry
from phasewright._util.arrays import Complexes, Reals

# Weighted least squares on a problem's rows: one factorisation serves any number of targets.


class Fitted(NamedTuple):
    taps: Complexes
    misses: Reals  # Of each row, without its weight.
    squares: float  # Half the weighted sum, with the penalty.
    fall: float  # How much of that the last pass removed.


class LeastSquares:
    """Finds the taps that keep the pins, with the least Σ (stretch·row's value)² + Σ |penalty[n]·h[n]|²."""

    def __init__(self, problem: Problem) -> None:
        rows = [block.hardened() for block in problem.of_kind(Limits)]  # So that the level stays out.
        self._operator = Operator(replace(problem, blocks=[*rows, *problem.of_kind(EqualityConstraints)]))

    def weigh(self, stretch: Reals | float = 1.0, penalty: Reals | None = None) -> "LeastSquares":
        """It must come before any fit."""
        operator = self._operator
        self._objective = Objective(operator, None if penalty is None else Squares(penalty=penalty))
        scaling = Scaling.diagonal(operator.cones, np.broadcast_to(stretch, operator.cones.count))
        self._equations = NormalEquations(operator, scaling, self._objective)
        return self

    def fit(self, target: Complexes | None = None, start: Complexes | None = None, accuracy: float = 1e-5) -> Fitted:
        """One pass. `target` replaces the discs' own, and `accuracy` is a share of its size."""
        operator, weighted = self._operator, self._equations.scaling.twice
        unknowns = operator.equalities.origin if start is None else operator.unknowns(start)
        constant = operator.constant(0.0, target)
        residual = constant + operator.forward(unknowns) if unknowns.any() else constant
        gradient = operator.adjoint(weighted(residual)) + self._objective.gradient(unknowns)
        known = float(constant @ weighted(constant)) if start is not None and target is not None else 0.0
        step, moved, _ = self._equations.solve(-gradient, accuracy, known)
        unknowns, residual = unknowns + step, residual + moved
        squares = float(residual @ weighted(residual)) / 2 + self._objective.squares(unknowns)
        _, vector, orthant = operator.cones.split(residual)
        return Fitted(
            operator.taps(unknowns), np.append(np.hypot(*vector), orthant), squares, float(-gradient @ step) / 2
        )

    def exact_fit(self) -> tuple[Fitted, bool]:
        """With whether it converged. Each pass starts from the true residual, and mends the last one's error."""
        fitted = self.fit()
        floor = Tuning.squares_resolved**2 * (fitted.squares + fitted.fall)
        for _ in range(Tuning.squares_passes):
            if (
                fitted := self.fit(start=fitted.taps)
            ).fall <= Tuning.squares_settled * fitted.squares or fitted.squares <= floor:
                return fitted, True
        return fitted, False


# One problem from start to end: find where to start, keep the hard rows, and lower the level.


class Infeasible(Exception):
    """No taps that keep the hard rows were found. `attempt` is the nearest, or None if the pins contradict."""

    def __init__(self, attempt: Solution | None) -> None:
        self.attempt = attempt


def solve(
    problem: Problem,
    *,
    gap: float,
    margin: float = 0.0,
    start: Complexes | None = None,
    after: Solution | None = None,
    prove: float | None = math.inf,
) -> Solution:
    """Minimise the level to within the fraction `gap`, with a bound. A finite `prove` is the one bound
    that is of use: work stops there, and under that level none is sought. None asks for no bound at all.

    The taps keep the hard rows below 1 - `margin` where they can; the bound is for rows that may reach 1.
    `after` is the solution of a like problem. If it is near to this one's, it saves the first steps.
    """
    operator, until = Operator(problem), Termination(gap, 1 - margin, prove)
    if not operator.equalities.is_consistent:
        raise Infeasible(None)
    if can_thin(problem) and operator.is_factored:
        with suppress(Infeasible):  # All the rows tell better by how much.
            if found := _on_few_rows(operator, until, start, after):
                return found
    return (after and _resumed(operator, after, until)) or _afresh(operator, until, start)


def _on_few_rows(
    operator: Operator, until: Termination, start: Complexes | None, after: Solution | None
) -> Solution | None:
    """Solve roughly on a coarse mesh, then go on with the rows near its peaks. None if that fails."""
    rows = Thinning(operator)
    if not (after and _distance(operator, after, until) < Tuning.warm_distance):
        gap = Tuning.joint_coarse_gap if operator.has_hard_joint else Tuning.coarse_gap
        rough = Termination(max(until.gap, gap), min(until.hard_limit, 1 - gap / 10), prove=None)
        after = _afresh(Operator(rows.coarse()), rough, start)
    for _ in range(Tuning.thinning_rounds):
        if not (after := _resumed(Operator(rows.around(after.taps)), after, until)):
            break
        values = operator.values(after.taps)
        level, halfway = values[operator.soft].max(), 1 - (1 - until.hard_limit) * operator.margins / 2
        if level <= after.level + abs(level) * until.gap / 3 and (values <= halfway)[operator.hard].all():
            return replace(after, level=float(level))
    return None


def _afresh(operator: Operator, until: Termination, start: Complexes | None) -> Solution:
    problem = operator.problem
    if operator.has_soft:
        taps = _within_symmetry(operator, fitted_taps(operator)) if start is None else start
    elif problem.squares is None:
        return _deepest(operator)
    else:
        unlimited = Problem(problem.layout, [*problem.squares.blocks, *problem.of_kind(EqualityConstraints)])
        fitted, converged = LeastSquares(unlimited).weigh(penalty=problem.squares.penalty).exact_fit()
        if operator.values(taps := fitted.taps).max(initial=0) <= until.hard_limit:
            return Solution(taps, fitted.squares, None, 0.0, converged=converged)
    anchor, used = _anchor(operator, taps)
    until = replace(until, hard_limit=max(until.hard_limit, (1 + used) / 2))
    return solve_from(operator, drawn_inside(operator, taps, anchor, until.hard_limit), until)


def _resumed(operator: Operator, after: Solution, until: Termination) -> Solution | None:
    """None if that solution is too far off, or leads nowhere."""
    if not (distance := _distance(operator, after, until)) < Tuning.warm_distance:
        return None
    if (multipliers := carried(after.multipliers, operator)) @ operator.soft < 0.5:  # It would add up to 1.
        return None
    taps = _within_symmetry(operator, operator.nearest_allowed(after.taps))
    point = resumed_at(operator, taps, multipliers, until.hard_limit, distance, after.hard_sensitivity)
    if (found := solve_from(operator, point, until)).converged:
        return found
    operator.equalities.basis = None
    return None


def _distance(operator: Operator, after: Solution, until: Termination) -> float:
    """About how far that solution is from this problem's, as a share of the level."""
    if not (operator.has_soft and after.level and after.converged):
        return math.inf
    values = operator.values(operator.nearest_allowed(after.taps))
    moved = abs(values[operator.soft].max() / after.level - 1)
    return max(after.gap, until.gap, moved, values[operator.hard].max(initial=0) - until.hard_limit)


def _within_symmetry(operator: Operator, taps: Complexes) -> Complexes:
    """Confine the unknowns to a symmetry of the rows, if the start `taps` point to one."""
    if operator.equalities.normals.size or operator.problem.squares or not taps.any():
        return taps
    if reflection := find_symmetry(operator, taps):
        operator.equalities.basis = reflection.basis(operator.problem.layout.real_taps)
        return reflection.mean(taps)
    return taps


def _anchor(operator: Operator, candidate: Complexes) -> tuple[Complexes, float]:
    """Taps that are strictly within the hard rows, and the largest value of those rows."""
    for taps in (operator.taps(operator.equalities.origin), candidate):
        if (used := operator.values(taps)[operator.hard].max(initial=0)) < 0.9:
            return taps, used
    attempt = _deepest(operator, low_enough=0.75)
    return operator.nearest_allowed(attempt.taps), attempt.level


def _deepest(operator: Operator, low_enough: float = -math.inf) -> Solution:
    """The taps that keep the hard rows with the most room."""
    if not operator.hard.any():
        return Solution(operator.taps(operator.equalities.origin), 0.0, None, 0.0)
    violation = Operator(operator.problem.violation())
    attempt = solve_from(violation, fitted_taps(violation), Termination(1e-4, low_enough=low_enough))
    if not attempt.level < 1 - 1e-6:
        raise Infeasible(attempt)
    return attempt
