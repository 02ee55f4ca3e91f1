"""The descent on poles. A kind of filter subclasses `ErrorTable`, `DescentProblem` and `DescentResiduals`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from phasewright._filters.poles.roots import Moves, clipped
from phasewright._util.arrays import Complexes, Flags, Indices, Reals

# Every error that counts, sampled once and densely. A search only picks rows of this table.

_AROUND_A_POLE = np.sinh(np.linspace(-4.2, 4.2, 17))  # In units of its distance from the unit circle.
_TERM_SPACING = 8.0  # Over π, so that term × this + w rises through the table.
PIN_WEIGHT = 1e3  # A pin outweighs the rest so far that closing it at the end disturbs nothing.


class ErrorTable:
    """One term after the other. Each has a rising grid, and some points of it that a step always looks at.

    A row's error is the hypotenuse of its `floor`, which no filter can change, and of `weight` times the deviation.
    """

    weight: Reals
    floor: Reals
    is_hard: Flags
    is_pin: Flags

    def __init__(self, grids: list[Reals], first: list[Reals], order: int, width: float) -> None:
        self.order, self.width, self._grids = order, width, grids
        self.term = np.repeat(np.arange(len(grids)), [len(w) for w in grids])
        self.w = np.concatenate(grids)
        self.least_damping = np.ones(len(self.w))  # A pole's distance from the circle, over the rows' spacing there.
        self._key = self.term * _TERM_SPACING + self.w
        starts = np.searchsorted(self.term, np.arange(len(grids)))
        places = (np.minimum(np.searchsorted(w, seen), len(w) - 1) for w, seen in zip(grids, first, strict=True))
        self._seen = np.unique(np.concatenate([start + place for start, place in zip(starts, places, strict=True)]))

    def rows_for(self, poles: Complexes) -> Indices:
        """Enough rows to see every ripple of this filter's error."""
        upper = poles[poles.imag >= 0]
        offsets = (1 - np.abs(upper))[:, None] * _AROUND_A_POLE
        w = np.abs(np.angle(upper))[:, None] + offsets
        spacing = 0.55 * np.hypot(offsets, 1 - np.abs(upper)[:, None])
        keys = w.ravel() + _TERM_SPACING * np.arange(len(self._grids))[:, None]
        seen = self._key[self._seen]
        place = seen[:-1].searchsorted(keys)
        below, above = seen[place - 1], seen[place]
        is_needed = (above - below > spacing.ravel()) & (above - below < np.pi) & (below < keys) & (keys < above)
        return np.union1d(self._seen, self._key.searchsorted(keys[is_needed])) if is_needed.any() else self._seen

    def blunted(self, poles: Complexes) -> Complexes:
        """With no pole in a band so sharp that its peak could hide between two rows."""
        keys = np.abs(np.angle(poles)) + _TERM_SPACING * np.arange(len(self._grids))[:, None]
        above = self._key[:-1].searchsorted(keys)
        gaps = (self._key[above] - self._key[above - 1]) * (self.term[above] == self.term[above - 1])
        gaps *= (self._key[above] >= keys) * self.least_damping[above]
        return clipped(poles, 1 - gaps.max(axis=0).clip(0, 0.1))

    def nearest(self, rows: Indices, w: Reals) -> Indices:
        """The rows closest to `w`, in the terms of `rows`."""
        keys = self.term[rows] * _TERM_SPACING + w
        above = np.clip(np.searchsorted(self._key, keys), 1, len(self._key) - 1)
        return above - (keys - self._key[above - 1] < self._key[above] - keys)

    def watch(self, rows: Indices) -> None:
        """Look at these rows from now on, whatever the filter."""
        self._seen = np.union1d(self._seen, rows)

    def masses(self, rows: Indices, stress_edges: bool) -> Reals:
        """Weights that integrate over the bands: plainly, or with Chebyshev's weight, which foreshadows minimax."""
        position = (self._angle if stress_edges else self.w)[rows]
        steps = np.diff(position) * (np.diff(self.term[rows]) == 0) / (2 * self.width or 1)
        masses = np.append(steps, 0) + np.append(0, steps)
        return np.where(masses > 0, masses, 1 / (self.order + 1))  # A single frequency counts as one ripple.

    @cached_property
    def _angle(self) -> Reals:
        """The frequency, stretched near each band's edges."""
        parts = []
        for w in self._grids:
            width = w[-1] - w[0]
            parts.append(np.arccos(1 - 2 * (w - w[0]) / (width or 1)) * width / np.pi)
        return np.concatenate(parts)


