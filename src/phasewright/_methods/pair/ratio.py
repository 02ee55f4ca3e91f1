"""First / second, for the all-pass's descent and as a candidate. The poles from `split` on are the second filter's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._base.arrays import Complexes, Indices, Reals
from phasewright._methods.allpass import residuals as single
from phasewright._methods.allpass.candidate import AllPass, coefficients_of, group_delay, lag
from phasewright._methods.poles.lattice import Moves
from phasewright._methods.poles.residuals import Point
from phasewright._record import quotient
from phasewright._spec import Coefficients


@dataclass(frozen=True, eq=False)
class PairPoint(Point):
    split: int = 0


@dataclass(frozen=True, eq=False)
class Pair(AllPass):
    split: int = 0

    @cached_property
    def halves(self) -> tuple[Coefficients, Coefficients]:
        return _half(self.poles[: self.split], self.polarity), _half(self.poles[self.split :], 1)

    @cached_property
    def coefficients(self) -> Coefficients:
        return quotient(*(np.array(half.sos) for half in self.halves))


def _half(poles: Complexes, polarity: int) -> Coefficients:
    if poles.size:
        return coefficients_of(poles, polarity)
    return Coefficients(sos=np.array([[polarity, 0, 0, 1, 0, 0.0]]))


@dataclass(frozen=True, eq=False)
class Problem(single.Problem):
    def on(self, point: Point, rows: Indices) -> "Residuals":
        return Residuals(self, point, rows)


@dataclass(frozen=True, eq=False)
class Residuals(single.Residuals):
    def lag_at(self, w: Reals, of_delay: bool) -> Reals:
        first, second = ((group_delay if of_delay else lag)(poles, w) for poles in self._sides)
        return first - second

    @cached_property
    def moves(self) -> Moves:
        return _Moves(*self._sides, self.problem.radius)

    @property
    def _sides(self) -> tuple[Complexes, Complexes]:
        assert isinstance(self.point, PairPoint)
        return self.point.poles[: self.point.split], self.point.poles[self.point.split :]


class _Moves(Moves):
    """Those of the first filter, and then those of the second."""

    def __init__(self, first: Complexes, second: Complexes, radius: float) -> None:
        from scipy.linalg import block_diag

        self._sides = [(sign, Moves(poles, radius)) for sign, poles in ((1, first), (-1, second)) if poles.size]
        self._split = [len(first)] * (len(self._sides) - 1)
        self.limits = block_diag(*(moves.limits for _, moves in self._sides))
        self.room = np.concatenate([moves.room for _, moves in self._sides])

    def gradients(self, w: Reals, of_delay: bool) -> Reals:
        return np.hstack([sign * moves.gradients(w, of_delay) for sign, moves in self._sides])

    def moved(self, x: Reals) -> Complexes:
        parts = zip(self._sides, np.split(x, self._split), strict=True)
        return np.concatenate([moves.moved(part) for (_, moves), part in parts])
