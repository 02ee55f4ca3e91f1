"""The convex designs, by least squares and by minimax, on a mesh that an exchange refines.

With W the weight over the tolerance, P the plant, D the wanted response and H the filter's, minimax is

    minimise t  subject to  W(ω)·|P(ω)·H(ω) - D(ω)| ≤ t  at every ω of the bands,

with 1 in place of t in a hard constraint. On a mesh that is a second-order cone program, whose dual bounds t. Least
squares minimises the integral of the left side's square, under the same hard constraints. The exchange is that of
Hettich and Kortanek, "Semi-infinite programming: theory, methods, and applications", 1993.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from phasewright._filters.fir.candidate import Fir, refusal, symmetrised
from phasewright._filters.fir.mesh import Mesh, Tuning
from phasewright._filters.fir.rows import convex_problem
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._optim import ConeConstraints, Infeasible, Limits, LinearConstraints, Problem, Solution, Squares, solve
from phasewright._result import Certificate, Ending, ensemble_quadrature, promised_gap, squares_details
from phasewright._spec import Goal
from phasewright._util.arrays import Complexes, Reals

# Solve on a mesh, measure between its points, add the peaks that it missed, and solve again.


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
    is_sparse = goal.others or len(goal.plants) > 1 or not isinstance(mesh, Mesh)
    rounds = Tuning.sparse_rounds if is_sparse else Tuning.rounds
    for number in range(rounds):
        try:
            solution = solve(problem_on(mesh), gap=gap, margin=margin, after=solution)
        except Infeasible as failure:
            raise _refusal(goal, delay, mesh, failure.attempt) from None
        candidate, cost = mesh.candidate(solution.taps, goal, delay), margin * solution.hard_sensitivity
        any_valid = any_valid or candidate.keeps_limits
        yield Round(candidate, solution, cost)
        mesh = mesh.refined(candidate, solution.level)
        if not any_valid and number >= rounds // 2:  # Any filter that keeps the limits is better than none.
            margin = min(2 * (margin + candidate.hard_ratio - 1), 0.5)
        elif cost > gap / 2:
            margin *= gap / 2 / cost
    if not any_valid:
        raise refusal(goal, Certificate(mesh.numtaps, delay), candidate)


def _refusal(goal: Goal, delay: float, mesh: Refined, attempt: Solution | None) -> NoFilter:
    if attempt is None:
        return refusal(goal, Certificate(mesh.numtaps, delay), None)
    if isinstance(mesh, Mesh):
        # The attempt widened the cap along with the bands. Users want to know how much the bands alone must give.
        bands = convex_problem(mesh.with_places({goal.gain_cap: np.empty(0)}), delay).violation()
        cap = goal.gain_cap.rows(mesh.numtaps, delay, mesh.places[goal.gain_cap])
        with suppress(Infeasible):
            if any(map(len, bands.of_kind(Limits))):
                attempt = solve(bands.plus(*cap), gap=1e-4)
    certificate = Certificate(mesh.numtaps, delay, attempt.lower_bound)
    return refusal(goal, certificate, mesh.candidate(attempt.taps, goal, delay))


# The filter with the least integral of squared errors, under the same hard limits as minimax.


def least_squares(numtaps: int, goal: Goal, delay: float, tap_penalty: Reals | None = None) -> Outcome[Fir]:
    """With `tap_penalty`, Σ |tap_penalty[n]·h[n]|² is added to the integral, which is over ω/π."""
    blocks = convex_squares(numtaps, goal, delay)
    squares = Squares(blocks, penalty=tap_penalty) if blocks else None

    def problem_on(mesh: Mesh) -> Problem:
        return replace(convex_problem(mesh, delay), squares=squares)

    mesh = Mesh.over(goal, numtaps).hard_only()
    gap = 1e-5 if Problem(mesh.layout).is_dense else 1e-2
    last = next(this for this in exchange(goal, delay, mesh, problem_on, gap) if this.candidate.keeps_limits)
    best = symmetrised(last.candidate, is_least_squares=True)
    return Outcome(
        best,
        "exact" if last.solution.converged or not blocks else "stopped",
        details=squares_details(best.score),
    )


def convex_squares(numtaps: int, goal: Goal, delay: float) -> list[Limits]:
    """Return rows whose squares add up to those of all the convex errors that are not hard."""
    blocks = [rows for one in goal.others if not one.hard for rows in one.squares(numtaps, delay)]
    for ensemble in goal.ensembles:
        first = ensemble.targets[0]
        for kind in [] if first.hard else [*first.convex_kinds, *first.rms_kinds]:
            w, root_weights = ensemble_quadrature(ensemble, numtaps, delay)
            blocks += merged((band.cones(kind, w, delay) for band in ensemble.targets), root_weights)
    return blocks


def merged(blocks: Iterator[Limits], scale: Reals) -> list[Limits]:
    """Blocks that differ by a factor in each row, as one with the same squares and a row for the constant rest."""
    first = next(blocks)
    column = "target" if isinstance(first, ConeConstraints) else "offset"
    unit = np.where(first.factor == 0, 1, first.factor)
    power: Any = 0.0
    cross = total = power
    for block in itertools.chain([first], blocks):
        ratio: Any = block.factor / unit if column == "target" else (block.factor / unit).real
        wanted = getattr(block, column)
        power, cross, total = power + np.abs(ratio) ** 2, cross + ratio.conj() * wanted, total + np.abs(wanted) ** 2
    size = np.sqrt(power) + 1e-300
    changes: dict[str, Any] = {"factor": scale * size * unit, column: scale * cross / size}
    if isinstance(first, LinearConstraints):
        changes["ramp_factor"] = scale * size * first.ramp_factor
    rest = max(np.sum(scale**2 * total - np.abs(changes[column]) ** 2), 0) * (block is not first)
    return [replace(first, **changes), ConeConstraints.at([0.0] * bool(rest), target=np.sqrt(rest))]


# The minimax filter for complex errors, with a proof.


def minimax(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    return proved(goal, delay, Mesh.over(goal, numtaps), lambda mesh: convex_problem(mesh, delay))


def proved(goal: Goal, delay: float, mesh: AnyMesh, problem_on: Callable[[AnyMesh], Problem]) -> Outcome[Fir]:
    # Of the promise, a third goes to the solver, a sixth to the room under the hard limits, and the rest to the mesh.
    promise = promised_gap(mesh.numtaps)
    best, bound = None, None
    for this in exchange(goal, delay, mesh, problem_on, 0.33 * promise):
        candidate, solution = this.candidate, this.solution
        if solution.lower_bound is not None:
            bound = max(solution.lower_bound, bound or 0.0)
        if candidate.keeps_limits and (best is None or candidate.error < best.error):
            best = candidate
        if best and best.error <= (bound or 0.0) * (1 + 0.85 * promise):
            break
        mesh_is_enough = candidate.error <= solution.level * (1 + 0.2 * promise) + 10 * solution.round_off
        if candidate.keeps_limits and mesh_is_enough and this.margin_cost <= 0.4 * promise:
            break
    assert best is not None
    best = symmetrised(best)
    # Huge taps round badly. That stops the solver, but it is not the best that doubles allow.
    round_off = solution.round_off / max(1.0, float(np.linalg.norm(best.taps)) / (10 * goal.asked_gain))
    # With no cap, masks may leave some taps free to be any size, and then nothing is proved.
    is_unbounded = bool(goal.others) and bound is None and solution.converged and best.error <= solution.level * 1.01
    found = certified(best, bound, round_off, "local" if is_unbounded else "stopped")
    return replace(found, best=_regularized(best, round_off)) if found.status == "round-off" else found


def _regularized(best: Fir, round_off: float) -> Fir:
    """With no cap, fitting rounding errors can cost a large gain in the gaps. Prefer small taps that do as well."""
    if np.isfinite(best.goal.cap) or not best.taps.any() or best.taps.ndim > 1:
        return best
    penalty = np.full(len(best.taps), round_off / np.linalg.norm(best.taps))
    with suppress(NoFilter):
        small = least_squares(len(best.taps), best.goal, best.delay, penalty).best
        if small.error <= Tuning.regularized_round_off * round_off and np.linalg.norm(
            small.taps
        ) < 0.99 * np.linalg.norm(best.taps):
            return small
    return best


def certified(best: Fir, bound: float | None, round_off: float, ending: Ending) -> Outcome[Fir]:
    """`ending` holds unless the error is at its bound."""
    is_at_round_off = best.error - (bound or 0.0) <= Tuning.round_off * round_off
    certificate = Certificate(len(best.taps), best.delay, bound)
    if certificate.proves(best.score.error, best.score.round_off):
        return Outcome(best, "local", certificate)
    return Outcome(best, "round-off" if is_at_round_off else ending, certificate)
