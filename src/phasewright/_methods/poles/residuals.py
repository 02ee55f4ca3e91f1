"""A trial filter's errors on rows of a table, and the one figure that a descent lowers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from phasewright._base.arrays import Complexes, Flags, Indices, Reals
from phasewright._methods.poles.lattice import Moves
from phasewright._methods.poles.table import Table

# The guide is least squares with Chebyshev's weight. It leads a far start towards the peak norm's minimum.
Norm: TypeAlias = Literal["peak", "squares", "guide"]

HARD_MARGIN = 5e-4


@dataclass(frozen=True, eq=False)
class Point:
    poles: Complexes
    delay: float
    numerator: Reals = field(default_factory=lambda: np.empty(0))  # An all-pass has none of its own.


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    table: Table
    radius: float
    delay_is_free: bool
    norm: Norm
    firmness: float = 3.0  # Of the penalty on a hard limit's excess.
    hard_limit: float = 1 - HARD_MARGIN

    @abstractmethod
    def on(self, point: Point, rows: Indices) -> "Residuals": ...

    def on_all_rows(self, point: Point) -> "Residuals":
        return self.on(point, np.arange(len(self.table.w)))

    def at(self, point: Point) -> "Residuals":
        """On the rows that a step needs."""
        if self.norm == "squares":
            return self.on_all_rows(point)
        here = self.on(point, self.table.rows_for(point.poles))
        return here.with_peaks() if self.norm == "peak" else here


@dataclass(frozen=True, eq=False)
class Residuals(ABC):
    problem: Problem
    point: Point
    rows: Indices

    @cached_property
    @abstractmethod
    def errors(self) -> Complexes:
        """Weighted, without the table's floor. They are signed, or complex."""

    @cached_property
    @abstractmethod
    def jacobian(self) -> Complexes:
        """A column for each unknown, with those of `moves` first."""

    @abstractmethod
    def moved(self, x: Reals) -> Self:
        """On the same rows."""

    @cached_property
    @abstractmethod
    def noise(self) -> float:
        """The error that rounding alone could leave."""

    @cached_property
    def is_hard(self) -> Flags:
        return self.problem.table.is_hard[self.rows]

    @cached_property
    def importance(self) -> Reals:
        """Of keeping each error where a step meant it to be."""
        soft, hard = self.levels(self.errors)
        return np.where(self.is_hard, 1 / max(hard, 1), 1 / soft)

    def reach(self, errors: Complexes) -> Reals:
        """How far each error goes in a direction that counts."""
        return np.abs(errors)

    def directions(self, errors: Complexes, places: Indices) -> Complexes:
        """In which the errors at these places grow."""
        return np.sign(errors[places])

    def sizes(self, errors: Complexes) -> Reals:
        return np.hypot(self.reach(errors), self.floor)

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.point.poles, self.problem.radius)

    @property
    def limits(self) -> Reals:
        """Those of `moves`, for the unknowns of `jacobian`."""
        return self.moves.limits

    @cached_property
    def floor(self) -> Reals:
        return self.problem.table.floor[self.rows]

    @cached_property
    def masses(self) -> Reals:
        return self.problem.table.masses(self.rows, stress_edges=self.problem.norm == "guide") * ~self.is_hard

    def levels(self, errors: Complexes) -> tuple[float, float]:
        """The norm of the soft errors, and the largest share of a hard limit that is used."""
        sizes = np.hypot(reach := self.reach(errors), self.floor)
        soft = sizes[~self.is_hard].max() if self.problem.norm == "peak" else math.sqrt(self.masses @ reach**2)
        return max(soft, self.noise), sizes[self.is_hard].max(initial=0) / self.problem.hard_limit

    def merit_of(self, errors: Complexes) -> float:
        """A logarithm, so that a difference is a relative gain."""
        soft, hard = self.levels(errors)
        return math.log(soft) + (self.problem.firmness * math.log(max(hard, 1))) ** 2 / 2

    @cached_property
    def merit(self) -> float:
        return self.merit_of(self.errors)

    @property
    def is_at_round_off(self) -> bool:
        return self.merit <= math.log(self.noise)

    def summits(self, sizes: Reals) -> Indices:
        """Where `sizes`, one for each row, has a local maximum within its term."""
        apart = np.diff(self.problem.table.term[self.rows]) != 0
        rises = np.diff(sizes) > 0
        return np.flatnonzero(np.append(True, rises | apart) & np.append(~rises | apart, True))

    def with_peaks(self) -> Self:
        """With a row added at the vertex of the parabola through each peak."""
        table, sizes = self.problem.table, self.sizes(self.errors)
        term, w = table.term[self.rows], table.w[self.rows]
        top = self.summits(sizes)
        top = top[(top > 0) & (top < len(w) - 1)]
        top = top[term[top - 1] == term[top + 1]]
        left, right = w[top] - w[top - 1], w[top + 1] - w[top]
        rise, fall = (sizes[top] - sizes[top - 1]) / left, (sizes[top] - sizes[top + 1]) / right
        vertices = w[top] - left / 2 + (left + right) / 2 * rise / (rise + fall)
        return replace(self, rows=np.union1d(self.rows, table.nearest(self.rows[top], vertices)))
