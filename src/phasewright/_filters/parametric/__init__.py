"""Peaks and shelves for a gain in decibels: the method at each count of sections, for the search of that count.

`growth` chooses the sections, `fit` sets them, and `rounding` gives them the steps that a device takes. Where that
misses a tolerance, the weights move to the misses (Lawson, "Contributions to the theory of linear least maximum
approximation", 1961).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from phasewright._filters.family import Family
from phasewright._filters.outcome import Candidate, Outcome
from phasewright._filters.parametric.fit import EMPTY, BiquadChain, Fit, FitSpec, Tuning
from phasewright._filters.parametric.growth import chooser
from phasewright._filters.parametric.rounding import rounded
from phasewright._optim.search import SizeSchedule
from phasewright._result import Parametric
from phasewright._spec import Goal, Spec, Structure
from phasewright._util.arrays import Reals
from phasewright._util.units import levels

MAX_BIQUADS = 32


@dataclass(frozen=True, eq=False)
class Biquads(Candidate):
    settings: Parametric
    sections: Structure
    spec: Spec
    goal: Goal
    delay: float
    shift: float  # dB by which the wanted gain gave way, for the sections without their overall gain.
    allowed: int = 0  # The count of sections that it could have had.

    @property
    def coefficients(self) -> Structure:
        return self.sections

    @property
    def size(self) -> int:
        return self.allowed


class ParametricFamily(Family[Biquads]):
    """`goal` holds the tolerance. `complete` makes a filter of the fitted sections, by adding `fixed` more."""

    def __init__(
        self,
        goal: Goal,
        fit_spec: FitSpec,
        max_boost: float,
        complete: Callable[[Parametric, Fit], Biquads],
        fixed: int,
    ) -> None:
        super().__init__(goal)
        self._max_boost, self._complete, self._fixed = max_boost, complete, fixed
        self._choose, self._fine = chooser(Fit.of(fit_spec, Tuning.coarse)), Fit.of(fit_spec, Tuning.fine)

    def size_text(self, size: int) -> str:
        return f"{size} biquad{'s' * (size > 1)}"

    def schedule(self) -> SizeSchedule:
        least = max(self._fixed, 1)
        counts = sorted({max(count, least) for count in (*Tuning.counts, MAX_BIQUADS)})
        return SizeSchedule(counts, least, look_below=2, hopeful=10)

    def best_delay(self, size: int, quick: bool = False) -> float:
        """The sections are minimum phase."""
        return 0.0

    def quick_error(self, size: int) -> float:
        """The gain is often at its hard limit, which would hide the margin that the band has."""
        found = self.at(size, 0.0)
        return found.best.error if isinstance(found, Outcome) else found.normalized_error

    def run(self, size: int, delay: float) -> Outcome[Biquads]:
        chain = self._fine.refit(self._choose(size - self._fixed) if size > self._fixed else EMPTY, *Tuning.polishing)
        best = self._finished(chain, self._fine)
        if best.score.normalized_error > 1:
            best = min(best, self._finished(*self._lawson(chain)), key=lambda one: one.error)
        return Outcome(replace(best, allowed=size), "local", details=best.settings.as_details())

    def _finished(self, chain: BiquadChain, fit: Fit) -> Biquads:
        return self._complete(rounded(chain, fit, self._max_boost), self._fine)

    def _lawson(self, chain: BiquadChain) -> tuple[BiquadChain, Fit]:
        """Return the chain with the least peak of the normalised error, and the weights that lead to it."""
        allowed = tolerance_in_decibels(self.goal, self._fine.frequencies)[1]
        fit, found = self._fine.reweighted(1 / allowed), []
        for _ in range(Tuning.lawson_rounds):
            chain = fit.refit(chain, 10, 1e-3)
            normalized = np.abs(fit.misses(chain)) / allowed + 1e-9
            found.append((float(normalized.max()), chain, fit))
            # Lawson's own power, 0.5, lets sections wander off.
            fit = fit.reweighted((0.2 + normalized / normalized.max()) ** 0.35)
        return min(found, key=lambda one: one[0])[1:]


def tolerance_in_decibels(goal: Goal, f: Reals) -> tuple[Reals, Reals]:
    """Return how far the gain may lie below and above what is wanted, at frequencies in Hz."""
    below, above = goal.targets[0].tolerance("gain_tolerance", f * (2 * np.pi / goal.axis.fs))
    return -levels((1 - below).clip(1e-6)), levels(1 + above)