def crowded(low: float, high: float, count: int) -> Reals:
    """Points that crowd towards both edges, as ripples do."""
    return np.interp(-np.cos(np.linspace(0, np.pi, count)), [-1, 1], [low, high])


def quartered(marks: Reals) -> Reals:
    """With three more points in each gap: the delay of a measurement, and the error of a table, peak between rows."""
    return np.interp(np.arange(0, len(marks), 0.25), np.arange(len(marks)), marks) if marks.size else marks


# A trial filter's errors on rows of a table, and the one figure that a descent lowers.

# The surrogate is least squares with Chebyshev's weight. It leads a far start towards the peak norm's minimum.
Norm: TypeAlias = Literal["peak", "squares", "surrogate"]

HARD_MARGIN = 5e-4


@dataclass(frozen=True, eq=False)
class Point:
    poles: Complexes
    delay: float
    numerator: Reals = field(default_factory=lambda: np.empty(0))  # An all-pass has none of its own.


@dataclass(frozen=True, eq=False)
class DescentProblem(ABC):
    table: ErrorTable
    radius: float
    delay_is_free: bool
    norm: Norm
    penalty_weight: float = 3.0  # Of the penalty on a hard limit's excess.
    hard_limit: float = 1 - HARD_MARGIN

    @abstractmethod
    def on(self, point: Point, rows: Indices) -> "DescentResiduals": ...

    def on_all_rows(self, point: Point) -> "DescentResiduals":
        return self.on(point, np.arange(len(self.table.w)))

    def at(self, point: Point) -> "DescentResiduals":
        """On the rows that a step needs."""
        if self.norm == "squares":
            return self.on_all_rows(point)
        here = self.on(point, self.table.rows_for(point.poles))
        return here.with_peaks() if self.norm == "peak" else here


@dataclass(frozen=True, eq=False)
class DescentResiduals(ABC):
    problem: DescentProblem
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
        return self.problem.table.masses(self.rows, stress_edges=self.problem.norm == "surrogate") * ~self.is_hard

    def levels(self, errors: Complexes) -> tuple[float, float]:
        """The norm of the soft errors, and the largest share of a hard limit that is used."""
        sizes = np.hypot(reach := self.reach(errors), self.floor)
        soft = sizes[~self.is_hard].max() if self.problem.norm == "peak" else math.sqrt(self.masses @ reach**2)
        return max(soft, self.noise), sizes[self.is_hard].max(initial=0) / self.problem.hard_limit

    def merit_of(self, errors: Complexes) -> float:
        """A logarithm, so that a difference is a relative gain."""
        soft, hard = self.levels(errors)
        return math.log(soft) + (self.problem.penalty_weight * math.log(max(hard, 1))) ** 2 / 2

    @cached_property
    def merit(self) -> float:
        return self.merit_of(self.errors)

    @property
    def is_at_round_off(self) -> bool:
        return self.merit <= math.log(self.noise)

    def local_maxima(self, sizes: Reals) -> Indices:
        """Where `sizes`, one for each row, has a local maximum within its term."""
        apart = np.diff(self.problem.table.term[self.rows]) != 0
        rises = np.diff(sizes) > 0
        return np.flatnonzero(np.append(True, rises | apart) & np.append(~rises | apart, True))

    def with_peaks(self) -> Self:
        """With a row added at the vertex of the parabola through each peak."""
        table, sizes = self.problem.table, self.sizes(self.errors)
        term, w = table.term[self.rows], table.w[self.rows]
        top = self.local_maxima(sizes)
        top = top[(top > 0) & (top < len(w) - 1)]
        top = top[term[top - 1] == term[top + 1]]
        left, right = w[top] - w[top - 1], w[top + 1] - w[top]
        rise, fall = (sizes[top] - sizes[top - 1]) / left, (sizes[top] - sizes[top + 1]) / right
        vertices = w[top] - left / 2 + (left + right) / 2 * rise / (rise + fall)
        return replace(self, rows=np.union1d(self.rows, table.nearest(self.rows[top], vertices)))
