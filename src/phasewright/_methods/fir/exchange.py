"""Solve on a mesh, measure between its points, add the peaks that it missed, and solve again."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir, refusal
from phasewright._methods.fir.mesh import Mesh
from phasewright._methods.fir.rows import cap_discs, convex_problem
from phasewright._methods.outcome import NoFilter
from phasewright._record import Certificate
from phasewright._solver import Infeasible, Limits, Problem, Solution, solve
from phasewright._spec import Goal

MAX_ROUNDS = 8
_MAX_SPARSE_ROUNDS = 24  # With masks, many plants or branches, the mesh starts with only a share of the rows.


class Refined(Protocol):
    """A mesh of any kind."""

    @property
    def numtaps(self) -> int: ...

    def candidate(self, taps: Complexes, goal: Goal, delay: float) -> Fir:
        """From the solver's unknowns."""

    def refined(self, candidate: Any, level: float) -> Self: ...


AnyMesh = TypeVar("AnyMesh", bound=Refined)


@dataclass(frozen=True, eq=False)
class Round:
    candidate: Fir
    solution: Solution
    margin_cost: float  # The share of the level that is lost to the room left under the hard limits.


def exchange(
    goal: Goal,
    delay: float,
    mesh: AnyMesh,
    problem_on: Callable[[AnyMesh], Problem],
    gap: float,
) -> Iterator[Round]:
    """Rounds, until the caller is content. At least one keeps the hard limits, or `NoFilter` is raised.

    Hard rows are held a little under their limits, so that the peaks between them keep those too.
    """
    margin, any_valid, solution = 0.75 * gap, False, None
    is_sparse = goal.masks or len(goal.plants) > 1 or not isinstance(mesh, Mesh)
    rounds = _MAX_SPARSE_ROUNDS if is_sparse else MAX_ROUNDS
    for number in range(rounds):
        try:
            solution = solve(problem_on(mesh), gap=gap, margin=margin, after=solution)
        except Infeasible as failure:
            raise _refusal(goal, delay, mesh, failure.attempt) from None
        candidate, cost = mesh.candidate(solution.taps, goal, delay), margin * solution.hard_price
        any_valid = any_valid or candidate.keeps_limits
        yield Round(candidate, solution, cost)
        mesh = mesh.refined(candidate, solution.level)
        if not any_valid and number >= rounds // 2:  # Any filter that keeps the limits is better than none.
            margin = min(2 * (margin + candidate.hard_use - 1), 0.5)
        elif cost > gap / 2:
            margin *= gap / 2 / cost
    if not any_valid:
        raise refusal(goal, Certificate(mesh.numtaps, delay), candidate)


def _refusal(goal: Goal, delay: float, mesh: Refined, attempt: Solution | None) -> NoFilter:
    if attempt is None:
        return refusal(goal, Certificate(mesh.numtaps, delay), None)
    if isinstance(mesh, Mesh):
        # The attempt widened the cap along with the bands. Users want to know how much the bands alone must give.
        bands = convex_problem(goal, replace(mesh, cap=mesh.cap[:0]), delay).violation()
        with suppress(Infeasible):
            if any(map(len, bands.of_kind(Limits))):
                attempt = solve(bands.plus(cap_discs(goal, mesh)), gap=1e-4)
    certificate = Certificate(mesh.numtaps, delay, attempt.lower_bound)
    return refusal(goal, certificate, mesh.candidate(attempt.taps, goal, delay))
