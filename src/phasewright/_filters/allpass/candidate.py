"""An all-pass as its poles, with both members of every conjugate pair, and as sections, from which it is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._filters.outcome import Candidate, Outcome
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import with_direct_form
from phasewright._spec import DirectForm, Goal, Sections
from phasewright._util.arrays import Complexes, Reals

_NEGLIGIBLE = 1e-7  # Radians, or samples.


def lag(poles: Complexes, w: Reals) -> Reals:
    """Rises from 0 to order × π. Each factor stays in the right half plane, so nothing needs unwrapping."""
    factors = 1 - poles[:, None] * np.exp(-1j * w)
    return len(poles) * w + 2 * np.arctan(factors.imag / factors.real).sum(axis=0)


def group_delay(poles: Complexes, w: Reals) -> Reals:
    squared_distance = (np.cos(w) - poles.real[:, None]) ** 2 + (np.sin(w) - poles.imag[:, None]) ** 2
    return (1 - np.abs(poles) ** 2) @ (1 / squared_distance)


def coefficients_of(poles: Complexes, polarity: int = 1) -> Sections:
    """Sections with the sharpest last, and the direct form too where that is accurate."""
    reals = np.sort(poles[poles.imag == 0].real)
    half = len(reals) // 2
    groups = [(p, p.conjugate()) for p in poles[poles.imag > 0]]
    # Poles that are far apart suffer least from the rounding of their sum and product.
    groups += zip(reals[:half], reals[::-1][:half], strict=True)
    rows = [
        [a2, a1, 1, 1, a1, a2] for a1, a2 in ((-(p + q).real, (p * q).real) for p, q in sorted(groups, key=_radius))
    ]
    if len(reals) % 2:
        rows.insert(0, [-reals[half], 1, 0, 1, -reals[half], 0])
    sos = np.array(rows, float) + 0.0
    sos[0, :3] = polarity * sos[0, :3] + 0.0
    if (a := with_direct_form(sos).arrays.get("a")) is None:
        return Sections(sos)
    a = np.pad(a, (0, len(poles) + 1 - len(a)))  # Poles at the origin count in the order.
    return Sections(sos, DirectForm(polarity * a[::-1] + 0.0, a))


def poles_of(sos: Reals) -> Complexes:
    """Of all-pass sections, where a row of first order has b2 = 0."""
    return np.concatenate([np.roots(row[3 : 6 if row[2] else 5]) for row in sos]).astype(complex)


def _radius(group: tuple[complex, complex]) -> float:
    return max(map(abs, group))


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
    def coefficients(self) -> Sections:
        return coefficients_of(self.poles, self.polarity)

    @property
    def is_negligible(self) -> bool:
        """Whether every deviation is far below what any use could notice."""
        sizes = [np.abs(check.deviation.of(check.kind, check.normalized.w)).max() for check in self.score.checks]
        return bool(max(sizes) < _NEGLIGIBLE)


def cheapest(*outcomes: Outcome[AllPass]) -> Outcome[AllPass]:
    return min(outcomes, key=lambda outcome: outcome.cost)
