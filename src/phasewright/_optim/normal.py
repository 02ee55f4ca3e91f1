"""The KKT system of one scaling, reduced to normal equations: set up once, solved many times.

A Cholesky solve alone stalls near 1e-9 of weight × gain, because forming the matrix squares its
condition. So the factor only preconditions conjugate gradients on the rows themselves, which keep
the digits. Most solves pass the first check, and take no step.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from phasewright._optim.cauchy import CauchyFactor
from phasewright._optim.cones import Scaling
from phasewright._optim.dense import Cholesky
from phasewright._optim.maps import DenseTerm, Term
from phasewright._optim.operator import Objective, Operator
from phasewright._optim.problem import Tuning
from phasewright._optim.toeplitz import StructuredMatrix, conjugate_gradients
from phasewright._util.arrays import EPSILON, Reals


class Step(NamedTuple):
    unknowns: Reals
    moved: Reals  # The change of the slack.
    pushed: Reals  # scaling²(moved)


class NormalEquations:
    """(adjoint ∘ scaling² ∘ forward + the objective's Hessian)·x = right side, for x that keep the equalities."""

    def __init__(
        self, operator: Operator, scaling: Scaling, objective: Objective | None = None, shift: float = 0.0
    ) -> None:
        self.operator, self.scaling = operator, scaling
        self._objective = None if objective is None or objective.is_linear else objective
        terms, ridge = operator.terms(scaling), np.zeros(operator.size)
        if self._objective is not None:
            terms, ridge = _merged(terms + self._objective.terms), self._objective.ridge
        level_column = operator.level_column
        if operator.sums:
            level_column = level_column - operator.yielding(scaling, scaling.twice(level_column))
        border = operator.adjoint(scaling.twice(level_column)) if operator.has_soft else 0 * ridge
        border[-1] = border[-1] or 1.0  # With no soft row the level is idle.
        self._terms, self._inverse = terms, _inverse(operator, terms, border, ridge, shift)
        self.shift = 0.0 if isinstance(self._inverse, StructuredMatrix) else self._inverse.shift
        normals = operator.equalities.normals
        self._pin_responses = np.array([self._inverse(normal) for normal in normals.T]).reshape(-1, operator.size)
        self._pin_inverse = np.linalg.pinv(self._pin_responses @ normals, hermitian=True) if normals.size else normals
        self.error = 1.0  # Of the factor's last solution that was checked, as a share in the energy norm.
        # Earlier search directions, and their images: they serve every later right side too.
        self._directions = self._images = np.empty((0, operator.size))

    def solve(self, right_side: Reals, accuracy: float | None = None, known: float = 0.0) -> Step:
        """Where the solution only corrects a start, `known` is the energy of that."""
        tangent = self.operator.equalities.tangent
        right_side = tangent(right_side)
        if isinstance(matrix := self._inverse, StructuredMatrix):
            accuracy = accuracy or Tuning.iterative_accuracy
            found = conjugate_gradients(
                lambda x: tangent(matrix.times(x)), self._precondition, right_side, accuracy, known
            )
            return self._step(found)
        accuracy = accuracy or Tuning.accuracy
        if self.shift < 1e-15:
            step = self._step(self._precondition(right_side))
            residual = right_side - self._image(step)[0]
            energy = abs(right_side @ step.unknowns) + known + 1e-300
            self.error = float(np.sqrt(abs(residual @ self._precondition(residual)) / energy))
            if self.error <= accuracy:
                return step
        return self._step(self._refined(right_side, accuracy))

    def solve_roughly(self, right_side: Reals) -> Step:
        """By the factor alone, which barely moves along the directions that are too weak for it."""
        if isinstance(self._inverse, StructuredMatrix):
            return self.solve(right_side)
        return self._step(self._precondition(self.operator.equalities.tangent(right_side)))

    def release(self) -> None:
        """Give up the factor, so that two need not fit in memory at once."""
        del self._inverse

    def guess(self, right_side: Reals) -> Reals:
        """Unknowns that are good enough to aim a step by."""
        if self.shift or isinstance(self._inverse, StructuredMatrix):
            return self.solve(right_side).unknowns
        return self._precondition(self.operator.equalities.tangent(right_side))

    def _refined(self, right_side: Reals, accuracy: float) -> Reals:
        """Conjugate gradients, with every direction kept and made conjugate to all the others, twice."""
        lengths = self._directions @ right_side
        solution, residual, energy = lengths @ self._directions, right_side - lengths @ self._images, lengths @ lengths
        least_square = (10 * EPSILON) ** 2 * sum(term.size for term in self._terms)
        for _ in range(min(Tuning.refinements, self.operator.size - len(self._directions))):
            if np.linalg.norm(residual) <= 4 * EPSILON * np.linalg.norm(right_side):
                break
            direction = self._precondition(residual)
            for _ in range(2):
                direction -= (self._images @ direction) @ self._directions
            image, square = self._image(self._step(direction))
            if not square > least_square * (direction[:-1] @ direction[:-1]):  # The rows cannot see it.
                break
            direction, image = direction / np.sqrt(square), image / np.sqrt(square)
            self._directions, self._images = np.vstack([self._directions, direction]), np.vstack([self._images, image])
            length = direction @ residual
            solution, residual, energy = solution + length * direction, residual - length * image, energy + length**2
            if length**2 <= accuracy**2 * energy:
                break
        return solution

    def _step(self, unknowns: Reals) -> Step:
        moved = self.operator.moved(self.scaling, unknowns)
        return Step(unknowns, moved, self.scaling.twice(moved))

    def _image(self, step: Step) -> tuple[Reals, float]:
        """The matrix times the step, and that times the step again."""
        image, square = self.operator.adjoint(step.pushed), float(step.moved @ step.pushed)
        if self._objective is not None:
            more_image, more_square = self._objective.curvature(step.unknowns)
            image, square = image + more_image, square + more_square
        return self.operator.equalities.tangent(image), square

    def _precondition(self, residual: Reals) -> Reals:
        direction = self._inverse(residual)
        if self._pin_responses.size:
            direction -= (self._pin_inverse @ (self._pin_responses @ residual)) @ self._pin_responses
        return self.operator.equalities.tangent(direction)


def _inverse(
    operator: Operator, terms: list[Term | DenseTerm], border: Reals, ridge: Reals, shift: float
) -> Cholesky | CauchyFactor | StructuredMatrix:
    """The quickest that will do. A dense factor bears the worst conditioning, and takes over at a shift."""
    problem, basis = operator.problem, operator.equalities.basis
    is_large = (operator.size if basis is None else basis.shape[0]) > Tuning.quick_dense
    spectral = cast(list[Term], terms)
    if not problem.is_dense or (is_large and not shift):
        with suppress(FloatingPointError):
            if problem.is_structured and not ridge.any():
                return CauchyFactor(spectral[0], border, shift, may_shift=not problem.is_dense)
    if problem.is_dense:
        return Cholesky(terms, border, ridge, basis, shift)
    return StructuredMatrix(spectral, border, ridge)


def _merged(terms: list[Term | DenseTerm]) -> list[Term | DenseTerm]:
    """One term for each way of scaling."""
    merged: dict[tuple[int, int], Term] = {}
    for term in (term for term in terms if isinstance(term, Term)):
        if other := merged.get((term.left, term.right)):
            term = replace(term, toeplitz=term.toeplitz + other.toeplitz, hankel=term.hankel + other.hankel)
        merged[term.left, term.right] = term
    return [*merged.values(), *(term for term in terms if isinstance(term, DenseTerm))]
