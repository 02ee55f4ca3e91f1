"""The Jordan algebra of the cones in which slacks and multipliers lie.

A disc is a second-order cone, whose element has a scalar part and a vector part, with |vector| ≤ scalar. The
half-planes together are a non-negative orthant. An element of them all is one flat array: the scalar parts, the vector
parts' real and then imaginary components, and last the orthant.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Reals


def _dot(left: Reals, right: Reals) -> Reals:
    """The inner product of each pair of vector parts."""
    return np.einsum("ik,ik->k", left, right)


class Parts(NamedTuple):
    """An element, split once for all that an iteration asks of it."""

    scalar: Reals
    vector: Reals
    orthant: Reals
    determinant: Reals

    @property
    def is_interior(self) -> bool:
        return all(part.min(initial=1) > 0 for part in (self.scalar, self.determinant, self.orthant))

    def rates(self, direction: "Parts") -> tuple[float, float]:
        """The least and the most growth along `direction`, as shares: at -1, a whole step reaches a cone's edge."""
        # Along the step, the determinant is a quadratic. These are minus the inverses of its roots.
        cross = self.scalar * direction.scalar - _dot(self.vector, direction.vector)
        root = np.sqrt(np.abs(cross * cross - self.determinant * direction.determinant))
        shares = direction.orthant / self.orthant
        least = min(((cross - root) / self.determinant).min(initial=np.inf), shares.min(initial=np.inf))
        most = max(((cross + root) / self.determinant).max(initial=-np.inf), shares.max(initial=-np.inf))
        return float(least), float(most)


@dataclass(frozen=True)
class Cones:
    discs: int
    half_planes: int

    @property
    def count(self) -> int:
        return self.discs + self.half_planes

    def split(self, element: Reals) -> tuple[Reals, Reals, Reals]:
        """Views of the scalar parts, the vector parts (two rows) and the orthant."""
        discs = self.discs
        return element[:discs], element[discs : 3 * discs].reshape(2, discs), element[3 * discs :]

    def join(self, scalar: Reals, vector: Reals, orthant: Reals) -> Reals:
        return np.concatenate([scalar, vector.ravel(), orthant])

    def along_axes(self, values: Reals) -> Reals:
        """The element with one given value for each row, and no vector parts."""
        return self.join(values[: self.discs], np.zeros((2, self.discs)), values[self.discs :])

    def axes(self, element: Reals) -> Reals:
        """The scalar parts, then the orthant: one value for each row."""
        scalar, _, orthant = self.split(element)
        return np.concatenate([scalar, orthant])

    def depth(self, element: Reals) -> Reals:
        """How far inside each cone the element lies."""
        scalar, vector, orthant = self.split(element)
        return np.concatenate([scalar - np.sqrt(_dot(vector, vector)), orthant])

    def parts(self, element: Reals) -> Parts:
        scalar, vector, orthant = self.split(element)
        return Parts(scalar, vector, orthant, scalar * scalar - _dot(vector, vector))

    def inverse(self, element: Reals) -> Reals:
        scalar, vector, orthant, determinant = self.parts(element)
        return self.join(scalar / determinant, -vector / determinant, 1 / orthant)

    def centring(self, middle: Parts, mu: float, left: Reals, right: Reals) -> Reals:
        """The x with middle∘x = aim·identity - left∘right, where ∘ is the Jordan product."""
        (left_scalar, left_vector, left_orthant), (right_scalar, right_vector, right_orthant) = (
            self.split(left),
            self.split(right),
        )
        wanted_scalar = mu - left_scalar * right_scalar - _dot(left_vector, right_vector)
        unwanted_vector = left_scalar * right_vector + right_scalar * left_vector
        scalar, vector, orthant, determinant = middle
        x_scalar = (scalar * wanted_scalar + _dot(vector, unwanted_vector)) / determinant
        unwanted_vector += x_scalar * vector
        unwanted_vector *= -1 / scalar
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
        overlap = slack.scalar * dual.scalar + _dot(slack.vector, dual.vector)
        unit = np.sqrt(0.5 / (dual.determinant + np.abs(overlap) * ratio))
        scalar, vector = (dual.scalar + ratio * slack.scalar) * unit, (dual.vector - ratio * slack.vector) * unit
        return cls(cones, np.sqrt(ratio), scalar, vector, np.sqrt(dual.orthant / slack.orthant))

    @classmethod
    def diagonal(cls, cones: Cones, stretch: Reals) -> "Scaling":
        """A stretch of each row and no boost, as in weighted least squares."""
        discs = cones.discs
        return cls(cones, stretch[:discs], np.ones(discs), np.zeros((2, discs)), stretch[discs:])

    def once(self, element: Reals) -> Reals:
        scalar, vector, orthant = self.cones.split(element)
        along = _dot(self.boost_vector, vector)
        new_vector = (scalar + along / (1 + self.boost_scalar)) * self.boost_vector
        new_vector += vector
        new_vector *= self.stretch
        return self.cones.join(
            self.stretch * (self.boost_scalar * scalar + along), new_vector, self.orthant_stretch * orthant
        )

    def twice(self, element: Reals) -> Reals:
        scalar, vector, orthant = self.cones.split(element)
        weight = self.stretch * self.stretch
        along = 2 * (self.boost_scalar * scalar + _dot(self.boost_vector, vector))
        new_vector = along * self.boost_vector
        new_vector += vector
        new_vector *= weight
        return self.cones.join(
            weight * (along * self.boost_scalar - scalar), new_vector, self.orthant_stretch**2 * orthant
        )
