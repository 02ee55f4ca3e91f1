"""The Jordan algebra of the cones in which slacks and multipliers lie.

A disc is a second-order cone, whose element has a scalar part and a vector part, with |vector| ≤ scalar. The
half-planes together are a non-negative orthant. An element of them all is one flat array: the scalar parts, the vector
parts' real and then imaginary components, and last the orthant.

Most vector parts are one complex number. That of a norm has one for each of its rows, and those discs come last.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Indices, Reals


class Parts(NamedTuple):
    """An element, split once for all that an iteration asks of it."""

    scalar: Reals
    vector: Reals
    orthant: Reals
    determinant: Reals
    cones: "Cones"

    @property
    def is_interior(self) -> bool:
        return all(part.min(initial=1) > 0 for part in (self.scalar, self.determinant, self.orthant))

    def rates(self, direction: "Parts") -> tuple[float, float]:
        """The least and the most growth along `direction`, as shares: at -1, a whole step reaches a cone's edge."""
        # Along the step, the determinant is a quadratic. These are minus the inverses of its roots.
        cross = self.scalar * direction.scalar - self.cones.dot(self.vector, direction.vector)
        root = np.sqrt(np.abs(cross * cross - self.determinant * direction.determinant))
        shares = direction.orthant / self.orthant
        least = min(((cross - root) / self.determinant).min(initial=np.inf), shares.min(initial=np.inf))
        most = max(((cross + root) / self.determinant).max(initial=-np.inf), shares.max(initial=-np.inf))
        return float(least), float(most)


