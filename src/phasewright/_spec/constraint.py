"""What every constraint can do, whatever it limits: give the solver its rows, and measure a filter.

An error is *normalised* by its tolerance, so that 1 or less is met. A hard constraint must be met. Minimax lowers the
largest weighted error of the others, and least squares the sum of their squares.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._dsp import Cascade
from phasewright._dsp.peaks import Peaks
from phasewright._optim import ConeConstraints, Limits, Rows, TapValues
from phasewright._spec.impulse import MAX_SAMPLES
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import decibels, quantity

TAPS = TapValues  # The domain of rows whose places are numbers of taps.
_LARGEST = 1e30


class Constraint(ABC):
    """One thing that a spec asks, behind one plant. Its *places* are where it applies: frequencies, samples, taps."""

    name: str  # As messages call it: "band 2", "max_gain".
    noun: str  # As a refusal calls it: "a mask", "max_gain = 2".
    hard: bool
    is_stated: bool = True  # False where the user gave no tolerance, so that it can be neither met nor missed.
    is_weighted: bool = False
    number: int = 0  # Among the spec's bands, or its masks.
    plant_number: int = 0  # From 1, if there are several.

    @abstractmethod
    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list["Check"]:
        """Return a filter's true errors, at this bulk delay."""

    @abstractmethod
    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[Rows]:
        """Give convex rows on FIR taps, whose values are the weighted errors. Every bound rests on them.

        They must cover `places`, to which the exchange adds wherever a check finds an error near its limit.
        """

    def squares(self, numtaps: int, delay: float) -> list[Limits]:
        """Return the rows whose squares least squares adds up. It is asked only if the constraint is not hard."""
        return [rows for rows in self.rows(numtaps, delay, np.empty(0)) if isinstance(rows, ConeConstraints)]


class Residual(NamedTuple):
    """Weighted errors at fixed places, as a smooth function of the filter, which rounding differentiates."""

    signed: Callable[[Cascade], Complexes]
    size: int
    is_one_sided: bool = False  # Then a negative error counts as none.
    is_pin: bool = False


class Description(NamedTuple):
    """A row of the report, but for its verdict."""

    title: str  # Of its table.
    cells: dict[str, str]  # By the headings of the columns.


class Check(ABC):
    """One kind of error of one filter against one constraint."""

    target: Constraint
    kind: str  # The key that limits it.

    @property
    @abstractmethod
    def normalized(self) -> Peaks:
        """The errors over their tolerances, at the places where they peak."""

    @property
    def weighted(self) -> Peaks:
        return self.normalized

    @property
    def is_stated(self) -> bool:
        return self.target.is_stated

    @property
    def is_missed(self) -> bool:
        return self.is_stated and not self.normalized.highest <= 1

    @property
    def round_off(self) -> float:
        """About the rounding error of the weighted figure."""
        return 0.0

    @property
    def off_pin(self) -> float | None:
        """The deviation, if the worst place is one that must be kept exactly."""
        return None


class PointCheck(Check):
    """A check at numbered places, such as samples. Rounding, least squares and the report need know no more of it."""

    @abstractmethod
    def residuals(self, most: int, pin_tolerance: float) -> Iterator[Residual]:
        """Give about `most` errors that are nearest to their limits. A pin counts as having `pin_tolerance`."""

    @abstractmethod
    def description(self) -> Description: ...

    @property
    def sum_of_squares(self) -> float:
        return float(np.sum(self.weighted.values**2))


class UpperLimit(Constraint):
    """A keyword of `Spec` that puts a hard limit on the size of some numbers. A subclass gives `values` and `rows`."""

    hard = True

    def __init__(self, key: str, limit: float) -> None:
        self.name, self.noun, self.limit = key, f"{key} = {limit:g}", limit

    @abstractmethod
    def values(self, system: Cascade) -> Complexes:
        """Return the numbers that are limited. The place of each is its index."""

    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list[Check]:
        return [LimitCheck(system, self)]


@dataclass(frozen=True, eq=False)
class LimitCheck(PointCheck):
    system: Cascade
    target: UpperLimit
    kind = "limit"

    @cached_property
    def normalized(self) -> Peaks:
        with np.errstate(all="ignore"):  # An unstable filter overflows.
            sizes = np.nan_to_num(np.abs(self.target.values(self.system)), nan=1e100).clip(max=1e100)
        return Peaks(np.arange(len(sizes), dtype=float), sizes / self.target.limit)

    def residuals(self, most: int, pin_tolerance: float) -> Iterator[Residual]:
        target, kept = self.target, np.sort(np.argsort(-self.normalized.values)[:most])
        yield Residual(lambda system: target.values(system).take(kept, mode="clip") / target.limit, len(kept))

    def description(self) -> Description:
        return limit_description(self, self.target.limit)


def limit_description(check: Check, limit: float) -> Description:
    reached = amount(check.normalized.highest * limit)
    return Description("Limits", {"limit": check.target.name, "asked": amount(limit), "reached": reached})


def amount(value: float) -> str:
    return f"{value:.4g} ({decibels(value):z.1f} dB)"


def taps_of(system: Cascade) -> Complexes:
    """Return the taps, or an impulse response until it has died away."""
    return system.filtered(np.eye(1, int(min(system.memory, MAX_SAMPLES)))[0])


def read_limit(key: str, value: object) -> float:
    number, unit = quantity(key, value, "dB", infinite=True)
    if unit == "dB":
        number = 10 ** (number / 20) if number < 600 else np.inf
    if number < 1 / _LARGEST:
        raise SpecError(f'{key} = {shown(value)}: use a number above 0, decibels such as "6 dB", or inf for no limit.')
    return number if number < _LARGEST else np.inf
