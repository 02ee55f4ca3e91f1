"""An all-pass, measured from its sections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._base.arrays import Complexes
from phasewright._methods.allpass.poles import coefficients_of
from phasewright._methods.outcome import Candidate, Outcome
from phasewright._methods.poles.residuals import Point
from phasewright._spec import Coefficients, Goal

_NEGLIGIBLE = 1e-7  # Radians, or samples.


@dataclass(frozen=True, eq=False)
class AllPass(Candidate):
    goal: Goal
    poles: Complexes
    delay: float
    polarity: int = 1  # The gain at DC.
    is_allpass = True

    @property
    def size(self) -> int:
        return len(self.poles)

    @property
    def point(self) -> Point:
        return Point(self.poles, self.delay)

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.poles, self.polarity)

    @property
    def is_negligible(self) -> bool:
        """Whether every deviation is far below what any use could notice."""
        sizes = [np.abs(check.deviation.of(check.kind, check.used.w)).max() for check in self.score.checks]
        return bool(max(sizes) < _NEGLIGIBLE)


def cheapest(*outcomes: Outcome[AllPass]) -> Outcome[AllPass]:
    return min(outcomes, key=lambda outcome: outcome.cost)
