"""Taps, with their true errors."""

from dataclasses import dataclass
from functools import cached_property

from phasewright._base.arrays import Complexes
from phasewright._methods.outcome import Candidate
from phasewright._spec import Coefficients, Goal


@dataclass(frozen=True, eq=False)
class Fir(Candidate):
    taps: Complexes
    goal: Goal
    delay: float

    @property
    def size(self) -> int:
        return len(self.taps)

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients.of_taps(self.taps)

    def rank(self, error: float | None = None) -> tuple[float, float]:
        """Lower is better: first keep the hard limits, or come near; then lower `error`, by default the peak."""
        return max(self.hard_use, 1.0), self.error if error is None else error
