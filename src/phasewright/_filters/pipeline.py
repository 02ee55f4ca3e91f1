"""The one way from a request to a `Design`: check, search, explain, measure, and warn."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic

from phasewright._design import Design
from phasewright._filters.family import Family
from phasewright._filters.lint import lint
from phasewright._filters.outcome import Filter, Outcome, design_of, warn_if_doubtful
from phasewright._result import PEAKING_LIMIT
from phasewright._spec import Goal, Spec, goal_of
from phasewright._util.errors import InfeasibleError, Note
from phasewright._util.threads import one_blas_pool
from phasewright._util.units import decibels

_SIZES = "numtaps", "order", "degree"


@dataclass(frozen=True, kw_only=True)
class Request(Generic[Filter]):
    """What a design function was asked, with the steps that are particular to its kind of filter."""

    spec: Spec
    size: int | None  # None for the least that meets the tolerances.
    settings: dict[str, Any]  # The [filter] table of a spec file: the type, the size, the method and its keys.
    check: Callable[[Goal], None]  # Refuses what this kind cannot serve.
    family_of: Callable[[Goal], Family[Filter]]
    explain: Callable[[Outcome[Filter], Any], Outcome[Filter]]  # Adds notes. It is given the family too.

    def design(self) -> Design:
        return design_of(self.outcome(), self.spec, self.settings)

    def outcome(self) -> Outcome[Filter]:
        """Return the explained result, and warn of all that is doubtful in the spec and in the result."""
        lint(goal_of(self.spec))
        with one_blas_pool():
            found = self.explain(*self.searched())
        warn_if_doubtful(found)
        return found

    def searched(self) -> tuple[Outcome[Filter], Family[Filter]]:
        """Settle the size and the delay, with no explanation and no warning."""
        goal = goal_of(self.spec)
        family = self.family_of(goal)  # It refuses the kinds of constraint that it does not take.
        self.check(goal)
        if family.limits_peaking and (limited := family.goal.with_peaking_limit()):
            return self._with_no_peak_if_possible(family, self.family_of(limited))
        return self._settled(family), family

    def _with_no_peak_if_possible(
        self, free: Family[Filter], limited: Family[Filter]
    ) -> tuple[Outcome[Filter], Family[Filter]]:
        """Keep the limit on peaking unless the tolerances cannot be met under it. One design mostly settles that."""
        goal = limited.goal

        @functools.cache
        def under_limit() -> Outcome[Filter] | None:
            with suppress(InfeasibleError):
                if (found := self._settled(limited)).best.keeps_limits and found.best.score.met:
                    return found
            return None

        if free.tends_to_peak(self.size) and (found := under_limit()):
            return found, limited
        plain = self._settled(free)
        if (same := plain.best.for_goal(goal)).cap_ratio.highest <= 1:  # Its bound holds under the limit too.
            return replace(plain, best=same), free
        if plain.best.score.met and (found := under_limit()):
            return found, limited
        peak = same.cap_ratio
        finding = (
            f"The gain peaks at {goal.axis.text(peak.where)}, {decibels(peak.highest):.3g} dB above what the pass "
            "bands allow. That limit was dropped, since no filter was found that meets the tolerances under it."
        )
        note = Note("gain", finding, "Allow more delay or a larger filter, or set max_gain.")
        return replace(plain.noting(note), details=plain.details | {PEAKING_LIMIT: "dropped"}), free

    def _settled(self, family: Family[Filter]) -> Outcome[Filter]:
        goal = family.goal
        is_to_meet = "auto" in (self.settings.get(key) for key in _SIZES) or goal.delay == "lowest"
        if is_to_meet and goal.is_weighted and self.settings.get("method", "minimax") == "minimax":
            return self._searched_without_weights(family)
        return family.settled(self.size)

    def _searched_without_weights(self, family: Family[Filter]) -> Outcome[Filter]:
        """A tolerance is met whatever the weight, and the minimax filter that best meets them all has no weights.

        So search without them, and take the weighted optimum at that size and delay unless it misses a tolerance.
        """
        unweighted = replace(self.spec, bands=[replace(band, weight=1.0) for band in self.spec.bands])
        goal = goal_of(unweighted)
        limited = goal.with_peaking_limit() if family.goal.peaking_limit else None
        plain = self.family_of(limited or goal).settled(self.size)
        weighted = family.like(plain.best)
        if isinstance(weighted, Outcome) and weighted.normalized_error <= 1:
            return weighted.noting(*plain.notes)
        note = Note("bands", "The weights were set aside: with them, this size and delay miss a tolerance.")
        certificate = weighted.certificate if isinstance(weighted, Outcome) else None
        return Outcome(plain.best.for_goal(family.goal), "local", certificate, notes=(*plain.notes, note))