@dataclass(frozen=True)
class Cones:
    discs: int
    half_planes: int
    norms: tuple[int, ...] = ()  # The complex numbers in each of the last discs.

    @cached_property
    def width(self) -> int:
        """The complex numbers in all the vector parts."""
        return self.discs + sum(self.norms) - len(self.norms)

    @cached_property
    def norm_starts(self) -> Indices:
        return self.discs - len(self.norms) + np.cumsum([0, *self.norms])[:-1]

    def summed(self, values: Reals) -> Reals:
        """From a value for each complex number, their sum in each disc."""
        if not self.norms:
            return values
        return np.concatenate([values[: self.norm_starts[0]], np.add.reduceat(values, self.norm_starts)])

    def repeated(self, values: Reals) -> Reals:
        """From a value for each disc, that value for each of its complex numbers."""
        if not self.norms:
            return values
        first = self.norm_starts[0]
        return np.concatenate([values[:first], np.repeat(values[first:], self.norms)])

    def dot(self, left: Reals, right: Reals) -> Reals:
        """The inner product of each pair of vector parts."""
        return self.summed(np.einsum("ik,ik->k", left, right))

    @property
    def count(self) -> int:
        return self.discs + self.half_planes

    def split(self, element: Reals) -> tuple[Reals, Reals, Reals]:
        """Views of the scalar parts, the vector parts (two rows) and the orthant."""
        discs, end = self.discs, self.discs + 2 * self.width
        return element[:discs], element[discs:end].reshape(2, self.width), element[end:]

    def join(self, scalar: Reals, vector: Reals, orthant: Reals) -> Reals:
        return np.concatenate([scalar, vector.ravel(), orthant])

    def along_axes(self, values: Reals) -> Reals:
        """The element with one given value for each row, and no vector parts."""
        return self.join(values[: self.discs], np.zeros((2, self.width)), values[self.discs :])

    def axes(self, element: Reals) -> Reals:
        """The scalar parts, then the orthant: one value for each row."""
        scalar, _, orthant = self.split(element)
        return np.concatenate([scalar, orthant])

    def depth(self, element: Reals) -> Reals:
        """How far inside each cone the element lies."""
        scalar, vector, orthant = self.split(element)
        return np.concatenate([scalar - np.sqrt(self.dot(vector, vector)), orthant])

    def parts(self, element: Reals) -> Parts:
        scalar, vector, orthant = self.split(element)
        return Parts(scalar, vector, orthant, scalar * scalar - self.dot(vector, vector), self)

    def inverse(self, element: Reals) -> Reals:
        scalar, vector, orthant, determinant, _ = self.parts(element)
        return self.join(scalar / determinant, -vector / self.repeated(determinant), 1 / orthant)

    def centring(self, middle: Parts, mu: float, left: Reals, right: Reals) -> Reals:
        """The x with middle∘x = aim·identity - left∘right, where ∘ is the Jordan product."""
        (left_scalar, left_vector, left_orthant), (right_scalar, right_vector, right_orthant) = (
            self.split(left),
            self.split(right),
        )
        wanted_scalar = mu - left_scalar * right_scalar - self.dot(left_vector, right_vector)
        unwanted_vector = self.repeated(left_scalar) * right_vector + self.repeated(right_scalar) * left_vector
        scalar, vector, orthant, determinant, _ = middle
        x_scalar = (scalar * wanted_scalar + self.dot(vector, unwanted_vector)) / determinant
        unwanted_vector += self.repeated(x_scalar) * vector
        unwanted_vector *= self.repeated(-1 / scalar)
        return self.join(x_scalar, unwanted_vector, (mu - left_orthant * right_orthant) / orthant)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A symmetric map of the cones onto themselves: on each disc's cone, a Lorentz boost and a stretch.

    Its square weights the rows in the normal equations.
    """

    cones: Cones
    stretch: Reals
    boost_scalar: Reals
    boost_vector: Reals
    orthant_stretch: Reals

    @classmethod
    def between(cls, cones: Cones, slack: Parts, dual: Parts) -> "Scaling":
        """Nesterov and Todd's scaling, whose square takes `slack` to `dual`."""
        ratio = np.sqrt(dual.determinant / slack.determinant)
        overlap = slack.scalar * dual.scalar + cones.dot(slack.vector, dual.vector)
        unit = np.sqrt(0.5 / (dual.determinant + np.abs(overlap) * ratio))
        scalar = (dual.scalar + ratio * slack.scalar) * unit
        vector = (dual.vector - cones.repeated(ratio) * slack.vector) * cones.repeated(unit)
        return cls(cones, np.sqrt(ratio), scalar, vector, np.sqrt(dual.orthant / slack.orthant))

    @classmethod
    def diagonal(cls, cones: Cones, stretch: Reals) -> "Scaling":
        """A stretch of each row and no boost, as in weighted least squares."""
        discs = cones.discs
        return cls(cones, stretch[:discs], np.ones(discs), np.zeros((2, cones.width)), stretch[discs:])

    def once(self, element: Reals) -> Reals:
        scalar, vector, orthant = self.cones.split(element)
        along = self.cones.dot(self.boost_vector, vector)
        new_vector = self.cones.repeated(scalar + along / (1 + self.boost_scalar)) * self.boost_vector
        new_vector += vector
        new_vector *= self.cones.repeated(self.stretch)
        return self.cones.join(
            self.stretch * (self.boost_scalar * scalar + along), new_vector, self.orthant_stretch * orthant
        )

    def twice(self, element: Reals) -> Reals:
        scalar, vector, orthant = self.cones.split(element)
        weight = self.stretch * self.stretch
        along = 2 * (self.boost_scalar * scalar + self.cones.dot(self.boost_vector, vector))
        new_vector = self.cones.repeated(along) * self.boost_vector
        new_vector += vector
        new_vector *= self.cones.repeated(weight)
        return self.cones.join(
            weight * (along * self.boost_scalar - scalar), new_vector, self.orthant_stretch**2 * orthant
        )


@dataclass(frozen=True, eq=False)
class Sum:
    """Σ |rₖ| ≤ limit, as discs |rₖ| ≤ uₖ and the half-plane Σ uₖ ≤ limit.

    The unknowns u are held in the slack alone, which they move by E·u. A Newton step eliminates them: Eᵀ·W²·E is a
    diagonal matrix plus a constant, which Sherman and Morrison's formula inverts.
    """

    discs: slice
    row: int  # Of the half-plane, counted back from the end of an element.

    def add(self, slack: Reals, u: Reals | float) -> None:
        """Add E·u in place."""
        slack[self.discs] += u
        slack[self.row] -= np.broadcast_to(u, slack[self.discs].shape).sum()

    def inverse(self, scaling: Scaling) -> tuple[Reals, float]:
        """Return v and c, where the inverse of Eᵀ·W²·E is diag(v) - c·v·vᵀ."""
        diagonal = 1 / (scaling.stretch[self.discs] ** 2 * (2 * scaling.boost_scalar[self.discs] ** 2 - 1))
        weight = scaling.orthant_stretch[self.row] ** 2
        return diagonal, float(weight / (1 + weight * diagonal.sum()))

    def response(self, scaling: Scaling, push: Reals) -> Reals:
        """Return the u with Eᵀ·W²·E·u = Eᵀ·push."""
        diagonal, coupling = self.inverse(scaling)
        alone = diagonal * (push[self.discs] - push[self.row])
        return alone - coupling * alone.sum() * diagonal
