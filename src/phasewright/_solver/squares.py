"""Weighted least squares on a problem's rows: one factorisation serves any number of targets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._solver.cones import Scaling
from phasewright._solver.normal import NormalEquations
from phasewright._solver.operator import Objective, Operator
from phasewright._solver.problem import Limits, Pins, Problem, Squares

_MAX_PASSES = 5
_SETTLED = 1e-3  # A pass that removes less than this share of the squares has found their least.
_RESOLVED = 1e-7  # Of the targets: forming the normal matrix costs half the digits.


class Fitted(NamedTuple):
    taps: Complexes
    misses: Reals  # Of each row, without its weight.
    squares: float  # Half the weighted sum, with the penalty.
    fall: float  # How much of that the last pass removed.


class LeastSquares:
    """Finds the taps that keep the pins, with the least Σ (stretch·row's value)² + Σ |penalty[n]·h[n]|²."""

    def __init__(self, problem: Problem) -> None:
        rows = [block.hardened() for block in problem.of_kind(Limits)]  # So that the level stays out.
        self._operator = Operator(replace(problem, blocks=[*rows, *problem.of_kind(Pins)]))

    def weigh(self, stretch: Reals | float = 1.0, penalty: Reals | None = None) -> "LeastSquares":
        """It must come before any fit."""
        operator = self._operator
        self._objective = Objective(operator, None if penalty is None else Squares(penalty=penalty))
        scaling = Scaling.plain(operator.cones, np.broadcast_to(stretch, operator.cones.count))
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
        _, tail, ray = operator.cones.split(residual)
        return Fitted(operator.taps(unknowns), np.append(np.hypot(*tail), ray), squares, float(-gradient @ step) / 2)

    def exact_fit(self) -> tuple[Fitted, bool]:
        """With whether it converged. Each pass starts from the true residual, and mends the last one's error."""
        fitted = self.fit()
        floor = _RESOLVED**2 * (fitted.squares + fitted.fall)
        for _ in range(_MAX_PASSES):
            if (fitted := self.fit(start=fitted.taps)).fall <= _SETTLED * fitted.squares or fitted.squares <= floor:
                return fitted, True
        return fitted, False
