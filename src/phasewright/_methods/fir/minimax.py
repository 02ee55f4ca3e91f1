"""The minimax filter for complex errors, with a proof."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from phasewright._methods.fir.candidate import Fir, symmetrised
from phasewright._methods.fir.exchange import AnyMesh, exchange
from phasewright._methods.fir.least_squares import least_squares
from phasewright._methods.fir.mesh import Mesh
from phasewright._methods.fir.rows import convex_problem
from phasewright._methods.outcome import NoFilter, Outcome
from phasewright._record import Certificate, Ending, promised_gap
from phasewright._solver import Problem
from phasewright._spec import Goal

_ROUND_OFF = 100  # Times the solver's own floor.
_TAME = 500  # Times that floor. Least squares on a singular matrix ends at up to 300.


def minimax(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    return proved(goal, delay, Mesh.over(goal, numtaps), lambda mesh: convex_problem(goal, mesh, delay))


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
    is_unbounded = bool(goal.masks) and bound is None and solution.converged and best.error <= solution.level * 1.01
    found = certified(best, bound, round_off, "local" if is_unbounded else "stopped")
    return replace(found, best=_tamed(best, round_off)) if found.status == "round-off" else found


def _tamed(best: Fir, round_off: float) -> Fir:
    """With no cap, fitting rounding errors can cost a large gain in the gaps. Prefer small taps that do as well."""
    if np.isfinite(best.goal.cap) or not best.taps.any() or best.taps.ndim > 1:
        return best
    penalty = np.full(len(best.taps), round_off / np.linalg.norm(best.taps))
    with suppress(NoFilter):
        tame = least_squares(len(best.taps), best.goal, best.delay, penalty).best
        if tame.error <= _TAME * round_off and np.linalg.norm(tame.taps) < 0.99 * np.linalg.norm(best.taps):
            return tame
    return best


def certified(best: Fir, bound: float | None, round_off: float, ending: Ending) -> Outcome[Fir]:
    """`ending` holds unless the error is at its bound."""
    is_at_round_off = best.error - (bound or 0.0) <= _ROUND_OFF * round_off
    certificate = Certificate(len(best.taps), best.delay, bound)
    if certificate.proves(best.score.error, best.score.round_off):
        return Outcome(best, "local", certificate)
    return Outcome(best, "round-off" if is_at_round_off else ending, certificate)
