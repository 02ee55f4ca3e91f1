"""The algebra of the cones in which slacks and multipliers lie.

A disc gives a second-order cone, |tail| ≤ head, and a half-plane gives a ray. A vector over all of
them is one flat array: the heads, the tails' real parts, their imaginary parts, then the rays.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Reals


def _dot(left: Reals, right: Reals) -> Reals:
    """The inner product of each pair of tails."""
    return np.einsum("ik,ik->k", left, right)


class Parts(NamedTuple):
    """A vector, split once for all that an iteration asks of it."""

    head: Reals
    tail: Reals
    ray: Reals
    determinant: Reals

    @property
    def is_interior(self) -> bool:
        return all(part.min(initial=1) > 0 for part in (self.head, self.determinant, self.ray))

    def rates(self, direction: "Parts") -> tuple[float, float]:
        """The least and the most growth along `direction`, as shares: at -1, a whole step reaches a cone's edge."""
        # Along the step, the determinant is a quadratic. These are minus the inverses of its roots.
        linear = self.head * direction.head - _dot(self.tail, direction.tail)
        root = np.sqrt(np.abs(linear * linear - self.determinant * direction.determinant))
        rays = direction.ray / self.ray
        least = min(((linear - root) / self.determinant).min(initial=np.inf), rays.min(initial=np.inf))
        most = max(((linear + root) / self.determinant).max(initial=-np.inf), rays.max(initial=-np.inf))
        return float(least), float(most)


@dataclass(frozen=True)
class Cones:
    discs: int
    rays: int

    @property
    def count(self) -> int:
        return self.discs + self.rays

    def split(self, vector: Reals) -> tuple[Reals, Reals, Reals]:
        """Views of the heads, the tails (two rows) and the rays."""
        discs = self.discs
        return vector[:discs], vector[discs : 3 * discs].reshape(2, discs), vector[3 * discs :]

    def join(self, head: Reals, tail: Reals, ray: Reals) -> Reals:
        return np.concatenate([head, tail.ravel(), ray])

    def along_axes(self, values: Reals) -> Reals:
        """The vector with one given value for each head and ray, and no tails."""
        return self.join(values[: self.discs], np.zeros((2, self.discs)), values[self.discs :])

    def axes(self, vector: Reals) -> Reals:
        """The heads, then the rays: one value for each row."""
        head, _, ray = self.split(vector)
        return np.concatenate([head, ray])

    def depth(self, vector: Reals) -> Reals:
        """How far inside each cone the vector lies."""
        head, tail, ray = self.split(vector)
        return np.concatenate([head - np.sqrt(_dot(tail, tail)), ray])

    def parts(self, vector: Reals) -> Parts:
        head, tail, ray = self.split(vector)
        return Parts(head, tail, ray, head * head - _dot(tail, tail))

    def inverse(self, vector: Reals) -> Reals:
        head, tail, ray, determinant = self.parts(vector)
        return self.join(head / determinant, -tail / determinant, 1 / ray)

    def centring(self, middle: Parts, aim: float, left: Reals, right: Reals) -> Reals:
        """The x with middle∘x = aim·identity - left∘right, where ∘ is the Jordan product."""
        (left_head, left_tail, left_ray), (right_head, right_tail, right_ray) = self.split(left), self.split(right)
        wanted_head = aim - left_head * right_head - _dot(left_tail, right_tail)
        unwanted_tail = left_head * right_tail + right_head * left_tail
        head, tail, ray, determinant = middle
        x_head = (head * wanted_head + _dot(tail, unwanted_tail)) / determinant
        unwanted_tail += x_head * tail
        unwanted_tail *= -1 / head
        return self.join(x_head, unwanted_tail, (aim - left_ray * right_ray) / ray)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A symmetric map of the cones onto themselves: on each disc's cone, a Lorentz boost and a stretch.

    Its square weights the rows in the normal equations.
    """

    cones: Cones
    stretch: Reals
    boost_head: Reals
    boost_tail: Reals
    ray_stretch: Reals

    @classmethod
    def between(cls, cones: Cones, slack: Parts, dual: Parts) -> "Scaling":
        """Nesterov and Todd's scaling, whose square takes `slack` to `dual`."""
        ratio = np.sqrt(dual.determinant / slack.determinant)
        overlap = slack.head * dual.head + _dot(slack.tail, dual.tail)
        unit = np.sqrt(0.5 / (dual.determinant + np.abs(overlap) * ratio))
        head, tail = (dual.head + ratio * slack.head) * unit, (dual.tail - ratio * slack.tail) * unit
        return cls(cones, np.sqrt(ratio), head, tail, np.sqrt(dual.ray / slack.ray))

    @classmethod
    def plain(cls, cones: Cones, stretch: Reals) -> "Scaling":
        """A stretch of each row and no boost, as in weighted least squares."""
        discs = cones.discs
        return cls(cones, stretch[:discs], np.ones(discs), np.zeros((2, discs)), stretch[discs:])

    def once(self, vector: Reals) -> Reals:
        head, tail, ray = self.cones.split(vector)
        along = _dot(self.boost_tail, tail)
        new_tail = (head + along / (1 + self.boost_head)) * self.boost_tail
        new_tail += tail
        new_tail *= self.stretch
        return self.cones.join(self.stretch * (self.boost_head * head + along), new_tail, self.ray_stretch * ray)

    def twice(self, vector: Reals) -> Reals:
        head, tail, ray = self.cones.split(vector)
        weight = self.stretch * self.stretch
        along = 2 * (self.boost_head * head + _dot(self.boost_tail, tail))
        new_tail = along * self.boost_tail
        new_tail += tail
        new_tail *= weight
        return self.cones.join(weight * (along * self.boost_head - head), new_tail, self.ray_stretch**2 * ray)
