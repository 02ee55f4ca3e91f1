"""The one way from a request to a `Design`: check, search, explain, measure, and warn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

from phasewright._design import Design
from phasewright._filters.family import Family
from phasewright._filters.lint import lint
from phasewright._filters.outcome import Filter, Outcome, design_of, warn_if_doubtful
from phasewright._spec import Goal, Spec, goal_of
from phasewright._util.errors import Note
from phasewright._util.threads import one_blas_pool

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
        is_to_meet = "auto" in (self.settings.get(key) for key in _SIZES) or goal.delay == "lowest"
        if is_to_meet and goal.is_weighted and self.settings.get("method", "minimax") == "minimax":
            return self._searched_without_weights(family), family
        return family.settled(self.size), family

    def _searched_without_weights(self, family: Family[Filter]) -> Outcome[Filter]:
        """A tolerance is met whatever the weight, and the minimax filter that best meets them all has no weights.

        So search without them, and take the weighted optimum at that size and delay unless it misses a tolerance.
        """
        unweighted = replace(self.spec, bands=[replace(band, weight=1.0) for band in self.spec.bands])
        plain = self.family_of(goal_of(unweighted)).settled(self.size)
        weighted = family.like(plain.best)
        if isinstance(weighted, Outcome) and weighted.normalized_error <= 1:
            return weighted.noting(*plain.notes)
        note = Note("bands", "The weights were set aside: with them, this size and delay miss a tolerance.")
        certificate = weighted.certificate if isinstance(weighted, Outcome) else None
        return Outcome(plain.best.for_goal(family.goal), "local", certificate, notes=(*plain.notes, note))
